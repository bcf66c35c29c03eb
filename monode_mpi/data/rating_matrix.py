"""Ratings as a matrix, with a row for each user and a column for each item."""

from typing import NamedTuple

import numpy as np

from monode_mpi.data.cells import MISSING, as_number, read_id
from monode_mpi.data.columns import read_columns
from monode_mpi.data.dataset import Dataset
from monode_mpi.data.features import LABEL_NAMES
from monode_mpi.data.rating_columns import USUAL_NAMES
from monode_mpi.data.rows import Rows
from monode_mpi.data.tables import Record, Table, find_column, is_id_name, name_key

# No list of ratings has this many columns of nothing but numbers.
SURELY_WIDE = 9
# How the Jester data sets write "not rated".
UNRATED = 99


class Frame(NamedTuple):
    header: Record | None
    body: list[Record]
    # Whether the first column names the rows.
    has_labels: bool


def looks_like_matrix(table: Table) -> bool:
    """In a list, the first two columns hold ids. In a matrix, they are like all the others."""
    header, body, has_labels = _frame(table)
    above = header or table.commented_header()
    names = Record(0, above.cells[has_labels:] if above else [])
    named = any(find_column(names, USUAL_NAMES[role]) for role in ("user", "item", "rating"))
    if (named and len(names.cells) < 50) or any(map(is_id_name, names.cells)) or not body:
        return False
    width = max(len(record.cells) for record in body)
    cells = [(record.cells + [""] * width)[has_labels:width] for record in body]
    words = sum(as_number(c) is None and c.lower() not in MISSING for row in cells for c in row)
    if words > (
        width >= SURELY_WIDE
    ):  # In a wide table, one word is a slip for the reader to name.
        return False
    values = np.array([[as_number(cell) for cell in row] for row in cells], dtype=float)
    values = values[:, ~np.isnan(values).all(axis=0) | (width > 2 * SURELY_WIDE)]
    if values.shape[1] >= SURELY_WIDE or (header and has_labels and values.shape[1] >= 2):
        return True
    tops = np.nan_to_num(values).max(axis=0, initial=0)
    if (
        len(tops) < 3
        or len(values) + len(tops) < 9
        or tops.max() > 3 * np.median(tops)
        or (has_labels and len(tops) < 4)
    ):
        return False
    pairs = values[:, :2]
    cannot_be_ids = (pairs != pairs.round()).any(axis=1).mean() > 0.3
    repeat = len(pairs) >= 15 and len(np.unique(pairs, axis=0)) < 0.85 * len(pairs)
    return bool(len(tops) > 4 or cannot_be_ids or (repeat and tops[:2].max() <= tops[2:].max()))


def read_matrix(table: Table) -> Dataset:
    file, (header, body, has_labels) = table.file, _frame(table)
    if header and (label := find_column(header, LABEL_NAMES)) and len(header.cells) < 1000:
        raise file.error(
            header.line,
            f"with its column {header.cells[label[0]]}, this looks like examples and not ratings; "
            "give --problem classify or regress",
        )
    width = max(len(record.cells) for record in body or table.sample)
    width -= width == 1 + max(map(Record.width, table.sample))  # A separator that ends each line.
    names = header or Record(body[0].line, [str(place + 1 - has_labels) for place in range(width)])
    places = [place for place in range(has_labels, names.width()) if names.cells[place]]
    is_transposed = has_labels and name_key(names.cells[0]) in USUAL_NAMES["item"]
    after_line = header.line if header else names.line - 1
    columns = read_columns(
        table, names, after_line, places + [0] * is_transposed, texts=[0] * is_transposed
    )
    ids = [read_id(file, names.cells[place], names.line, "an item's name") for place in places]
    for column in columns[: len(places)]:
        column.require_numbers(file, "the rating")
    matrix = np.nan_to_num(
        np.array([column.numbers() for column in columns[: len(places)]]).T, copy=False
    )
    if is_transposed:
        items, codes = columns[-1].categories()
        matrix, ids = matrix.T, [items[code] for code in codes]
    elif (matrix == UNRATED).any() and np.abs(matrix[:, 1:][matrix[:, 1:] != UNRATED]).max(
        initial=0
    ) <= 10:
        is_counted = np.array_equal(matrix[:, 0], (matrix[:, 1:] != UNRATED).sum(axis=1))
        matrix, ids = (
            np.where(matrix == UNRATED, 0, matrix)[:, is_counted:],
            ids[: len(ids) - is_counted],
        )
        file.note(f"{UNRATED} is taken for no rating" + ", and column 1 for a count" * is_counted)
    if len(set(ids)) < len(ids):
        raise file.error(names.line, "two items have the same name")
    file.note(
        f"read as a matrix of {len(matrix):,} users by {len(ids):,} items, with 0 or an empty cell "
        "for no rating; if that is wrong, give --layout list, or a --problem for features"
    )
    return Dataset(Rows.from_dense(matrix), ids)


def _frame(table: Table) -> Frame:
    first, *rest = [r for r in table.sample if not r.is_title() or r is table.sample[-1]]
    corner, words = (
        first.cells[0],
        [as_number(c) is None and c.lower() not in MISSING for c in first.cells],
    )
    firsts = [record.cells[0] for record in rest]
    numbers = [as_number(cell) for cell in firsts]
    is_worded = bool(rest) and all(
        n is None and c.lower() not in MISSING for n, c in zip(numbers, firsts, strict=True)
    )
    is_distinct = all(firsts) and len(set(firsts)) == len(firsts)
    names_rows = name_key(corner) in (
        "",
        "name",
        *USUAL_NAMES["user"],
        *USUAL_NAMES["item"],
    ) or is_id_name(corner)
    has_header = (
        table.has_names
        or any(words[1:])
        or (first.is_counting() and len(first.cells) > 6)
        or (
            names_rows
            and is_distinct
            and all(first.cells[1:])
            and len(set(first.cells)) == len(first.cells)
            and len(rest) > 1
        )
    )
    is_numbering = (
        len(rest) >= 10
        and None not in numbers
        and is_distinct
        and sorted(firsts, key=float) == firsts
    )
    has_labels = is_distinct and (is_worded or is_numbering or (has_header and names_rows))
    return Frame(first if has_header else None, rest if has_header else [first, *rest], has_labels)
