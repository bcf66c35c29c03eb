"""One line with a decimal comma must not change how the lines beside it are read."""

import numpy as np

from monode_mpi.data.files.spellings import NUMBER_WITH, kinds_of
from monode_mpi.data.files.table import Column


def refuse_other_marks(column: Column) -> None:
    """Most of its numbers decide. One like 1.234 counts for the column's `mark`, if it has any."""
    if column.words is None or not any("," in word for word in column.words):
        return
    is_number = (kinds_of(column) == "number")[column.values]
    if 2 * is_number.sum() <= len(is_number):
        return
    fits, votes = {}, {}
    for mark in ".,":
        fits[mark] = np.array([bool(NUMBER_WITH[mark].fullmatch(word)) for word in column.words])
    for mark, other in (".,", ",."):
        has_mark = np.array([mark in word for word in column.words])
        shows_mark = fits[mark] & has_mark & (~fits[other] | (mark == column.mark))
        votes[mark] = shows_mark[column.values].sum()
    is_other = is_number & ~fits[max(votes, key=votes.__getitem__)][column.values]
    if is_other.any():
        raise column.fault(is_other, lambda cell: f"the number {cell} has another decimal mark")
