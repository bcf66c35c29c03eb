"""How much each row counts: the people at a point, say."""

import numpy as np

from monode_mpi.core.vectors import Vector
from monode_mpi.core.words import abridged
from monode_mpi.data.files.spellings import Numbered, read_numbers
from monode_mpi.data.files.table import Column, Table

WEIGHT_NAMES = ("demand", "weight", "weights", "population", "pop", "people", "households")


def weight_place(table: Table, chosen: str) -> int:
    found = table.chosen(chosen)
    if len(found) != 1:
        problem = "several columns" if found else "no column"
        raise table.error(f"{problem} {chosen!r} for the weight among {abridged(table.names, 12)}")
    return found[0]


def without_weights(table: Table, chosen: str | None) -> Table:
    """For telling a matrix, in which such a column would pass for an item."""
    places = [weight_place(table, chosen)] if chosen else table.find(WEIGHT_NAMES)
    return table.without(places) if places and len(table.names) > 1 else table


def read_weights(column: Column, rows: Numbered | None = None) -> Vector:
    """In a list, `rows` says whose each line is. Its lines may repeat its weight, or omit it."""
    weights = read_numbers(column, "the weight", may_lack=rows is not None)
    if (weights < 0).any():
        raise column.fault(weights < 0, lambda cell: f"the weight {cell} is negative")
    if rows is None:
        return weights
    by_row = np.full(len(rows.ids), np.nan)
    np.fmax.at(by_row, rows.codes, weights)
    is_lacking, is_other = np.isnan(by_row)[rows.codes], weights < by_row[rows.codes]
    for is_wrong, cause in (
        (is_lacking, "no weight"),
        (is_other, "different weights on its lines"),
    ):
        if is_wrong.any():
            row = int(is_wrong.argmax())
            raise column.file.error(
                int(column.lines[row]), f"{rows.ids[rows.codes[row]]} has {cause}"
            )
    return by_row
