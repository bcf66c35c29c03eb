"""How well a candidate represents a row.

With the table centred on its means, a row v rates candidate e at max(0, |v|^2 - |v - e|^2). So the
reward is by how much the mean squared distance falls when each row may use its nearest choice.
With cosine similarity, all rows have length 1, and v rates e at max(0, <v, e>).
"""

from collections.abc import Iterator

import numpy as np

from monode_mpi.core.vectors import Array, Indices, Matrix, Vector
from monode_mpi.data.rows import Rows
from monode_mpi.problems.sets.computed_ratings import CELLS_AT_ONCE, ComputedRatings


class Exemplars(ComputedRatings):
    def __init__(self, candidates: Matrix, means: Vector | None) -> None:
        """Without the table's `means`, a rating is the plain product."""
        self._slopes, self._offsets = candidates.T, np.zeros(len(candidates))
        self._means = means if means is not None and means.any() else None
        if means is not None:
            centred = candidates - means
            self._slopes, self._offsets = 2 * centred.T, (centred**2).sum(axis=1)

    def ratings(self, rows: Rows, candidates: Indices | slice) -> Matrix:
        ratings = self._centred(rows) @ self._slopes[:, candidates]
        ratings -= self._offsets[candidates]
        return np.asarray(np.maximum(ratings, 0, out=ratings))

    def count(self, rows: Rows) -> int:
        return len(rows) * len(self._offsets)

    def _centred(self, rows: Rows) -> Matrix:
        """Before any product, in which a column far from 0 would lose its digits."""
        matrix = rows.dense(len(self._slopes))
        return matrix if self._means is None else matrix - self._means

    def _blocks(self, rows: Rows, items: Array | slice) -> Iterator[tuple[slice, Matrix]]:
        slopes, offsets = self._slopes[:, items], self._offsets[items]
        at_once = 1 + CELLS_AT_ONCE // max(slopes.shape)
        room = np.empty((min(at_once, len(rows)), len(offsets)))
        for first in range(0, len(rows), at_once):
            some = self._centred(rows.between(first, first + at_once))
            block = np.matmul(some, slopes, out=room[: len(some)])
            block -= offsets
            yield slice(first, first + at_once), block
