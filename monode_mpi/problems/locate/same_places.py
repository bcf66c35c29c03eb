"""Distances whose points are also the sites: a full table, half of one, or only the roads."""

from dataclasses import replace
from typing import Literal

import numpy as np

from monode_mpi.core.vectors import Indices
from monode_mpi.data.dataset import Dataset, places_of
from monode_mpi.data.files.table import name_key
from monode_mpi.data.rows import Rows
from monode_mpi.data.shapes.role_names import DISTANCE_NAMES
from monode_mpi.problems.locate.roads import Roads

NEARLY_ALL = 0.9
# Of the longer of the two lists of ids, the share that is on the other too.
SOME_OVERLAP, CLEAR_OVERLAP = 0.3, 0.8
# Roads join few of all pairs, unless there are few places.
ROADS_AMONG_PAIRS, ROADS_PER_PLACE = 0.25, 2


class _Overlap:
    def __init__(self, listed: Dataset) -> None:
        rows = listed.rows
        self.own = _own_sites(listed)
        self.shared = int(np.count_nonzero(self.own >= 0))
        self.is_self = rows.columns == self.own.repeat(rows.lengths)
        self.selves = int(np.count_nonzero(self.is_self))
        self.positive_selves = int(np.count_nonzero(rows.values[self.is_self]))
        self.is_numbered = all(str(name).isdecimal() for name in listed.ids)
        others = max(1, len(rows) * len(listed.ids) - self.shared)
        self.listed_share = (len(rows.values) - self.selves) / others

    @property
    def may_be_same(self) -> bool:
        """A few roads may be loops, but customer 3 and depot 3 are usually some way apart."""
        return self.shared > 0 and self.positive_selves <= 0.05 * self.shared


def with_own_places(listed: Dataset) -> tuple[Dataset, int]:
    """A point that is also a site serves itself at distance 0. Also tells how many lacked that."""
    overlap, rows = _Overlap(listed), listed.rows
    is_same = overlap.may_be_same
    if overlap.is_numbered and is_same:
        is_full = overlap.listed_share >= (NEARLY_ALL if overlap.shared > 2 else 1)
        is_same = not overlap.positive_selves and (is_full or 2 * overlap.selves > overlap.shared)
    if not is_same or overlap.selves == overlap.shared:
        return listed, 0
    lacks = overlap.own >= 0
    lacks[rows.row_of_entry()[overlap.is_self]] = False
    firsts = rows.starts[:-1][lacks]
    columns = np.insert(rows.columns, firsts, overlap.own[lacks])
    completed = Rows.from_lengths(rows.lengths + lacks, columns, np.insert(rows.values, firsts, 0))
    return replace(listed, rows=completed), len(firsts)


def kind_of_list(listed: Dataset, names_ends: bool) -> Literal["list", "half", "roads", "doubt"]:
    """With `names_ends`, its header is one like "from, to". A half has each pair only once."""
    overlap, reading = _Overlap(listed), listed.reading
    names_sites = (
        reading and reading.items and name_key(reading.items.column) in DISTANCE_NAMES["item"]
    )
    share = overlap.shared / max(len(listed.rows), len(listed.ids))
    if names_sites or not overlap.may_be_same or share < SOME_OVERLAP:
        return "list"
    if overlap.listed_share >= NEARLY_ALL and len(listed.rows) > 3:
        return "list"
    roads = Roads.of(listed)
    places, count, links = len(roads.places), roads.road_count(), (~overlap.is_self).sum()
    pairs = places * (places - 1) / 2
    if count >= NEARLY_ALL * pairs and count == links:
        return "half"
    if overlap.listed_share >= NEARLY_ALL or overlap.selves >= NEARLY_ALL * overlap.shared:
        return "list"
    is_both_ways = links >= 2 * NEARLY_ALL * count
    is_ordered = np.mean(roads.starts < roads.ends) >= NEARLY_ALL
    is_linked = names_ends or is_both_ways or is_ordered or share >= CLEAR_OVERLAP
    is_sparse = count <= max(ROADS_AMONG_PAIRS * pairs, ROADS_PER_PLACE * places)
    # As in a list of each point's few nearest.
    is_even = np.ptp(listed.rows.lengths) == 0 and listed.rows.lengths[0] > 2 and not is_both_ways
    if (is_linked or not overlap.is_numbered) and is_sparse and not is_even:
        return "roads"
    return "doubt"


def whole_table(half: Dataset) -> Dataset:
    roads = Roads.of(half).two_way()
    order = np.lexsort((roads.ends, roads.starts))
    lengths = np.bincount(roads.starts, minlength=len(roads.places))
    rows = Rows.from_lengths(lengths, roads.ends[order], roads.lengths[order])
    weights = roads.weights_of(roads.places)
    return replace(half, rows=rows, ids=roads.places, row_ids=roads.places, weights=weights)


def _own_sites(listed: Dataset) -> Indices:
    """For each point, the site that has its id, or -1."""
    if listed.row_ids:
        return places_of(listed.row_ids, listed.ids)
    count = len(listed.rows)
    return np.arange(count) if count == len(listed.ids) else np.full(count, -1)
