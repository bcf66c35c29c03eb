"""Ratings as a matrix, with a row for each user and a column for each item."""

from collections.abc import Callable, Collection
from functools import partial
from typing import NamedTuple

import numpy as np

from monode_mpi.core.vectors import Matrix, Vector
from monode_mpi.data.dataset import Dataset
from monode_mpi.data.files.spellings import (
    has_words,
    kinds_of,
    plain_id,
    read_ids,
    read_numbers,
    rough_numbers,
)
from monode_mpi.data.files.table import Column, Table, is_id_name, name_key
from monode_mpi.data.rows import Rows
from monode_mpi.data.shapes.examples import LABEL_NAMES
from monode_mpi.data.shapes.rating_columns import USUAL_NAMES
from monode_mpi.data.shapes.terms import RATINGS
from monode_mpi.data.shapes.totals import without_totals
from monode_mpi.data.shapes.weights import WEIGHT_NAMES, read_weights, weight_place, without_weights

# No list of ratings has this many columns of nothing but numbers.
SURELY_WIDE = 9
# How the Jester data sets write "not rated".
UNRATED = 99


def has_row_names(table: Table) -> bool:
    """Whether the first column names the rows."""
    first, corner = table.head[0], table.names[0]
    if first.is_empty().any() or len(np.unique(first.values)) < len(first.values):
        return False
    usual = ("", "name", *USUAL_NAMES["user"], *USUAL_NAMES["item"])
    is_numbering = len(first.values) > 10 and (np.diff(rough_numbers(first)) > 0).all()
    is_called_so = table.has_header and (name_key(corner) in usual or is_id_name(corner))
    return bool(is_numbering or is_called_so or np.isnan(rough_numbers(first)).all())


def looks_like_matrix(table: Table) -> bool:
    """In a list, the first two columns hold ids. In a matrix, they are like all the others."""
    roles = [max(table.find(USUAL_NAMES[role]), default=-1) for role in ("user", "item", "rating")]
    if (max(roles) > 0 and len(table.names) < 50) or any(map(is_id_name, table.names[1:])):
        return False
    if table.delimiter == "::" or not len(table.head[0].values):
        return False
    has_labels = has_row_names(table)
    if not has_labels and (roles[0] == 0 or is_id_name(table.names[0])):
        return False
    columns = table.head[has_labels:]
    words = sum((kinds_of(c) == "word")[c.values].sum() for c in columns if has_words(c))
    # In a wide table, one word is a slip for the reader to name.
    if not columns or words > (len(columns) >= SURELY_WIDE):
        return False
    values = np.column_stack([rough_numbers(column) for column in columns])
    values = values[:, ~np.isnan(values).all(axis=0) | (len(columns) > 2 * SURELY_WIDE)]
    if values.shape[1] >= SURELY_WIDE or (table.has_header and has_labels and values.shape[1] >= 2):
        return True
    tops = np.nan_to_num(values).max(axis=0, initial=0)
    if len(tops) < 3 + has_labels or sum(values.shape) < 9 or tops.max() > 3 * np.median(tops):
        return False
    pairs = values[:, :2]
    cannot_be_ids = (pairs != pairs.round()).any(axis=1).mean() > 0.3
    repeat = len(pairs) >= 15 and len(np.unique(pairs, axis=0)) < 0.85 * len(pairs)
    return bool(len(tops) > 4 or cannot_be_ids or (repeat and tops[:2].max() <= tops[2:].max()))


class Cells(NamedTuple):
    # Rows by items, with NaN for an empty cell.
    matrix: Matrix
    ids: list[str]
    weights: Vector | None
    is_transposed: bool
    row_ids: list[str] | None


def read_cells(
    table: Table,
    weight: str | None,
    has_labels: bool,
    read: Callable[[Column], Vector],
    item_names: Collection[str],
) -> Cells:
    """If the first column bears one of `item_names`, the file has a row for each item."""
    aside = [weight_place(table, weight)] if weight else table.find(WEIGHT_NAMES)
    places = [p for p, name in enumerate(table.names) if name or p == 0 or not table.has_header]
    places = [place for place in places if place not in aside]
    table.note_unused(places + aside * bool(weight), "--weight-column weighs the rows")
    columns = without_totals(table.read(places + aside, texts=places[:1] if has_labels else []))
    weights = read_weights(columns[len(places)]) if weight else None
    columns = columns[: len(places)]
    rated = [c for c in columns[has_labels:] if name_key(c.name) not in ("total", "grandtotal")]
    if len(rated) < len(columns) - has_labels:
        table.file.note("left out the column of totals")
    if not (rated and len(rated[0].values)):
        raise table.file.error(None, "the file holds no ratings or distances")
    matrix = np.column_stack([read(column) for column in rated])
    ids = [plain_id(c.name) if table.has_header else str(n) for n, c in enumerate(rated, start=1)]
    is_transposed = has_labels and name_key(columns[0].name) in item_names
    row_ids = columns[0].cells() if has_labels else None
    if is_transposed:
        if weight:
            raise table.error("its rows are the items, so --weight-column has nothing to weigh")
        codes, items = read_ids(columns[0], "the item")
        matrix, row_ids, ids = matrix.T, ids, [items[code] for code in codes]
    if len(set(ids)) < len(ids):
        raise table.error("two items have the same name")
    return Cells(matrix, ids, weights, is_transposed, row_ids)


def read_matrix(table: Table, weight: str | None) -> Dataset:
    if (label := table.find(LABEL_NAMES)) and len(table.names) < 1000:
        raise table.error(
            f"with its column {table.names[label[0]]}, this looks like examples and not ratings; "
            "give --problem classify or regress"
        )
    has_labels = has_row_names(without_weights(table, weight))
    read = partial(read_numbers, what="the rating")
    matrix, ids, weights, is_transposed, row_ids = read_cells(
        table, weight, has_labels, read, USUAL_NAMES["item"]
    )
    np.nan_to_num(matrix, copy=False)
    if not is_transposed and _is_jester(matrix):
        is_counted = np.array_equal(matrix[:, 0], (matrix[:, 1:] != UNRATED).sum(axis=1))
        matrix = np.where(matrix == UNRATED, 0, matrix)
        if is_counted:
            matrix, ids = matrix[:, 1:], ids[:-1]
        count = ", and column 1 for a count" if is_counted else ""
        table.file.note(f"{UNRATED} is taken for no rating{count}")
    table.file.note(
        f"read as a matrix of {len(matrix):,} users by {len(ids):,} items, with 0 or an empty cell "
        "for no rating; if that is wrong, give --layout list, or a --problem for features"
    )
    reading = RATINGS.matrix_reading(is_transposed)
    return Dataset(Rows.from_dense(matrix), ids, weights=weights, reading=reading, row_ids=row_ids)


def _is_jester(matrix: Matrix) -> bool:
    others = matrix[:, 1:][matrix[:, 1:] != UNRATED]
    return bool((matrix == UNRATED).any() and np.abs(others).max(initial=0) <= 10)
