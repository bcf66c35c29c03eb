"""Ratings tables, from MovieLens or from a user's own export."""

from collections.abc import Callable, Mapping
from dataclasses import replace

import numpy as np

from monode_mpi.core.vectors import Indices, Vector
from monode_mpi.core.words import counted
from monode_mpi.data.dataset import MAX_DIMENSION, Dataset
from monode_mpi.data.files.matrices import Grid
from monode_mpi.data.files.spellings import (
    NO_ID,
    lacks_value,
    read_ids,
    read_numbers,
    read_seconds,
)
from monode_mpi.data.files.table import Column, Table, name_key
from monode_mpi.data.rows import Rows
from monode_mpi.data.shapes.rating_columns import USUAL_NAMES, find_roles
from monode_mpi.data.shapes.rating_matrix import looks_like_matrix, read_matrix
from monode_mpi.data.shapes.terms import RATINGS, PartNames
from monode_mpi.data.shapes.totals import without_totals
from monode_mpi.data.shapes.weights import read_weights, without_weights

# A number this large in the rating's place is a timestamp or an id.
MAX_RATING = 1e8
# Touching new memory costs more than the work, so long arrays are taken in parts.
SORTED_PART = 2**14
NEGATIVE = "negative; choose --negative-ratings shift or drop, or name a code in --missing"


def read_ratings(
    opened: Table | Grid, named: Mapping[str, str | None], layout: str, negatives: str = "refuse"
) -> Dataset:
    """One row per user. With "shift", negative ratings stay, for the caller to shift.

    `named` has the roles to read, each with the user's choice of a column or None.
    """
    file = opened.file
    if isinstance(opened, Grid) and opened.labels:
        raise file.error(None, "this is a LIBSVM file; give --problem classify or regress")
    weight = named.get("weight")
    if isinstance(opened, Grid) and layout != "list" and not weight:
        rows = opened.rows.sparse()
        rated = rows.keep(np.nan_to_num(rows.values) != 0)
        dataset = Dataset(rated, opened.ids, reading=RATINGS.matrix_reading())
        if len(opened.ids) in (2, 3, 4) and layout == "auto" and len(rows) > 30:
            file.note(
                "read as a matrix of users by items; --layout list reads a rating from each row"
            )
    else:
        table = opened.as_table() if isinstance(opened, Grid) else opened
        may_be_matrix = layout == "auto" and not any(
            named[role] for role in named.keys() - {"weight"}
        )
        if layout == "matrix" or (
            may_be_matrix and looks_like_matrix(without_weights(table, weight))
        ):
            dataset = read_matrix(table, weight)
        else:
            dataset = _listed_ratings(table, named, negatives)
    if (is_negative := dataset.rows.values < 0).any() and negatives != "shift":
        if negatives == "refuse":
            raise file.error(None, f"the rating {dataset.rows.values.min():g} is {NEGATIVE}")
        file.note(f"{is_negative.sum():,} negative ratings are left out")
        dataset = replace(dataset, rows=dataset.rows.keep(~is_negative))
    if not dataset.rows.values.any():
        file.note("no rating is above 0, so every set is worth nothing")
    return dataset


def _listed_ratings(table: Table, named: Mapping[str, str | None], negatives: str) -> Dataset:
    places, is_assumed = find_roles(table, named)
    if "rating" not in places and not named.get("rating"):
        table.file.note(
            "it has no ratings, so each pair of a user and an item counts as a rating of 1"
        )
    dataset = read_list(table, places, RATINGS, lambda column: checked_ratings(column, negatives))
    if is_assumed:
        order = ", ".join(sorted(places, key=places.__getitem__))
        users, items = counted(len(dataset.rows), "user"), counted(len(dataset.ids), "item")
        table.file.note(
            f"it has no header, so its columns are taken as {order}, which gives {users} and "
            f"{items}; for another order, use --user-column, --item-column and --rating-column"
        )
    return dataset


