"""Candidate sites with coordinates, whose distances are worked out when they are needed.

A place in degrees is held as its vector from the centre of the earth, in kilometres. The straight
line between two such vectors then gives their great-circle distance, and is never longer than it.
"""

from typing import NamedTuple

import numpy as np

from monode_mpi.core.vectors import Array, Matrix, Vector
from monode_mpi.data.dataset import Dataset
from monode_mpi.data.rows import DenseRows, Rows

EARTH_RADIUS_KM = 6371.0088


class Geography(NamedTuple):
    """What all agents agree on."""

    # Of each candidate, as `as_vectors` gives them.
    vectors: Matrix
    # No point is further than this from any candidate.
    longest: float
    within: float | None

    @property
    def is_sphere(self) -> bool:
        return bool(self.vectors.shape[1] == 3)

    def distances(self, points: Matrix, sites: Array | slice) -> Matrix:
        from scipy.spatial.distance import cdist

        vectors = self.vectors[sites]
        if len(vectors) < len(points):  # It is several times faster along the longer side.
            return self._along_surface(cdist(vectors, points).T)
        return self._along_surface(cdist(points, vectors))

    def offers(self, points: Dataset, chosen: Vector) -> Rows:
        """Each point's distances to the two nearest of the chosen sites, if within the radius."""
        from scipy.spatial import KDTree

        sites, rows = np.flatnonzero(chosen), points.rows
        count = min(2, len(sites))
        lengths = np.full(len(rows), count)
        if not count:
            return Rows.from_lengths(lengths, sites, np.zeros(0))
        tree = KDTree(self.vectors[sites])
        lines, places = tree.query(rows.dense(tree.m), list(range(1, count + 1)))
        distances = self._along_surface(np.ravel(lines))
        offers = Rows.from_lengths(lengths, sites[np.ravel(places)], distances)
        return offers if self.within is None else offers.keep(distances <= self.within)

    def farthest(self, points: Matrix) -> float:
        """At least the distance of any of these points from any candidate."""
        centre = self.vectors.mean(axis=0)
        line = sum(np.linalg.norm(some - centre, axis=1).max() for some in (points, self.vectors))
        return float(self._along_surface(np.array([line]))[0])

    def _along_surface(self, lines: Matrix) -> Matrix:
        """In place."""
        if self.is_sphere:
            lines /= 2 * EARTH_RADIUS_KM
            np.arcsin(np.minimum(lines, 1, out=lines), out=lines)
            lines *= 2 * EARTH_RADIUS_KM
        return lines


def as_vectors(coordinates: Matrix, is_degrees: bool) -> Matrix:
    """The eastward coordinate comes first."""
    if not is_degrees:
        return coordinates
    east, north = np.radians(coordinates).T
    directions = (np.cos(north) * np.cos(east), np.cos(north) * np.sin(east), np.sin(north))
    return np.asarray(EARTH_RADIUS_KM * np.column_stack(directions))


def point_rows(vectors: Matrix) -> Rows:
    """Their labels count along a k-d tree, so points with close labels are close together."""
    from scipy.spatial import KDTree

    return DenseRows(vectors, KDTree(vectors).indices.argsort().astype(np.float64))
