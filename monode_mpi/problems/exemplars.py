"""The rows that best represent a table.

With the table centred on its means, a row v rates candidate e at max(0, |v|^2 - |v - e|^2). So the
reward is by how much the mean squared distance falls when each row may use its nearest choice.
With cosine similarity, all rows have length 1, and v rates e at max(0, <v, e>).
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from monode_mpi.core.vectors import Array, Function, Indices, Mask, Matrix, Sparse, Vector
from monode_mpi.data.dataset import Candidates
from monode_mpi.data.rows import DenseRows, Rows
from monode_mpi.problems.batches import Model
from monode_mpi.problems.facility import TINY
from monode_mpi.problems.points import Points
from monode_mpi.problems.problem import Needs, Problem, RowContext
from monode_mpi.solvers.marginal_gains import UNASSIGNED, Assignment, FacilityRatings

HORIZON = 1000
FEW_ALIKE = 0.01
# Ratings are worked out for this many rows at a time, and never kept.
ROWS_AT_ONCE = 128
# The finish sizes its blocks by their cells instead, so that they stay in the cache.
CELLS_AT_ONCE = 2**18


class Exemplars(Model, FacilityRatings):
    is_multilinear = True
    ascent_steps = 10  # Each costs a pass over all rows and all candidates.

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

    def function(self, rows: Rows, weights: Vector) -> Function:
        return _Represented(self, rows, weights)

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

    def count(self, rows: Rows) -> int:
        return len(rows) * len(self._offsets)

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

    def _centred(self, rows: Rows) -> Matrix:
        """Before any product, in which a column far from 0 would lose its digits."""
        matrix = rows.dense(len(self._slopes))
        return matrix if self._means is None else matrix - self._means

    def _blocks(self, rows: Rows, items: Array | slice) -> Iterator[tuple[slice, Matrix]]:
        """The ratings of a few rows at a time, with the negative ones not yet raised to 0."""
        slopes, offsets = self._slopes[:, items], self._offsets[items]
        at_once = 1 + CELLS_AT_ONCE // max(slopes.shape)
        room = np.empty((min(at_once, len(rows)), len(offsets)))
        for first in range(0, len(rows), at_once):
            some = self._centred(rows.between(first, first + at_once))
            block = np.matmul(some, slopes, out=room[: len(some)])
            block -= offsets
            yield slice(first, first + at_once), block


class _Represented(NamedTuple):
    """With U(t) the chance that no chosen candidate is rated t or more, a row's expected best
    rating is the integral of 1 - U. Adding a candidate rated r gains the integral of U up to r.
    """

    model: Exemplars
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


@Needs(rows="unlabelled", algorithm="dual-averaging")
def summarize(context: RowContext[Candidates]) -> Problem:
    names, candidates, means = context.shared
    model = Exemplars(candidates, means)
    return Problem(
        context.stream(model),
        context.make_set("cardinality", len(names), "maximize"),
        "maximize",
        HORIZON,
        ids=names,
        item_name="row",
        remedy="there may be too few steps to learn from",
        warnings=[] if means is None else _unlikeness(model, candidates),
    )


def _unlikeness(model: Exemplars, candidates: Matrix) -> list[str]:
    """In many dimensions, a row is nearer to the mean than to almost any other row."""
    some = np.arange(len(candidates))[:: 1 + len(candidates) // 200]
    ratings = model.ratings(DenseRows(candidates[some], np.zeros(len(some))), some)
    np.fill_diagonal(ratings, 0)
    share = np.count_nonzero(ratings) / max(1, ratings.size - len(some))
    if share >= FEW_ALIKE or len(some) < 20:
        return []
    return [
        f"{1 - share:.1%} of the rows' ratings of one another are 0, since they are nearer to the "
        "table's mean, so a chosen row stands for little but itself; for embeddings, give "
        "--similarity cosine"
    ]
