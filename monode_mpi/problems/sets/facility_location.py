"""Facility location: a set of items is worth, to each user, their best rating in it."""

from dataclasses import replace
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from monode_mpi.core.vectors import Function, Indices, Mask, Matrix, Vector, dense
from monode_mpi.data.rows import Rows
from monode_mpi.problems.batches import Model
from monode_mpi.problems.points import Points
from monode_mpi.problems.problem import Problem, RowContext
from monode_mpi.solvers.marginal_gains import UNASSIGNED, Assignment, FacilityRatings

if TYPE_CHECKING:
    from monode_mpi.problems.sets.units import Units

# Stands in for 1 - x at x = 1. It is far below rounding error, yet it can be divided out of a
# product again, which leaves the exact product of the other factors.
TINY = 1e-60
JOB_HORIZON = 1000
BEST_RATING = "the mean of each user's best rating in it"


class Tiers(NamedTuple):
    """The exact multilinear extension: the expected best rating when item j is in with chance x_j.

    Group a user's items into tiers of equal rating r_1 > r_2 > ... > r_L, and let r_{L+1} = 0.
    With M_l the chance that every item of tiers 1..l is missed,

        f(x) = sum_l (r_l - r_{l+1}) (1 - M_l)
        df/dx_j = sum over l from j's tier on of (r_l - r_{l+1}) M_l / (1 - x_j)
    """

    items: Indices
    # Where each tier begins in `items`, and how many it has.
    starts: Indices
    sizes: Indices
    # Users by tiers, padded for users who have fewer. A drop is r_l - r_{l+1}.
    exists: Mask
    weighted_drops: Matrix

    def value(self, x: Vector) -> float:
        return float(np.vdot(self.weighted_drops, 1 - self._all_missed(1 - x[self.items])))

    def gradient(self, x: Vector) -> Vector:
        misses = 1 - x + TINY
        return dense(self.items, self._tail_sums(misses.take(self.items)), len(x)) / misses

    def sparse_gradient(self, x: Vector) -> tuple[Indices, Vector]:
        misses = 1 - x[self.items] + TINY
        return self.items, self._tail_sums(misses) / misses

    def _tail_sums(self, misses: Vector) -> Vector:
        """For each rated item, the sum of (r_l - r_{l+1}) M_l from its tier on."""
        by_tier = self.weighted_drops * self._all_missed(misses)
        from_here_on = by_tier[:, ::-1].cumsum(axis=1)[:, ::-1]
        return from_here_on[self.exists].repeat(self.sizes)

    def _all_missed(self, misses: Vector) -> Matrix:
        missed = np.zeros(self.exists.shape)
        missed[self.exists] = np.multiply.reduceat(misses, self.starts)
        return missed.cumprod(axis=1)


class FacilityLocation(Model, FacilityRatings):
    """A row holds one user's ratings, best first."""

    is_multilinear = True

    def arranged(self, rows: Rows) -> Rows:
        best_first = np.lexsort((-rows.values, rows.row_of_entry()))
        return replace(rows, columns=rows.columns[best_first], values=rows.values[best_first])

    def function(self, rows: Rows, weights: Vector) -> Function:
        return _tiers(rows, weights)

    def batches(self, rows: Rows, size: int) -> list[Function]:
        """Finds the tiers of all users at once, since that costs more than a gradient."""
        items, starts, sizes, exists, weighted_drops = _tiers(rows, np.full(len(rows), 1 / size))
        first_entries = rows.starts[::size].tolist()
        first_tiers = starts.searchsorted(first_entries).tolist()
        batches: list[Function] = []
        for batch, first in enumerate(first_entries[:-1]):
            users, tiers = slice(batch * size, (batch + 1) * size), slice(*first_tiers[batch:][:2])
            own = items[first : first_entries[batch + 1]]
            batches.append(
                Tiers(
                    own, starts[tiers] - first, sizes[tiers], exists[users], weighted_drops[users]
                )
            )
        return batches

    def scores(self, rows: Rows, points: Points) -> Matrix:
        rows = rows.within(points.coordinates, points.dimension)
        items, starts, _, exists, drops = _tiers(rows, np.ones(len(rows)))
        missed = np.ones((*exists.shape, points.members))
        missed[exists] = np.multiply.reduceat(1 - points.entries[items], starts)
        earned = drops[:, :, np.newaxis] * (1 - missed.cumprod(axis=1))
        # Unlike sum, cumsum gives the same bits for any amount of padding.
        return np.asarray(earned.cumsum(axis=1)[:, -1])

    def count(self, rows: Rows) -> int:
        return len(rows.values)

    def assignment(self, rows: Rows, chosen: Vector) -> Assignment:
        offered = rows.keep((chosen > 0)[rows.columns])
        assignment = Assignment(np.zeros(len(rows)), np.full(len(rows), UNASSIGNED))
        served = np.flatnonzero(offered.lengths)
        best = offered.starts[served]
        assignment.ratings[served] = offered.values[best]
        assignment.items[served] = offered.columns[best]
        return assignment

    def clipped_sums(
        self, rows: Rows, weights: Vector, low: Vector, high: Vector, among: Mask
    ) -> Vector:
        parts = np.minimum(rows.values, high.repeat(rows.lengths)) - low.repeat(rows.lengths)
        parts = np.maximum(parts, 0) * weights.repeat(rows.lengths)
        return rows.column_sums(parts, len(among))[among]

    def mass_above(self, rows: Rows, thresholds: Vector, x: Vector) -> Vector:
        offered = rows.keep((x > 0)[rows.columns])
        row = offered.row_of_entry()
        return dense(row, x[offered.columns] * (offered.values > thresholds[row]), len(rows))


def _tiers(rows: Rows, weights: Vector) -> Tiers:
    opens_tier = np.ones(len(rows.values) + 1, dtype=bool)
    opens_tier[1:-1] = rows.values[1:] != rows.values[:-1]
    opens_tier[rows.starts] = True
    (bounds,) = opens_tier.nonzero()
    first_tiers = bounds.searchsorted(rows.starts)
    counts = first_tiers[1:] - first_tiers[:-1]
    exists = np.arange(max(1, counts.max())) < counts[:, np.newaxis]
    drops = np.zeros(exists.shape)
    drops[exists] = rows.values[bounds[:-1]]
    drops[:, :-1] -= drops[:, 1:]
    weighted_drops = drops * weights[:, np.newaxis]
    return Tiers(rows.columns, bounds[:-1], bounds[1:] - bounds[:-1], exists, weighted_drops)


def choice_of_items(context: RowContext[object], model: Model) -> Problem:
    ratings = context.dataset
    return Problem(
        context.stream(model),
        context.make_set("cardinality", len(ratings.ids), "maximize"),
        "maximize",
        ids=ratings.ids,
        titles=ratings.titles,
        item_name="item" if context.data is not None else "synthetic movie",
        remedy="there may be too few steps or users to learn from",
    )


def choice_in_units(
    context: RowContext[object], units: "Units | None", model: Model | None = None
) -> Problem:
    problem = choice_of_items(context, model or FacilityLocation())
    return replace(problem, horizon=JOB_HORIZON, item_name="", units=units)
