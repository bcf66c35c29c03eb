"""Facility location whose ratings are worked out when they are needed, and never all kept."""

from abc import abstractmethod
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from monode_mpi.core.vectors import Array, Function, Indices, Mask, Matrix, Sparse, Vector
from monode_mpi.data.rows import Rows
from monode_mpi.problems.batches import Model
from monode_mpi.problems.points import Points
from monode_mpi.problems.sets.facility_location import TINY
from monode_mpi.solvers.marginal_gains import UNASSIGNED, Assignment, FacilityRatings

# Ratings are worked out for this many rows at a time.
ROWS_AT_ONCE = 128
# The finish sizes its blocks by their cells instead, so that they stay in the cache.
CELLS_AT_ONCE = 2**18


class ComputedRatings(Model, FacilityRatings):
    is_multilinear = True
    ascent_steps = 10  # Each costs a pass over all rows and all candidates.

    @abstractmethod
    def ratings(self, rows: Rows, candidates: Indices | slice) -> Matrix: ...

    @abstractmethod
    def _blocks(self, rows: Rows, items: Array | slice) -> Iterator[tuple[slice, Matrix]]:
        """The ratings of a few rows at a time. Negative ones need not be raised to 0."""

    def function(self, rows: Rows, weights: Vector) -> Function:
        return _BestRating(self, rows, weights)

    def scores(self, rows: Rows, points: Points) -> Matrix:
        scores = []
        for some in rows.chunks(ROWS_AT_ONCE):
            ratings = self.ratings(some, points.coordinates)
            order = ratings.argsort(axis=1)
            levels = np.take_along_axis(ratings, order, axis=1)
            rises = np.diff(levels, axis=1, prepend=0)
            by_point = [
                (rises * (1 - _unreached(1 - x[order]))).sum(axis=1) for x in points.entries.T
            ]
            scores.append(np.transpose(by_point))
        return np.concatenate(scores)

    def assignment(self, rows: Rows, chosen: Vector) -> Assignment:
        assignment = Assignment(np.zeros(len(rows)), np.full(len(rows), UNASSIGNED))
        (items,) = chosen.nonzero()
        for some, block in self._blocks(rows, items) if len(items) else ():
            places = block.argmax(axis=1)
            best = block[np.arange(len(block)), places]
            assignment.ratings[some] = np.maximum(best, 0)
            assignment.items[some] = np.where(best > 0, items[places], UNASSIGNED)
        return assignment

    def clipped_sums(
        self, rows: Rows, weights: Vector, low: Vector, high: Vector, among: Mask
    ) -> Vector:
        total = np.zeros(np.count_nonzero(among))
        for some, block in self._blocks(rows, slice(None) if among.all() else among):
            np.maximum(block, low[some, np.newaxis], out=block)
            if high[some].min() < np.inf:
                np.minimum(block, high[some, np.newaxis], out=block)
            total += weights[some] @ block - weights[some] @ low[some]
        return total

    def mass_above(self, rows: Rows, thresholds: Vector, x: Vector) -> Vector:
        (items,), sums = x.nonzero(), np.zeros(len(rows))
        for some, block in self._blocks(rows, items):
            sums[some] = (block > thresholds[some, np.newaxis]) @ x[items]
        return sums


class _BestRating(NamedTuple):
    """With U(t) the chance that no chosen candidate is rated t or more, a row's expected best
    rating is the integral of 1 - U. Adding a candidate rated r gains the integral of U up to r.
    """

    model: ComputedRatings
    rows: Rows
    weights: Vector

    def value(self, x: Vector) -> float:
        point = Points.of([Sparse.of(x)], len(x))
        return float(self.weights @ self.model.scores(self.rows, point)[:, 0])

    def gradient(self, x: Vector) -> Vector:
        (chosen,), misses, total = x.nonzero(), 1 - x + TINY, np.zeros(len(x))
        weights = iter(self.weights)
        for some in self.rows.chunks(ROWS_AT_ONCE):
            ratings = self.model.ratings(some, slice(None))
            order = chosen[ratings[:, chosen].argsort(axis=1)]
            # U changes only at the ratings of chosen candidates, and is 1 above them all.
            edges = np.zeros((len(some), 1))
            levels = np.hstack((edges, np.take_along_axis(ratings, order, axis=1), edges))
            levels[:, -1] = 2 * ratings.max(axis=1) + TINY
            unreached = np.hstack((_unreached(misses[order]), edges + 1))
            areas = np.hstack((edges, (np.diff(levels, axis=1) * unreached).cumsum(axis=1)))
            for row, level, area in zip(ratings, levels, areas, strict=True):
                total += next(weights) * np.interp(row, level, area)
        return total / misses  # A candidate's own chance is not part of its gain.


def _unreached(misses: Matrix) -> Matrix:
    """With the candidates lowest rating first: the chance of missing all from each one on."""
    return misses[:, ::-1].cumprod(axis=1)[:, ::-1]
