"""Distances from points to sites, as a list or a matrix. A row is a point, and 0 is a distance."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from monode_mpi.core.vectors import Vector
from monode_mpi.core.words import counted
from monode_mpi.data.dataset import Dataset
from monode_mpi.data.files.matrices import Grid
from monode_mpi.data.files.spellings import has_words, read_numbers, rough_numbers
from monode_mpi.data.files.table import Column, Expected, Table, is_id_name, name_key
from monode_mpi.data.rows import Rows
from monode_mpi.data.shapes import terms
from monode_mpi.data.shapes.link_names import END_NAMES
from monode_mpi.data.shapes.rating_matrix import has_row_names, read_cells
from monode_mpi.data.shapes.ratings import read_list
from monode_mpi.data.shapes.role_names import DISTANCE_NAMES
from monode_mpi.data.shapes.weights import without_weights
from monode_mpi.problems.locate.distance_columns import list_columns, road_columns, road_ends

DISTANCES = Expected(
    names=[name for names in (*DISTANCE_NAMES.values(), *END_NAMES) for name in names]
)


def read_distances(opened: Table | Grid, named: Mapping[str, str | None], layout: str) -> Dataset:
    """A pair that is not listed, or whose cell is empty or infinite, has no entry."""
    if isinstance(opened, Grid) and opened.labels:
        raise opened.file.error(None, "this is a LIBSVM file; give --problem classify or regress")
    is_untold = layout != "list" and not any(named.values())
    if isinstance(opened, Grid) and is_untold and _is_matrix(opened, layout):
        rows = Rows.joined([opened.rows])  # Unlike `sparse`, this keeps the zeros.
        listed = rows.keep(~np.isnan(rows.values))
        return _checked(
            opened, Dataset(listed, opened.ids, reading=terms.DISTANCES.matrix_reading())
        )
    table = opened.as_table() if isinstance(opened, Grid) else opened
    bare = without_weights(table, named["weight"])
    is_told = any(named[role] for role in DISTANCE_NAMES) or layout == "list"
    is_told |= layout == "graph" and not _is_square(bare)
    if layout != "matrix" and (is_told or _is_list(bare)):
        places = (road_columns if layout == "graph" else list_columns)(table, named)
        dataset = read_list(table, places, terms.DISTANCES, _distances)
        is_listed = ~np.isnan(dataset.rows.values)
        if gaps := np.count_nonzero(~is_listed):
            table.file.note(
                f"no distance, and so taken as not listed: {counted(int(gaps), 'pair')}"
            )
        return _checked(table, replace(dataset, rows=dataset.rows.keep(is_listed)))
    has_labels = (
        has_row_names(bare)
        or name_key(bare.names[0]) in DISTANCE_NAMES["user"] + DISTANCE_NAMES["item"]
    )
    cells = read_cells(table, named["weight"], has_labels, _distances, DISTANCE_NAMES["item"])
    point, site = (~np.isnan(cells.matrix)).nonzero()
    lengths = np.bincount(point, minlength=len(cells.matrix))
    shape = f"{counted(len(lengths), 'point')} by {counted(len(cells.ids), 'site')}"
    table.file.note(f"read as a matrix of {shape}; if that is wrong, give --layout list")
    rows = Rows.from_lengths(lengths, site, cells.matrix[point, site])
    reading = terms.DISTANCES.matrix_reading(cells.is_transposed)
    dataset = Dataset(
        rows, cells.ids, weights=cells.weights, reading=reading, row_ids=cells.row_ids
    )
    return _checked(table, dataset)


def _distances(column: Column) -> Vector:
    is_infinite = np.isposinf(rough_numbers(column))
    distances = np.full(len(is_infinite), np.nan)
    distances[~is_infinite] = read_numbers(column.take(~is_infinite), "the distance")
    if (distances < 0).any():
        raise column.fault(distances < 0, lambda cell: f"the distance {cell} is negative")
    return distances


def _checked(opened: Table | Grid, dataset: Dataset) -> Dataset:
    if not len(dataset.rows.values):
        raise opened.file.error(None, "the file holds no distances")
    if dataset.rows.values.min() < 0:
        raise opened.file.error(None, f"the distance {dataset.rows.values.min():g} is negative")
    return dataset


def _is_matrix(grid: Grid, layout: str) -> bool:
    if layout == "graph":
        return len(grid.rows) == len(grid.ids)
    return layout == "matrix" or len(grid.ids) != 3 or not _is_list(grid.as_table())


def _is_square(table: Table) -> bool:
    columns = len(table.names)
    if columns <= 3 or road_ends(table):
        return False
    return len(table.read(range(columns), most=columns + 1)[0].values) in (columns - 1, columns)


def _is_list(table: Table) -> bool:
    """In a list, the first two columns hold names that recur, in pairs that do not."""
    is_wide = len(table.names) > 12  # There, a word is a slip for the reader to name.
    if not is_wide and any(map(has_words, table.head[1:])):
        return True
    if len(table.names) < 3:
        return False
    if table.find(DISTANCE_NAMES["rating"]) or (road_ends(table) and len(table.names[0]) > 1):
        return True
    if any(map(is_id_name, table.names[1:])) or max(table.find(DISTANCE_NAMES["item"]), default=0):
        return True
    if len(table.names) > 4:
        return False
    pairs = np.column_stack([column.coded[1] for column in table.read([0, 1])])
    recur = max(pairs.max(axis=0, initial=0)) + 1 <= len(pairs) / 2
    return bool(recur and len(np.unique(pairs, axis=0)) >= 0.99 * len(pairs))
