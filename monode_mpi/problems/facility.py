"""Facility location: a set of items is worth, to each user, their best rating in it."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from monode_mpi.data.rows import Rows
from monode_mpi.problems.batches import RowFunction
from monode_mpi.vectors import Function, Indices, Mask, Matrix, Vector, dense

# Stands in for 1 - x at x = 1. It is far below rounding error, yet it can be divided out of a
# product again, which leaves the exact product of the other factors.
NEVER = 1e-60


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
    # Users by tiers, padded for users who have fewer. A stake is r_l - r_{l+1} times a weight.
    exists: Mask
    stakes: Matrix

    def value(self, x: Vector) -> float:
        return float(np.vdot(self.stakes, 1 - self._all_missed(1 - x[self.items])))

    def gradient(self, x: Vector) -> Vector:
        misses = 1 - x + NEVER
        return dense(self.items, self._at_stake(misses[self.items]), len(x)) / misses

    def sparse_gradient(self, x: Vector) -> tuple[Indices, Vector]:
        misses = 1 - x[self.items] + NEVER
        return self.items, self._at_stake(misses) / misses

    def _at_stake(self, misses: Vector) -> Vector:
        """For each rated item, the sum of (r_l - r_{l+1}) M_l from its tier on."""
        by_tier = self.stakes * self._all_missed(misses)
        from_here_on = by_tier[:, ::-1].cumsum(axis=1)[:, ::-1]
        return from_here_on[self.exists].repeat(self.sizes)

    def _all_missed(self, misses: Vector) -> Matrix:
        missed = np.zeros(self.exists.shape)
        missed[self.exists] = np.multiply.reduceat(misses, self.starts)
        return missed.cumprod(axis=1)


class FacilityLocation(RowFunction):
    """Finds the tiers of many users at once, since that costs more than a gradient."""

    def __init__(self, rows: Rows, weights: Vector | None = None) -> None:
        super().__init__(rows, weights)
        opens_tier = np.ones(len(rows.values) + 1, dtype=bool)
        opens_tier[1:-1] = rows.values[1:] != rows.values[:-1]
        opens_tier[rows.starts] = True
        bounds = np.flatnonzero(opens_tier)
        self._first_tier = np.searchsorted(bounds, rows.starts)
        counts = self._first_tier[1:] - self._first_tier[:-1]
        exists = np.arange(max(1, counts.max())) < counts[:, np.newaxis]
        self._drops = np.zeros(exists.shape)
        self._drops[exists] = rows.values[bounds[:-1]]
        self._drops[:, :-1] -= self._drops[:, 1:]
        stakes = self._drops * self.weights[:, np.newaxis]
        self._tiers = Tiers(rows.columns, bounds[:-1], bounds[1:] - bounds[:-1], exists, stakes)

    @staticmethod
    def arranged(rows: Rows) -> Rows:
        best_first = np.lexsort((-rows.values, rows.row_of_entry()))
        return replace(rows, columns=rows.columns[best_first], values=rows.values[best_first])

    def between(self, first: int, stop: int) -> Function:
        items, starts, sizes, exists, stakes = self._tiers
        entries = slice(self.rows.starts[first], self.rows.starts[stop])
        tiers, users = slice(self._first_tier[first], self._first_tier[stop]), slice(first, stop)
        return Tiers(
            items[entries],
            starts[tiers] - entries.start,
            sizes[tiers],
            exists[users],
            stakes[users],
        )

    def value(self, x: Vector) -> float:
        return self._tiers.value(x)

    def gradient(self, x: Vector) -> Vector:
        return self._tiers.gradient(x)

    def terms(self, points: Matrix) -> Matrix:
        misses = points.take(self._tiers.items, axis=0)
        np.subtract(1, misses, out=misses)
        missed = np.ones((*self._drops.shape, points.shape[1]))
        missed[self._tiers.exists] = np.multiply.reduceat(misses, self._tiers.starts)
        # Adding tier by tier, unlike sum, gives the same bits for any amount of padding.
        values, all_missed = np.zeros(missed[:, 0].shape), np.ones(missed[:, 0].shape)
        for tier, drops in enumerate(self._drops.T):
            all_missed *= missed[:, tier]
            values += drops[:, np.newaxis] * (1 - all_missed)
        return values
