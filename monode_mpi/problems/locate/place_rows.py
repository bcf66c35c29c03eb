"""The points and sites of `locate`, from coordinates. Only the candidates leave their site."""

from typing import NamedTuple

import numpy as np

from monode_mpi.core.errors import require
from monode_mpi.core.words import counted
from monode_mpi.data.dataset import Dataset, Named, Reading
from monode_mpi.problems.locate.candidates import (
    candidate_file,
    candidates_among,
    ids_in,
    open_candidates,
    require_known,
)
from monode_mpi.problems.locate.geography import Geography, as_vectors, point_rows
from monode_mpi.problems.locate.places import Places, find_axes, read_places
from monode_mpi.problems.sets.assignments import Demand
from monode_mpi.problems.site import Loaded, Site

MOST_CANDIDATES, MOST_PAIRS = 10**5, 10**10
KINDS = {True: "longitude and latitude", False: "coordinates on a plane"}


class _Report(NamedTuple):
    points: int
    candidates: Places


def places(site: Site, own: Places) -> Loaded[Geography]:
    """A row holds a point's vector."""
    settings = site.settings
    site.each(lambda: require(not settings.drift, "--drift needs ratings, and not coordinates"))
    complaint = (
        "the candidate sites are shared among all agents, so with a file per agent you must name "
        "them: --candidates FILE, or N or all to share so many points of each"
    )
    site.each(lambda: require(settings.candidates or not site.team, complaint))
    candidates = _agreed_candidates(site, own)
    vectors = as_vectors(own.coordinates, own.is_degrees)
    geography = Geography(as_vectors(candidates.coordinates, own.is_degrees), 0, settings.within)
    longest = site.tree.agree(lambda: geography.farthest(vectors), lambda reports: max(reports))
    geography = geography._replace(longest=longest)
    unit = ", in km along the earth" if own.is_degrees else ""
    relation = f"with {KINDS[own.is_degrees]} ({own.coordinate_columns}){unit}, and"
    whole = Dataset(
        point_rows(vectors),
        candidates.ids,
        candidates.titles,
        weights=own.weights,
        reading=Reading(Named("point", own.id_column), relation, Named("candidate site")),
        row_ids=own.ids,
    )
    site.demand = Demand(whole, True, offers=geography.offers, coordinates=own.by_axis())
    site.item_facts = {axis: cells.tolist() for axis, cells in candidates.by_axis().items()}
    training, held_out = site.with_mean_weights(site.hold_out(whole))
    if settings.within is None and site.rank == 0:
        site.notes.append(f"a reward is {longest:g} less the mean distance")
    return Loaded(training, held_out, "points", "places", geography)


def _agreed_candidates(site: Site, own: Places) -> Places:
    given = site.tree.from_root(lambda: _given(site)) if candidate_file(site) else None

    def report() -> _Report:
        if isinstance(given, Places):
            return _Report(len(own.ids), own.take(np.arange(0)))
        return _Report(len(own.ids), own.take(candidates_among(site, own.ids, given)))

    def decide(reports: list[_Report]) -> Places:
        parts = [report.candidates for report in reports]
        _require_one_kind(site, parts, given)
        if isinstance(given, list):
            require_known(site, given, {name for part in parts for name in part.ids})
        candidates = given if isinstance(given, Places) else _joined(parts)
        _require_within_limits(sum(report.points for report in reports), len(candidates.ids))
        if site.team and candidates is not given:
            site.notes.append(
                f"the candidates are {len(candidates.ids):,} of the points, and all agents see "
                "them; with other sites in --candidates FILE, no point is sent"
            )
        return candidates

    return site.tree.agree(report, decide)


def _given(site: Site) -> Places | list[str]:
    """The file of candidates has coordinates of its own, or else the ids of some points."""
    table = open_candidates(site)
    is_told = site.settings.layout == "points" and len(table.names) > 1
    axes = find_axes(table, dropped=(), is_told=is_told)
    return read_places(table, axes, {}) if axes else ids_in(table)


def _joined(parts: list[Places]) -> Places:
    """If two agents use one id, each id gets its agent's rank before it."""
    ids = [name for part in parts for name in part.ids]
    titles = [part.titles.get(name) for part in parts for name in part.ids]
    if len(set(ids)) < len(ids):
        ids = [f"{rank}:{name}" for rank, part in enumerate(parts) for name in part.ids]
    return parts[0]._replace(
        coordinates=np.vstack([part.coordinates for part in parts]),
        ids=ids,
        titles={name: title for name, title in zip(ids, titles, strict=True) if title},
    )


def _require_one_kind(site: Site, parts: list[Places], given: object) -> None:
    holders = {f"agent {rank}": part.is_degrees for rank, part in enumerate(parts)}
    if isinstance(given, Places):
        holders[f"--candidates {site.settings.candidates}"] = given.is_degrees
    first = "agent 0" if site.team else "the data"
    for holder, is_degrees in holders.items():
        require(
            is_degrees == parts[0].is_degrees,
            f"{first} has {KINDS[not is_degrees]}, but {holder} has {KINDS[is_degrees]}; name the "
            "columns alike, x and y or lon and lat",
        )


def _require_within_limits(points: int, candidates: int) -> None:
    most = min(MOST_CANDIDATES, MOST_PAIRS // points)
    require(
        candidates <= most,
        f"for {counted(points, 'point')}, the limit is {most:,} candidate sites, and there are "
        f"{candidates:,}; name fewer with --candidates FILE, or draw some with --candidates 2000",
    )
