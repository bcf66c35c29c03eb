"""Ratings tables, from MovieLens or from a user's own export."""

from array import array
from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from monode_mpi.core.vectors import Indices, Vector
from monode_mpi.core.words import counted
from monode_mpi.data.cells import NumberReader, read_id
from monode_mpi.data.dataset import MAX_DIMENSION, Dataset, id_order
from monode_mpi.data.delimited import TextTable
from monode_mpi.data.formats import Opened
from monode_mpi.data.libsvm import is_libsvm
from monode_mpi.data.matrices import Grid
from monode_mpi.data.plain_numbers import read_plain_columns
from monode_mpi.data.rating_columns import Layout, find_layout
from monode_mpi.data.rating_matrix import looks_like_matrix, read_matrix
from monode_mpi.data.rows import Rows
from monode_mpi.data.tables import ColumnTable, Record, Table
from monode_mpi.data.text import TextFile
from monode_mpi.data.times import read_times

# A number this large in the rating's place is a timestamp or an id.
MAX_RATING = 1e8
NEGATIVE = "negative; choose --negative-ratings shift or --negative-ratings drop"


class Numbered(NamedTuple):
    """A column of ids, as indices into the sorted distinct ids."""

    codes: Indices
    ids: list[str]


class Entries(NamedTuple):
    users: Numbered
    items: Numbered
    ratings: Vector
    times: Vector | None


def read_ratings(
    opened: Opened,
    named: Mapping[str, str | None] | None = None,
    with_time: bool = False,
    layout: str = "auto",
    negatives: str = "refuse",
    header: Record | None = None,
) -> Dataset:
    """One row per user. With "shift", negative ratings stay, for the caller to shift."""
    if isinstance(opened, TextFile):
        if is_libsvm(opened):
            raise opened.error(None, "this is a LIBSVM file; give --problem classify or regress")
        opened = TextTable(opened, likely_columns=3)
    if isinstance(opened, Grid):
        opened = _as_table(opened) if layout == "list" else opened
    file, is_named = opened.file, any((named or {}).values())
    if isinstance(opened, Grid):
        dataset = Dataset(opened.rows.keep(~np.isnan(opened.rows.values)), opened.ids)
        if len(opened.ids) in (2, 3, 4) and layout == "auto" and len(opened.rows) > 30:
            file.note(
                "read as a matrix of users by items; --layout list reads a rating from each row"
            )
    elif layout == "matrix" or (layout == "auto" and not is_named and looks_like_matrix(opened)):
        dataset = read_matrix(opened)
    else:
        columns = find_layout(opened, named or {}, with_time, header)
        dataset = _read_list(opened, columns, negatives)
        if "rating" not in columns.columns and not (named or {}).get("rating"):
            file.note(
                "it has no ratings, so each pair of a user and an item counts as a rating of 1"
            )
    if (is_negative := dataset.rows.values < 0).any() and negatives != "shift":
        if negatives == "refuse":
            raise file.error(None, f"the rating {dataset.rows.values.min():g} is {NEGATIVE}")
        file.note(f"{is_negative.sum():,} negative ratings are left out")
        dataset = replace(dataset, rows=dataset.rows.keep(~is_negative))
    if not dataset.rows.values.any():
        file.note("no rating is above 0, so every set is worth nothing")
    return dataset


def _as_table(grid: Grid) -> Table:
    columns = list(grid.rows.dense(len(grid.ids)).T)
    return ColumnTable(grid.file, range(len(columns)), lambda: [columns])


def _read_list(table: Table, layout: Layout, negatives: str) -> Dataset:
    """Users and items are sorted by id, so the order of the lines does not matter."""
    file, least = table.file, 0 if negatives == "refuse" else -MAX_RATING
    users, items, ratings, times = _parse_plain(table, layout, least) or _parse_any(
        table, layout, least
    )
    if layout.is_assumed:
        order = ", ".join(sorted(layout.columns, key=layout.columns.__getitem__))
        file.note(
            f"it has no header, so its columns are taken as {order}, which gives "
            f"{counted(len(users.ids), 'user')} and {counted(len(items.ids), 'item')}; for another "
            "order, use --user-column, --item-column and --rating-column"
        )
    if not len(ratings):
        raise file.error(None, "the file holds no ratings")
    if len(items.ids) > MAX_DIMENSION:
        raise file.error(None, f"more items than the limit of {MAX_DIMENSION:,}")

    first_times = None
    if times is not None:
        first_times = np.full(len(users.ids), np.inf)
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
    return Dataset(
        Rows(starts, pairs, ratings, np.zeros(len(users.ids))), items.ids, times=first_times
    )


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


def _parse_any(table: Table, layout: Layout, least: float) -> Entries:
    """Record by record: every form, and the line of every fault."""
    file, at = table.file, layout.columns
    numbers = NumberReader(file)
    seen: dict[str, dict[str, int]] = {"user": {}, "item": {}}
    codes = {"user": array("q"), "item": array("q")}
    ratings, times, time_lines = array("d"), [], dict[str, int]()
    for line, cells in table.body(layout.preamble_lines, layout.width, layout.header):
        for role, known in seen.items():
            name = read_id(file, cells[at[role]], line, f"the {role}")
            codes[role].append(known.setdefault(name, len(known)))
        rating = numbers.read(cells[at["rating"]], line, "the rating") if "rating" in at else 1
        if not least <= rating < MAX_RATING:
            flaw = NEGATIVE if rating < 0 else "too large to be one; see --rating-column"
            raise file.error(line, f"the rating {cells[at['rating']]} is {flaw}")
        ratings.append(rating)
        if "time" in at:
            times.append(cells[at["time"]])
            time_lines.setdefault(times[-1], line)
    numbers.finish()
    seconds = read_times(file, time_lines)

    def numbered(role: str) -> Numbered:
        ids = sorted(seen[role], key=id_order)
        place = np.argsort([seen[role][name] for name in ids])
        return Numbered(place[np.asarray(codes[role])], ids)

    return Entries(
        numbered("user"),
        numbered("item"),
        np.asarray(ratings),
        np.array([seconds[cell] for cell in times]) if times else None,
    )


def _parse_plain(table: Table, layout: Layout, least: float) -> Entries | None:
    """At numpy's speed, if ids are plain integers and nothing is amiss; otherwise None."""
    found = read_plain_columns(table, layout)
    if found is None:
        return None
    ratings, times = found.pop("rating", np.ones(len(found["user"]))), found.get("time")
    ratings = ratings.astype(np.float64, copy=False)
    if not (ratings.min() >= least and ratings.max() < MAX_RATING):
        return None
    if min(found["user"].min(), found["item"].min()) < 0:
        return None
    if times is not None and not np.isfinite(times).all():
        return None
    return Entries(_numbered(found.pop("user")), _numbered(found.pop("item")), ratings, times)


def _numbered(ids: Indices) -> Numbered:
    if ids.max() > 4 * len(ids):
        distinct, codes = np.unique(ids, return_inverse=True)
    else:
        present = np.zeros(ids.max() + 1, dtype=bool)
        present[ids] = True
        distinct, codes = np.flatnonzero(present), (present.cumsum() - 1)[ids]
    return Numbered(codes, [str(number) for number in distinct.tolist()])
