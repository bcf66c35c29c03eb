"""The points and sites of `locate`, from distances, roads or coordinates."""

from dataclasses import replace

import numpy as np

from monode_mpi.core.errors import require
from monode_mpi.core.randomness import Purpose, generator
from monode_mpi.data.dataset import Dataset
from monode_mpi.data.rows import Rows
from monode_mpi.problems.locate.candidates import sites_among
from monode_mpi.problems.locate.distances import read_distances
from monode_mpi.problems.locate.geography import Geography
from monode_mpi.problems.locate.locations import LOCATIONS, Asked, read_locations
from monode_mpi.problems.locate.place_rows import places
from monode_mpi.problems.locate.places import Places
from monode_mpi.problems.locate.road_rows import road_distances
from monode_mpi.problems.locate.roads import Roads
from monode_mpi.problems.locate.same_places import with_own_places
from monode_mpi.problems.locate.savings import DistanceProfile, Savings
from monode_mpi.problems.sets.assignments import Demand
from monode_mpi.problems.sets.item_budgets import listed_ids
from monode_mpi.problems.sets.pooled_items import (
    compare_values,
    in_one_catalogue,
    named_columns,
    weighted,
)
from monode_mpi.problems.site import Loaded, Site
from monode_mpi.settings.declarations import DEFAULT_CARDINALITY

KINDS = {"Dataset": "distances", "Places": "coordinates", "Roads": "roads"}


def distances(site: Site) -> Loaded[Savings | Geography]:
    settings = site.settings
    if site.data is None:
        return _rated(
            site, site.each(lambda: synthetic_distances(settings.seed, settings.dimension))
        )

    read = site.each(lambda: _read(site))
    site.tree.agree(lambda: KINDS[type(read).__name__], _require_one_kind)
    site.flags.add("directed" if isinstance(read, Roads) else "drop_columns")
    if isinstance(read, Places):
        return places(site, read)
    if isinstance(read, Roads):
        return _rated(site, road_distances(site, read))
    return _rated(site, _listed(site, read))


def synthetic_distances(seed: int, sites: int | None) -> Dataset:
    """From 1,000 points in a few towns to sites spread evenly over a square of side 10."""
    rng, sites = generator(seed, Purpose.SYNTHETIC), sites or 100
    points = rng.normal(rng.uniform(1, 9, (6, 2))[rng.integers(6, size=1000)], 0.7)
    distances = np.linalg.norm(points[:, np.newaxis] - rng.uniform(0, 10, (sites, 2)), axis=2)
    return Dataset(Rows.from_dense(distances), [str(site) for site in range(1, sites + 1)])


def _read(site: Site) -> Dataset | Places | Roads:
    settings, tells_layouts = site.settings, site.conventions.tells_layouts
    opened = site.open(LOCATIONS, may_be_graph=True)
    if not tells_layouts:
        return read_distances(opened, named_columns(settings), settings.layout)
    has_count = settings.items is None and settings.set in (None, "cardinality")
    asked = Asked(
        "graph" if settings.directed and settings.layout == "auto" else settings.layout,
        named_columns(settings),
        listed_ids(settings.drop_columns),
        (settings.cardinality or DEFAULT_CARDINALITY) if has_count else None,
        may_guess_roads=not site.team,
    )
    return read_locations(opened, asked)


def _require_one_kind(kinds: list[str]) -> None:
    for rank, kind in enumerate(kinds):
        complaint = f"agent 0 took its file for {kinds[0]}, but agent {rank} for {kind}"
        require(kind == kinds[0], f"{complaint}; give --layout")


def _listed(site: Site, own: Dataset) -> Dataset:
    whole = in_one_catalogue(site, own)
    if not site.conventions.tells_layouts:
        return whole
    whole, added = with_own_places(whole)
    if added:
        site.notes.append("a point that is also a site serves itself at distance 0")
    if not site.settings.candidates:
        return whole
    ids = [str(name) for name in whole.ids]
    sites = site.tree.from_root(lambda: sites_among(site, ids))
    return replace(whole, rows=whole.rows.within(sites, len(ids)), ids=[ids[j] for j in sites])


def _rated(site: Site, whole: Dataset) -> Loaded[Savings]:
    """A row is a point. It rates a site by the distance saved, or by 1 if it is within reach."""
    parts = site.hold_out(whole)
    compare_values(site, parts[0], "of distances")
    within = site.settings.within
    site.demand = Demand(whole, has_distances=True, within=within)

    def report() -> tuple[DistanceProfile, int]:
        rows = parts[0].rows
        reached = rows if within is None else rows.keep(rows.values <= within)
        return DistanceProfile.of(*parts), int((reached.lengths == 0).sum())

    def decide(reports: list[tuple[DistanceProfile, int]]) -> Savings:
        savings = Savings.agreed([profile for profile, _ in reports])
        if within is None:
            site.notes.append(savings.note())
        if lonely := sum(count for _, count in reports):
            reach = "listed" if within is None else f"within {within:g}, and cannot be covered"
            site.notes.append(f"of the points, {lonely:,} have no site {reach}")
        return savings

    def rated(part: Dataset) -> Dataset:
        rows = part.rows
        if within is None:
            return replace(part, rows=savings.ratings(rows), distances=rows)
        ones = replace(rows, values=np.ones(len(rows.values)))
        return replace(part, rows=ones.keep(rows.values <= within))

    savings = site.tree.agree(report, decide)
    training, held_out = weighted(site, [rated(part) for part in parts])
    unit = whole.reading.rows.noun if whole.reading else "point"
    return Loaded(training, held_out, f"{unit}s", "distances", savings)
