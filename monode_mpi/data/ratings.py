"""Ratings tables, from MovieLens or from a user's own export."""

from array import array
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from monode_mpi.data.cells import NumberReader, read_id, read_time
from monode_mpi.data.dataset import MAX_DIMENSION, Dataset, id_order
from monode_mpi.data.plain_numbers import read_plain_columns
from monode_mpi.data.rating_columns import Layout, find_layout
from monode_mpi.data.rows import Rows
from monode_mpi.data.tables import Table
from monode_mpi.data.text import TextFile
from monode_mpi.vectors import Indices, Vector

# A number this large in the rating's place is a timestamp or an id.
MAX_RATING = 1e8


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
    file: TextFile, named: Mapping[str, str | None] | None = None, with_time: bool = False
) -> Dataset:
    """One row per user. Users and items are sorted by id, so the file's order does not matter."""
    table = Table(file, least_columns=3)
    layout = find_layout(table, named or {}, with_time)
    users, items, ratings, times = _parse_plain(table, layout) or _parse_any(table, layout)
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


def _parse_any(table: Table, layout: Layout) -> Entries:
    """Record by record: every form, and the line of every fault."""
    file, at = table.file, layout.columns
    numbers = NumberReader(file)
    seen: dict[str, dict[str, int]] = {"user": {}, "item": {}}
    codes = {"user": array("q"), "item": array("q")}
    ratings, times = array("d"), array("d")
    for record in table.records(layout.preamble_lines):
        line, cells = record
        if cells == layout.header:
            continue  # Files that were joined end to end repeat their header.
        table.require_width(record, layout.width)
        for role, known in seen.items():
            name = read_id(file, cells[at[role]], line, f"the {role}")
            codes[role].append(known.setdefault(name, len(known)))
        rating = numbers.read(cells[at["rating"]], line, "the rating")
        if not 0 <= rating < MAX_RATING:
            flaw = "negative" if rating < 0 else "too large to be one; see --rating-column"
            raise file.error(line, f"the rating {cells[at['rating']]} is {flaw}")
        ratings.append(rating)
        if "time" in at:
            times.append(read_time(file, cells[at["time"]], line))
    numbers.finish()

    def numbered(role: str) -> Numbered:
        ids = sorted(seen[role], key=id_order)
        place = np.argsort([seen[role][name] for name in ids])
        return Numbered(place[np.asarray(codes[role])], ids)

    return Entries(
        numbered("user"),
        numbered("item"),
        np.asarray(ratings),
        np.asarray(times) if times else None,
    )


def _parse_plain(table: Table, layout: Layout) -> Entries | None:
    """At numpy's speed, if ids are plain integers and nothing is amiss; otherwise None."""
    found = read_plain_columns(table, layout)
    if found is None:
        return None
    ratings, times = found.pop("rating").astype(np.float64, copy=False), found.get("time")
    if not (ratings.min() >= 0 and ratings.max() < MAX_RATING):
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
