"""Points and sites with coordinates.

A point rates a site by how much nearer it is than the longest distance. With a radius, it rates the
sites within that at 1.
"""

from collections.abc import Iterator

import numpy as np

from monode_mpi.core.vectors import Array, Mask, Matrix, Vector
from monode_mpi.data.rows import Rows
from monode_mpi.data.sites.geography import Geography
from monode_mpi.problems.computed_ratings import CELLS_AT_ONCE, ComputedRatings

# So many points that lie close together share one list of the sites that may matter to them.
NEIGHBOURS_AT_ONCE = 512
ROUNDING_MARGIN = 1 + 1e-9


class PlaceRatings(ComputedRatings):
    def __init__(self, geography: Geography) -> None:
        self._geography = geography
        self._sites, self._axes = geography.vectors.shape

    def ratings(self, rows: Rows, candidates: Array | slice) -> Matrix:
        geography = self._geography
        distances = geography.distances(rows.dense(self._axes), candidates)
        if geography.within is not None:
            return np.less_equal(distances, geography.within, out=distances)
        return np.subtract(geography.longest, distances, out=distances)

    def count(self, rows: Rows) -> int:
        return len(rows) * int(self._sites)

    def clipped_sums(
        self, rows: Rows, weights: Vector, low: Vector, high: Vector, among: Mask
    ) -> Vector:
        """By the triangle inequality, most sites are too far from a group of points to add any."""
        geography, total = self._geography, np.zeros(self._sites)
        reach = geography.longest - low
        if geography.within is not None:
            reach = np.where(low < 1, geography.within, -np.inf)
        order = rows.labels.argsort(kind="stable")
        for first in range(0, len(order), NEIGHBOURS_AT_ONCE):
            some = order[first : first + NEIGHBOURS_AT_ONCE]
            group = rows.take(some)
            points = group.dense(self._axes)
            centre = points.mean(axis=0)
            radius = (np.linalg.norm(points - centre, axis=1) + reach[some]).max()
            offsets = np.linalg.norm(geography.vectors - centre, axis=1)
            near = among & (offsets <= ROUNDING_MARGIN * radius)
            if near.any():
                total[near] += super().clipped_sums(
                    group, weights[some], low[some], high[some], near
                )
        return total[among]

    def _blocks(self, rows: Rows, items: Array | slice) -> Iterator[tuple[slice, Matrix]]:
        items = np.arange(self._sites)[items]
        at_once = 1 + CELLS_AT_ONCE // max(1, len(items))
        for first in range(0, len(rows), at_once):
            some = rows.between(first, first + at_once)
            yield slice(first, first + at_once), self.ratings(some, items)
