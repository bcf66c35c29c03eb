"""The distances of `locate`, by the shortest ways along roads."""

from typing import NamedTuple

import numpy as np

from monode_mpi.core.errors import require
from monode_mpi.core.vectors import Indices
from monode_mpi.core.words import counted
from monode_mpi.data.dataset import Dataset, Named, Reading, places_of
from monode_mpi.problems.locate.candidates import sites_among
from monode_mpi.problems.locate.roads import Roads
from monode_mpi.problems.site import Site

MOST_PAIRS = 25_000_000


class _Map(NamedTuple):
    roads: Roads
    # For each place, the agent whose point it is.
    owners: Indices
    sites: Indices


def road_distances(site: Site, own: Roads) -> Dataset:
    """All agents get all roads, since a shortest way may lead through another's region."""

    def report() -> tuple[Roads, list[str]]:
        origins = [own.places[place] for place in np.unique(own.starts).tolist()]
        return own._replace(weights={}), origins

    def decide(reports: list[tuple[Roads, list[str]]]) -> _Map:
        parts, origins = zip(*reports, strict=True)
        roads = Roads.joined(parts)
        sites, most = sites_among(site, roads.places), MOST_PAIRS // len(roads.places)
        require(
            len(sites) <= most,
            f"for roads between {len(roads.places):,} places, the limit is {most:,} candidate "
            f"sites; name them with --candidates FILE, or draw some with --candidates {most}",
        )
        owners = np.zeros(len(roads.places), dtype=np.intp)
        for claims in ([part.places for part in parts], origins):
            for rank in reversed(range(len(parts))):
                owners[places_of(claims[rank], roads.places)] = rank
        if site.team:
            site.notes.append("all agents see all roads, but only their own places' weights")
        is_directed = site.settings.directed or roads.is_directed
        return _Map(roads if is_directed else roads.two_way(), owners, sites)

    def measured() -> Dataset:
        points = np.flatnonzero(owners == site.rank)
        require(len(points), f"agent {site.rank} has no place of its own: all are in earlier files")
        names = [roads.places[place] for place in points.tolist()]
        if own.weights and (lacking := sum(name not in own.weights for name in names)):
            site.notes.append(f"{counted(lacking, 'place')} where no road starts weigh 0")
        links = Named("road", roads.columns).counted(roads.road_count())
        relation = f"joined by {links}, and the shortest ways to"
        return Dataset(
            roads.shortest_ways(points, sites),
            [roads.places[place] for place in sites.tolist()],
            weights=own.weights_of(names),
            reading=Reading(Named("place"), relation, Named("candidate site")),
            row_ids=names,
        )

    roads, owners, sites = site.tree.agree(report, decide)
    return site.each(measured)
