"""The points and sites of `locate`, from a list or a matrix of distances."""

from dataclasses import replace

import numpy as np

from monode_mpi.assembly.catalogue import compare_values, in_one_catalogue, named_columns, weighted
from monode_mpi.assembly.site import Loaded, Site
from monode_mpi.core.errors import require
from monode_mpi.data.dataset import Dataset
from monode_mpi.data.sites.savings import DistanceProfile, Savings


def distances(site: Site) -> Loaded[Savings]:
    """A row is a point. It rates a site by the distance saved, or by 1 if it is within reach."""
    parts = in_one_catalogue(site, site.each(lambda: _read_distances(site)))
    compare_values(site, parts[0], "of distances")
    within = site.settings.within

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

    savings = site.agree(report, decide)
    training, held_out = weighted(site, [rated(part) for part in parts])
    return Loaded(training, held_out, "points", "distances", savings)


def _read_distances(site: Site) -> Dataset:
    settings = site.settings
    if site.data is None:
        from monode_mpi.data.synthetic import synthetic_distances

        return synthetic_distances(settings.seed, settings.dimension)

    from monode_mpi.data.shapes.distances import DISTANCES, read_distances

    require(settings.layout != "graph", "--layout graph is for --problem coverage")
    return read_distances(site.open(DISTANCES), named_columns(settings), settings.layout)
