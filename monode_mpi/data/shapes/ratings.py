"""Ratings tables, from MovieLens or from a user's own export."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from monode_mpi.core.vectors import Indices, Vector
from monode_mpi.core.words import counted
from monode_mpi.data.dataset import MAX_DIMENSION, Dataset
from monode_mpi.data.files.matrices import Grid
from monode_mpi.data.files.spellings import read_ids, read_numbers, read_seconds
from monode_mpi.data.files.table import Column, Table
from monode_mpi.data.rows import Rows
from monode_mpi.data.shapes.rating_columns import find_roles
from monode_mpi.data.shapes.rating_matrix import looks_like_matrix, read_matrix

# A number this large in the rating's place is a timestamp or an id.
MAX_RATING = 1e8
NEGATIVE = "negative; choose --negative-ratings shift or --negative-ratings drop"


def read_ratings(
    opened: Table | Grid, named: Mapping[str, str | None], layout: str, negatives: str = "refuse"
) -> Dataset:
    """One row per user. With "shift", negative ratings stay, for the caller to shift.

    `named` has the roles to read, each with the user's choice of a column or None.
    """
    file = opened.file
    if isinstance(opened, Grid) and opened.labels:
        raise file.error(None, "this is a LIBSVM file; give --problem classify or regress")
    if isinstance(opened, Grid) and layout != "list":
        rows = opened.rows.sparse()
        dataset = Dataset(rows.keep(~np.isnan(rows.values)), opened.ids)
        if len(opened.ids) in (2, 3, 4) and layout == "auto" and len(rows) > 30:
            file.note(
                "read as a matrix of users by items; --layout list reads a rating from each row"
            )
    else:
        table = opened.as_table() if isinstance(opened, Grid) else opened
        may_be_matrix = layout == "auto" and not any(named.values())
        if layout == "matrix" or (may_be_matrix and looks_like_matrix(table)):
            dataset = read_matrix(table)
        else:
            dataset = _read_list(table, named, negatives)
    if (is_negative := dataset.rows.values < 0).any() and negatives != "shift":
        if negatives == "refuse":
            raise file.error(None, f"the rating {dataset.rows.values.min():g} is {NEGATIVE}")
        file.note(f"{is_negative.sum():,} negative ratings are left out")
        dataset = replace(dataset, rows=dataset.rows.keep(~is_negative))
    if not dataset.rows.values.any():
        file.note("no rating is above 0, so every set is worth nothing")
    return dataset


def _read_list(table: Table, named: Mapping[str, str | None], negatives: str) -> Dataset:
    """Users and items are sorted by id, so the order of the lines does not matter."""
    file, (places, is_assumed) = table.file, find_roles(table, named)
    read = table.read(list(places.values()), texts=[places["user"], places["item"]])
    columns = dict(zip(places, read, strict=True))
    if not len(read[0].values):
        raise file.error(None, "the file holds no ratings")
    users, items = (read_ids(columns[role], f"the {role}") for role in ("user", "item"))
    if len(items.ids) > MAX_DIMENSION:
        raise file.error(None, f"more items than the limit of {MAX_DIMENSION:,}")
    if is_assumed:
        order = ", ".join(sorted(places, key=places.__getitem__))
        file.note(
            f"it has no header, so its columns are taken as {order}, "
            f"which gives {counted(len(users.ids), 'user')} and {counted(len(items.ids), 'item')}; "
            "for another order, use --user-column, --item-column and --rating-column"
        )
    ratings = np.ones(len(users.codes))
    if "rating" in columns:
        ratings = _ratings(columns["rating"], negatives)
    elif not named.get("rating"):
        file.note("it has no ratings, so each pair of a user and an item counts as a rating of 1")
    first_times = None
    if "time" in columns:
        times, first_times = read_seconds(columns["time"]), np.full(len(users.ids), np.inf)
        if np.isnan(times).any():
            raise columns["time"].fault(np.isnan(times), lambda _: "the time is missing")
        np.minimum.at(first_times, users.codes, times)

    pairs, ratings = _sort_by_pair(users.codes * len(items.ids) + items.codes, ratings)
    is_new = np.concatenate(([True], pairs[1:] != pairs[:-1]))
    if not is_new.all():
        user, item = divmod(int(pairs[is_new.argmin()]), len(items.ids))
        file.note(
            f"{len(pairs) - is_new.sum():,} rows repeat a user and item, such as user "
            f"{users.ids[user]} and item {items.ids[item]}; the highest rating of each pair is kept"
        )
        pairs, ratings = pairs[is_new], np.maximum.reduceat(ratings, np.flatnonzero(is_new))
    starts = np.searchsorted(pairs, np.arange(len(users.ids) + 1) * len(items.ids))
    pairs %= len(items.ids)
    rows = Rows(starts, pairs, ratings, np.zeros(len(users.ids)))
    return Dataset(rows, items.ids, times=first_times)


def _ratings(column: Column, negatives: str) -> Vector:
    ratings = read_numbers(column, "the rating", may_lack=False)
    if negatives == "refuse" and ratings.min() < 0:
        raise column.fault(ratings < 0, lambda cell: f"the rating {cell} is {NEGATIVE}")
    if (is_huge := np.abs(ratings) >= MAX_RATING).any():
        flaw = "too large to be one; see --rating-column"
        raise column.fault(is_huge, lambda cell: f"the rating {cell} is {flaw}")
    return ratings


def _sort_by_pair(pairs: Indices, ratings: Vector) -> tuple[Indices, Vector]:
    row_bits = len(pairs).bit_length()
    if int(pairs.max()).bit_length() + row_bits > 63:
        order = pairs.argsort()
        return pairs[order], ratings[order]
    # Sorting keys with the row number packed in is several times faster than argsort.
    pairs <<= row_bits
    pairs |= np.arange(len(pairs))
    pairs.sort()
    ratings = ratings[pairs & (2**row_bits - 1)]
    pairs >>= row_bits
    return pairs, ratings
