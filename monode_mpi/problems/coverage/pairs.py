"""For coverage: pairs of an element and a set that covers it, or a matrix of them."""

from dataclasses import replace

import numpy as np

from monode_mpi.core.words import abridged
from monode_mpi.data.dataset import Dataset, Named, Reading
from monode_mpi.data.files.matrices import Grid
from monode_mpi.data.files.spellings import has_words, rough_numbers, words_of
from monode_mpi.data.files.table import Expected, Table, name_key
from monode_mpi.data.shapes.link_names import link_ends
from monode_mpi.data.shapes.rating_columns import BASKET_NAMES, USUAL_NAMES
from monode_mpi.data.shapes.rating_matrix import has_row_names
from monode_mpi.data.shapes.ratings import read_ratings
from monode_mpi.data.shapes.role_names import ELEMENT_NAMES, SET_NAMES
from monode_mpi.data.shapes.weights import WEIGHT_NAMES, without_weights

PRODUCT_NAMES = ("product", "productid", "sku", "stockcode", "itemdescription", "itemname", "items")
PAIRS = Expected(names=ELEMENT_NAMES + SET_NAMES + BASKET_NAMES + PRODUCT_NAMES)
# Columns that are never guessed to hold the element or the set.
OTHER_NAMES = (*USUAL_NAMES["time"], *USUAL_NAMES["rating"], *WEIGHT_NAMES, "price", "distance")


def read_pairs(
    opened: object, layout: str, element: str | None, item: str | None, weight: str | None = None
) -> Dataset | None:
    """None if it is a graph."""
    is_open = layout == "auto" and not (element or item)
    if isinstance(opened, Grid):
        if layout == "auto" and len(opened.rows) == len(opened.ids):
            return None
        return _as_covers(
            read_ratings(opened, {"user": None, "item": None, "weight": weight}, layout)
        )
    if not isinstance(opened, Table):
        return None
    if layout == "matrix" or (is_open and _is_matrix(without_weights(opened, weight))):
        return _as_covers(read_ratings(opened, {"weight": weight}, "matrix"))
    elements = opened.find(ELEMENT_NAMES + BASKET_NAMES)
    sets = opened.find(SET_NAMES + PRODUCT_NAMES)
    if is_open and not (sets or _has_two_kinds(opened)):
        return None
    if not (element or item or elements or sets):
        opened.file.note(
            "taken as pairs of an element and a set that covers it, in that order; --user-column "
            "and --item-column name the two, and --layout graph reads a graph"
        )
        element, item = "1", "2"
    element = element or _usual(elements)
    item = item or _usual(sets)
    if not element:
        element = _only_other(opened, [item, weight], "element", "--user-column")
    if not item:
        item = _only_other(opened, [element, weight], "set", "--item-column")
    named = {"user": element, "item": item, "rating": "none", "weight": weight}
    return _as_covers(read_ratings(opened, named, "list"))


def _usual(places: list[int]) -> str | None:
    return str(places[0] + 1) if places else None


def _only_other(table: Table, taken: list[str | None], role: str, flag: str) -> str:
    """The number of the one column that can hold the role. Without a header, it is the first."""
    used = {place for choice in taken if choice for place in table.chosen(choice)}
    spare = [place for place, name in enumerate(table.names) if name and place not in used]
    if len(spare) > 1 and not table.is_unnamed:
        fitting = [place for place in spare if _may_hold_ids(table, place)]
        fitting = [place for place in fitting if has_words(table.head[place])] or fitting
        if len(fitting) != 1:
            names = abridged(table.names[place] for place in spare)
            raise table.error(f"cannot tell which of {names} holds the {role}; give {flag}")
        spare = fitting
    if not spare:
        raise table.error(f"no column for the {role}; for one basket a line, give --layout baskets")
    return str(spare[0] + 1)


def _may_hold_ids(table: Table, place: int) -> bool:
    column = table.head[place]
    is_date = column.declared == "date" or bool(words_of(column, "date"))
    has_fractions = (np.nan_to_num(rough_numbers(column)) % 1).any()
    return not (is_date or has_fractions or name_key(table.names[place]) in OTHER_NAMES)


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


def _as_covers(ratings: Dataset) -> Dataset:
    assert ratings.reading and ratings.reading.items
    rows, items = ratings.reading.rows.column, ratings.reading.items.column
    reading = Reading(Named("element", rows), "to be covered by", Named("set", items))
    if name_key(rows) in BASKET_NAMES:
        reading = Reading(Named("basket", rows), "of", Named("item", items))
    reading = reading._replace(is_matrix=ratings.reading.is_matrix)
    ones = replace(ratings.rows, values=np.sign(ratings.rows.values))
    return replace(ratings, rows=ones, reading=reading)
