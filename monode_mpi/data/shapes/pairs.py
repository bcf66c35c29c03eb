"""For coverage: pairs of an element and a set that covers it, or a matrix of them."""

from dataclasses import replace

import numpy as np

from monode_mpi.data.dataset import Dataset
from monode_mpi.data.files.matrices import Grid
from monode_mpi.data.files.spellings import has_words, rough_numbers
from monode_mpi.data.files.table import Expected, Table
from monode_mpi.data.shapes.graphs import link_ends
from monode_mpi.data.shapes.rating_matrix import has_row_names
from monode_mpi.data.shapes.ratings import read_ratings
from monode_mpi.data.shapes.weights import without_weights

ELEMENT_NAMES = (
    *("element", "elementid", "point", "pointid"),
    *("user", "userid", "customer", "location"),
)
SET_NAMES = ("set", "setid", "sensor", "sensorid", "item", "itemid", "site", "facility")
PAIRS = Expected(names=ELEMENT_NAMES + SET_NAMES)


def read_pairs(
    opened: object, layout: str, element: str | None, item: str | None, weight: str | None = None
) -> Dataset | None:
    """None if it is a graph."""
    is_open = layout == "auto" and not (element or item)
    if isinstance(opened, Grid):
        if layout == "auto" and len(opened.rows) == len(opened.ids):
            return None
        return _with_ones(
            read_ratings(opened, {"user": None, "item": None, "weight": weight}, layout)
        )
    if not isinstance(opened, Table):
        return None
    if layout == "matrix" or (is_open and _is_matrix(without_weights(opened, weight))):
        return _with_ones(read_ratings(opened, {"weight": weight}, "matrix"))
    elements, sets = opened.find(ELEMENT_NAMES), opened.find(SET_NAMES)
    if is_open and not (sets or _has_two_kinds(opened)):
        return None
    if not (element or item or elements or sets):
        opened.file.note(
            "taken as pairs of an element and a set that covers it, in that order; --user-column "
            "and --item-column name the two, and --layout graph reads a graph"
        )
    first = elements[0] if elements else int(sets[:1] == [0])
    second = sets[0] if sets else int(first == 0)
    named = {"user": element or str(first + 1), "item": item or str(second + 1), "rating": "none"}
    return read_ratings(opened, named | {"weight": weight}, "list")


def _is_matrix(table: Table) -> bool:
    """Of zeros and ones, which cannot be links. If it is square, it must have other names."""
    if len(table.head[0].values) < 3 or link_ends(table):
        return False
    has_labels = has_row_names(table)
    cells = table.head[has_labels:]
    if len(table.names) < 3 or any(map(has_words, cells)):
        return False
    if not np.isin(np.nan_to_num([rough_numbers(column) for column in cells]), (0, 1)).all():
        return False
    first, *rest = table.read(range(len(table.names)))
    if np.nanmax(rough_numbers(rest[0]), initial=0) > 1:  # Links after all, sorted by node.
        return False
    has_other_names = has_labels and table.has_header and {*first.coded[0]} != {*table.names[1:]}
    return len(first.values) != len(cells) or has_other_names


def _has_two_kinds(table: Table) -> bool:
    """Below a header of words that name no ends of a link, no name stands in both columns."""
    if not table.has_header or len(table.names) < 2 or link_ends(table):
        return False
    left, right = ({*column.coded[0]} for column in table.read([0, 1], texts=[0, 1]))
    return not (left & right or {*table.names[:2]} & (left | right))


def _with_ones(dataset: Dataset) -> Dataset:
    return replace(dataset, rows=replace(dataset.rows, values=np.sign(dataset.rows.values)))
