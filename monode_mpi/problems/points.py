"""Several decisions side by side, packed so that valuing them skips their zeros."""

from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np

from monode_mpi.core.vectors import Indices, Matrix, Sparse, distinct


class Points(NamedTuple):
    dimension: int
    # In ascending order, the coordinates at which some point is not zero.
    coordinates: Indices
    # A row for each of those coordinates, and a column for each point.
    entries: Matrix

    @classmethod
    def of(cls, points: Sequence[Sparse], dimension: int) -> Self:
        coordinates = distinct(np.concatenate([point.indices for point in points]))
        entries = np.zeros((len(coordinates), len(points)))
        for column, (indices, values) in enumerate(points):
            entries[coordinates.searchsorted(indices), column] = values
        return cls(dimension, coordinates, entries)

    @property
    def members(self) -> int:
        return int(self.entries.shape[1])

    def dense(self) -> Matrix:
        """A row for each point."""
        points = np.zeros((self.members, self.dimension))
        points[:, self.coordinates] = self.entries.T
        return points