def read_list(
    table: Table,
    places: Mapping[str, int],
    terms: PartNames,
    read_values: Callable[[Column], Vector],
) -> Dataset:
    """Users and items are sorted by id, so the order of the lines does not matter."""
    file = table.file
    read = table.read(list(places.values()), texts=[places["user"], places["item"]])
    columns = dict(zip(places, read, strict=True))
    # A row with both ids is never a total, as a rating of "Total Recall" might seem to be.
    has_gap = columns["user"].is_empty() | columns["item"].is_empty()
    if has_gap.any():
        columns = dict(zip(places, without_totals(read, among=has_gap), strict=True))
    if terms is RATINGS:
        columns = _complete_rows(columns)
    if not len(columns["user"].values):
        raise file.error(None, f"the file holds no {terms.value}s")
    _note_unused(table, list(places.values()), has_values="rating" in places)
    users = read_ids(columns["user"], f"the {terms.user}")
    items = read_ids(columns["item"], f"the {terms.item}")
    if len(items.ids) > MAX_DIMENSION:
        raise file.error(None, f"more items than the limit of {MAX_DIMENSION:,}")
    ratings = read_values(columns["rating"]) if "rating" in columns else np.ones(len(users.codes))
    weights = read_weights(columns["weight"], users) if "weight" in columns else None
    first_times = None
    if "time" in columns:
        times, first_times = read_seconds(columns["time"]), np.full(len(users.ids), np.inf)
        if np.isnan(times).any():
            raise columns["time"].fault(np.isnan(times), lambda _: "the time is missing")
        np.minimum.at(first_times, users.codes, times)

    pairs = np.multiply(users.codes, len(items.ids), dtype=np.intp)
    pairs += items.codes
    del read, columns  # Sorting needs their room.
    pairs, ratings = _sort_by_pair(pairs, ratings)
    is_new = np.concatenate(([True], pairs[1:] != pairs[:-1]))
    if not is_new.all():
        user, item = divmod(int(pairs[is_new.argmin()]), len(items.ids))
        file.note(
            f"{len(pairs) - is_new.sum():,} rows repeat a {terms.user} and {terms.item}, such as "
            f"{terms.user} {users.ids[user]} and {terms.item} {items.ids[item]}; the {terms.kept} "
            f"{terms.value} of each pair is kept"
        )
        pairs, ratings = pairs[is_new], terms.keep.reduceat(ratings, np.flatnonzero(is_new))
    starts = np.searchsorted(pairs, np.arange(len(users.ids) + 1) * len(items.ids))
    pairs %= len(items.ids)
    rows = Rows(starts, pairs, ratings, np.zeros(len(users.ids)))
    titles = {role: table.title(place) for role, place in places.items()}
    reading = terms.reading(titles["user"], titles["item"], titles.get("rating", "all 1"))
    return Dataset(
        rows, items.ids, times=first_times, weights=weights, reading=reading, row_ids=users.ids
    )


def _complete_rows(columns: dict[str, Column]) -> dict[str, Column]:
    """A log has events without an item, and a survey questions without an answer."""
    for role in [role for role in ("user", "item", "rating") if role in columns]:
        column = columns[role]
        is_lacking = lacks_value(column) if role == "rating" else column.among(NO_ID)
        if is_lacking.any() and not is_lacking.all():
            line = column.file.line_name(int(column.lines[is_lacking.argmax()]))
            rows = counted(int(is_lacking.sum()), "row")
            column.file.note(f"left out {rows} with no {role}, the first on line {line}")
            columns = {name: own.take(~is_lacking) for name, own in columns.items()}
    return columns


def _note_unused(table: Table, used: list[int], has_values: bool) -> None:
    times = [p for p, name in enumerate(table.names) if name_key(name) in USUAL_NAMES["time"]]
    if table.is_unnamed and has_values:
        times = [3]
    table.note_unused({*range(len(table.names))} - {*times} | {*used}, "see --split time")
    remedy = "--weight-column weighs each user or point by a column"
    if not has_values:
        remedy += ", --problem locate reads distances, and --problem facility ratings"
    table.note_unused(used + times, remedy)


def checked_ratings(column: Column, negatives: str) -> Vector:
    ratings = read_numbers(column, "the rating", may_lack=False)
    if negatives == "refuse" and ratings.min() < 0:
        raise column.fault(ratings < 0, lambda cell: f"the rating {cell} is {NEGATIVE}")
    if max(ratings.max(), -ratings.min()) >= MAX_RATING:
        flaw = "too large to be one; see --rating-column"
        raise column.fault(
            np.abs(ratings) >= MAX_RATING, lambda cell: f"the rating {cell} is {flaw}"
        )
    return ratings


def _sort_by_pair(pairs: Indices, ratings: Vector) -> tuple[Indices, Vector]:
    row_bits = len(pairs).bit_length()
    if int(pairs.max()).bit_length() + row_bits > 63:
        order = pairs.argsort()
        return pairs[order], ratings[order]
    # Sorting keys with the row number packed in is several times faster than argsort.
    pairs <<= row_bits
    parts = [slice(first, first + SORTED_PART) for first in range(0, len(pairs), SORTED_PART)]
    for part in parts:
        pairs[part] |= np.arange(*part.indices(len(pairs)))
    pairs.sort()
    ordered = np.empty(len(pairs))
    for part in parts:
        ratings.take(pairs[part] & (2**row_bits - 1), out=ordered[part], mode="clip")
    pairs >>= row_bits
    return pairs, ordered
