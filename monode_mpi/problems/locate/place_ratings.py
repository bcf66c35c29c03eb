"""Points and sites with coordinates.

A point rates a site by how much nearer it is than the longest distance. With a radius, it rates the
sites within that at 1.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.spatial.distance import cdist

from monode_mpi.core.vectors import Array, Indices, Mask, Matrix, Vector
from monode_mpi.data.rows import Rows
from monode_mpi.problems.locate.geography import Geography
from monode_mpi.problems.sets.computed_ratings import CELLS_AT_ONCE, ComputedRatings
from monode_mpi.solvers.marginal_gains import UNASSIGNED, Assignment

# So many points that lie close together share one list of the sites that may matter to them.
NEIGHBOURS_AT_ONCE = 512
FEW_SITES = 4
ROUNDING_MARGIN = 1 + 1e-9


class _Group(NamedTuple):
    """Points that lie close together."""

    places: Indices
    rows: Rows
    centre: Vector
    # In a straight line from the centre to each point.
    radii: Vector


class PlaceRatings(ComputedRatings):
    """By the triangle inequality, most sites are too far from a group of points to matter."""

    ascent_steps = 5  # A gradient needs all sites, unlike the sums of the finish.

    def __init__(self, geography: Geography) -> None:
        self._geography = geography
        self._sites, self._axes = geography.vectors.shape
        # The most rows that were ever grouped at once, which are those of every full pass.
        self._grouped: tuple[Rows, list[_Group]] | None = None

    def ratings(self, rows: Rows, candidates: Array | slice) -> Matrix:
        geography = self._geography
        distances = geography.distances(rows.dense(self._axes), candidates)
        if geography.within is not None:
            return np.less_equal(distances, geography.within, out=distances)
        return np.subtract(geography.longest, distances, out=distances)

    def count(self, rows: Rows) -> int:
        return len(rows) * int(self._sites)

    def assignment(self, rows: Rows, chosen: Vector) -> Assignment:
        (items,) = chosen.nonzero()
        if len(items) <= FEW_SITES:
            return super().assignment(rows, chosen)
        assignment = Assignment(np.zeros(len(rows)), np.full(len(rows), UNASSIGNED))
        for group, offsets in self._groups_with_offsets(rows, items):
            near = np.zeros(self._sites)
            near[items] = offsets <= ROUNDING_MARGIN * (offsets.min() + 2 * group.radii.max())
            best = super().assignment(group.rows, near)
            assignment.ratings[group.places], assignment.items[group.places] = best
        return assignment

    def clipped_sums(
        self, rows: Rows, weights: Vector, low: Vector, high: Vector, among: Mask
    ) -> Vector:
        total = np.zeros(self._sites)
        for (some, points, *_), near in self._groups_with_sites(rows, low, among):
            total[near] += super().clipped_sums(points, weights[some], low[some], high[some], near)
        return total[among]

    def mass_above(self, rows: Rows, thresholds: Vector, x: Vector) -> Vector:
        sums = np.zeros(len(rows))
        for (some, points, *_), near in self._groups_with_sites(rows, thresholds, x > 0):
            sums[some] = super().mass_above(points, thresholds[some], x * near)
        return sums

    def _groups_with_sites(
        self, rows: Rows, thresholds: Vector, among: Mask
    ) -> Iterator[tuple[_Group, Mask]]:
        """With the marked sites that a point of the group may rate above its threshold."""
        geography, items = self._geography, np.flatnonzero(among)
        reach = geography.longest - thresholds
        if geography.within is not None:
            reach = np.where(thresholds < 1, geography.within, -np.inf)
        for group, offsets in self._groups_with_offsets(rows, items):
            near = np.zeros(self._sites, dtype=bool)
            near[items] = offsets <= ROUNDING_MARGIN * (group.radii + reach[group.places]).max()
            if near.any():
                yield group, near

    def _groups_with_offsets(self, rows: Rows, items: Indices) -> Iterator[tuple[_Group, Vector]]:
        """With the straight lines from a group's centre to these sites."""
        sites = self._geography.vectors[items]
        for group in self._groups(rows):
            yield group, cdist(group.centre[np.newaxis], sites)[0]

    def _groups(self, rows: Rows) -> list[_Group]:
        if self._grouped and self._grouped[0] is rows:
            return self._grouped[1]
        order, groups = rows.labels.argsort(kind="stable"), []
        for first in range(0, len(order), NEIGHBOURS_AT_ONCE):
            places = order[first : first + NEIGHBOURS_AT_ONCE]
            points = rows.take(places)
            vectors = points.dense(self._axes)
            centre = vectors.mean(axis=0)
            groups.append(_Group(places, points, centre, np.linalg.norm(vectors - centre, axis=1)))
        if not self._grouped or len(rows) >= len(self._grouped[0]):
            self._grouped = rows, groups
        return groups

    def _blocks(self, rows: Rows, items: Array | slice) -> Iterator[tuple[slice, Matrix]]:
        items = np.arange(self._sites)[items]
        at_once = 1 + CELLS_AT_ONCE // max(1, len(items))
        for first in range(0, len(rows), at_once):
            some = rows.between(first, first + at_once)
            yield slice(first, first + at_once), self.ratings(some, items)
