"""Tells which of its kinds a file for `locate` is: coordinates, roads, or distances."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from monode_mpi.core.errors import require
from monode_mpi.core.words import abridged, counted
from monode_mpi.data.dataset import Dataset
from monode_mpi.data.files.header import COUNT_NOTE
from monode_mpi.data.files.matrices import Grid
from monode_mpi.data.files.spellings import rough_numbers
from monode_mpi.data.files.table import Table
from monode_mpi.problems.locate.distance_columns import GUESS_NOTE, road_ends
from monode_mpi.problems.locate.distances import DISTANCES, read_distances
from monode_mpi.problems.locate.places import COORDINATE_NAMES, Places, find_axes, read_places
from monode_mpi.problems.locate.roads import Roads, roads_of_graph
from monode_mpi.problems.locate.same_places import kind_of_list, whole_table

LOCATIONS = DISTANCES._replace(names=[*DISTANCES.names, *COORDINATE_NAMES])
BOTH_WAYS_SHARE, MOST_COLUMNS_OF_LINKS = 0.05, 40
ROADS_OR_LIST = "give --layout graph for roads, or --layout list if no other pair can be used"


class Asked(NamedTuple):
    """What the user has said."""

    layout: str
    named: Mapping[str, str | None]
    dropped: Sequence[str]
    # How many sites are to be chosen, if that is a number.
    cardinality: int | None
    # With a file per site, roads would be shared, which only the user may decide.
    may_guess_roads: bool


def read_locations(opened: Any, asked: Asked) -> Dataset | Places | Roads:
    layout, named = asked.layout, asked.named
    require(layout != "baskets", "--layout baskets is for --problem coverage or recommend")
    if not isinstance(opened, Table | Grid):
        require(layout in ("auto", "graph"), f"the data is a graph, and no --layout {layout}")
        return roads_of_graph(opened, named["rating"], named["weight"])
    is_told = layout == "points"
    if is_told or (layout == "auto" and isinstance(opened, Table) and not named["item"]):
        table = opened if isinstance(opened, Table) else opened.as_table()
        if axes := find_axes(table, asked.dropped, is_told):
            return read_places(table, axes, named)
    listed = read_distances(opened, named, layout)
    is_matrix = bool(listed.reading and listed.reading.is_matrix)
    if layout == "graph":
        return _as_roads(opened, listed, is_matrix)
    if layout != "auto":
        return listed
    if is_matrix:
        _refuse_links(opened)
        _refuse_few_sites(opened, listed, asked.cardinality)
    return _by_its_pairs(opened, listed, is_matrix, asked)


def _by_its_pairs(
    opened: Table | Grid, listed: Dataset, is_matrix: bool, asked: Asked
) -> Dataset | Roads:
    file, names_ends = opened.file, isinstance(opened, Table) and bool(road_ends(opened))
    kind = kind_of_list(listed, names_ends)
    if kind == "list":
        is_guessed = any(GUESS_NOTE in note for note in file.notes)
        if is_guessed and asked.may_guess_roads and asked.cardinality:
            _refuse_unserved(opened, listed, asked.cardinality)
        return listed
    if kind == "doubt" or not asked.may_guess_roads:
        doubt = "its points are also its sites, and many pairs are not listed"
        raise file.error(None, f"{doubt}; {ROADS_OR_LIST}")
    if kind == "half":
        file.note("each pair is listed once, so its distance is taken for both directions")
        return whole_table(listed)
    file.note("taken for roads, which lead on to one another; if they do not, give --layout list")
    roads = _as_roads(opened, listed, is_matrix)
    both, count = roads.listed_both_ways(), roads.road_count()
    # A few are repeats, as in the OR-Library, whose files open with a count.
    if max(2, BOTH_WAYS_SHARE * count) <= both < count and not any(
        COUNT_NOTE in n for n in file.notes
    ):
        raise file.error(
            None,
            f"{both:,} of its {count:,} roads are listed both ways and the others one way; give "
            "--directed if those are one-way, or --layout graph if all are two-way",
        )
    return roads


def _as_roads(opened: Table | Grid, listed: Dataset, is_matrix: bool) -> Roads:
    notes = opened.file.notes
    notes[:] = [note for note in notes if GUESS_NOTE not in note and "as a matrix" not in note]
    if not is_matrix:
        return Roads.of(listed)
    if not (listed.row_ids or len(listed.rows) == len(listed.ids)):
        raise opened.file.error(None, "a matrix of roads has a row and a column for each place")
    return Roads.of(replace(listed, rows=listed.rows.keep(listed.rows.values > 0)))


def _refuse_links(opened: Table | Grid) -> None:
    """Two columns that number the same places, in pairs that differ, are the ends of links."""
    if not isinstance(opened, Table) or len(opened.names) > MOST_COLUMNS_OF_LINKS:
        return
    columns = opened.read(range(min(4, len(opened.names))))
    for first, second in pairwise(columns):
        pairs = np.column_stack([rough_numbers(first), rough_numbers(second)])
        if len(pairs) < 10 or (pairs != pairs.round()).any():
            continue
        places = np.unique(pairs)
        is_shared = 2 * len(np.intersect1d(*pairs.T)) > len(places)
        is_numbering = len(places) <= len(pairs) + 1 and np.ptp(places) < 1.25 * len(places)
        differ = len(np.unique(pairs[pairs[:, 0] != pairs[:, 1]], axis=0)) >= 0.98 * len(pairs)
        if is_shared and differ and (is_numbering or 2 * len(places) <= len(pairs)):
            raise opened.error(
                f"the columns {first.name} and {second.name} look like the ends of roads; if so, "
                "name them in --user-column and --item-column and the length in --rating-column, "
                "or else give --layout matrix"
            )


def _refuse_few_sites(opened: Table | Grid, listed: Dataset, cardinality: int | None) -> None:
    """So few columns are more often coordinates or roads than the distances to so few sites."""
    sites = len(listed.ids)
    if sites not in (2, 3) or len(listed.rows) <= sites:
        return
    is_doubtful = (cardinality or 0) >= sites
    if isinstance(opened, Table) and opened.is_unnamed:
        first = rough_numbers(opened.head[0])
        has_ids = (first == first.round()).all() and first.max() <= 2 * len(listed.rows)
        is_doubtful |= sites == 2 or (bool(has_ids) and len(listed.rows) > 10)
    if is_doubtful:
        raise opened.file.error(
            None,
            f"it would be distances to only {sites} sites, called {abridged(listed.ids)}; if so, "
            "give --layout matrix, or else --layout points for coordinates or --layout graph for "
            "roads",
        )


def _refuse_unserved(opened: Table | Grid, listed: Dataset, cardinality: int) -> None:
    most = int(np.sort(np.bincount(listed.rows.columns))[-cardinality:].sum()) + cardinality
    if 2 * most < len(listed.rows):
        raise opened.file.error(
            None,
            f"as a list of distances, {counted(cardinality, 'site')} would leave most of the "
            f"{len(listed.rows):,} points unserved; {ROADS_OR_LIST}",
        )
