"""Facility location: a set of items is worth, to each user, their best rating in it."""

from copy import copy
from dataclasses import replace
from typing import Self

import numpy as np

from monode_mpi.data.rows import Rows
from monode_mpi.problems.batches import RowFunction
from monode_mpi.vectors import Matrix, Vector

# Stands in for 1 - x at x = 1. It is far below rounding error, yet it can be divided out of a
# product again, which leaves the exact product of the other factors.
NEVER = 1e-60


class FacilityLocation(RowFunction):
    """The exact multilinear extension: the expected best rating when item j is in with chance x_j.

    Group a user's items into tiers of equal rating r_1 > r_2 > ... > r_L, and let r_{L+1} = 0.
    With M_l the chance that every item of tiers 1..l is missed,

        f(x) = sum_l (r_l - r_{l+1}) (1 - M_l)
        df/dx_j = sum over l from j's tier on of (r_l - r_{l+1}) M_l / (1 - x_j)
    """

    def __init__(self, rows: Rows, weights: Vector | None = None) -> None:
        super().__init__(rows, weights)
        opens_tier = np.ones(len(rows.values) + 1, dtype=bool)
        opens_tier[1:-1] = rows.values[1:] != rows.values[:-1]
        opens_tier[rows.starts] = True
        bounds = np.flatnonzero(opens_tier)
        self._tier_starts, self._tier_sizes = bounds[:-1], bounds[1:] - bounds[:-1]
        self._first_tier = np.searchsorted(bounds, rows.starts)
        # The arrays below are users by tiers, padded for users who have fewer tiers.
        counts = self._first_tier[1:] - self._first_tier[:-1]
        self._is_tier = np.arange(max(1, counts.max())) < counts[:, np.newaxis]
        self._drops = np.zeros(self._is_tier.shape)
        self._drops[self._is_tier] = rows.values[self._tier_starts]
        self._drops[:, :-1] -= self._drops[:, 1:]
        self._stakes = self._drops * self.weights[:, np.newaxis]

    @staticmethod
    def arranged(rows: Rows) -> Rows:
        best_first = np.lexsort((-rows.values, rows.row_of_entry()))
        return replace(rows, columns=rows.columns[best_first], values=rows.values[best_first])

    def between(self, first: int, stop: int) -> Self:
        """Slices the tiers, since finding them again would cost more than the gradient."""
        part, users = copy(self), slice(first, stop)
        tiers = slice(self._first_tier[first], self._first_tier[stop])
        part.rows, part.weights = self.rows.between(first, stop), self.weights[users]
        part._first_tier = self._first_tier[first : stop + 1] - tiers.start
        part._tier_starts = self._tier_starts[tiers] - self.rows.starts[first]
        part._tier_sizes, part._is_tier = self._tier_sizes[tiers], self._is_tier[users]
        part._drops, part._stakes = self._drops[users], self._stakes[users]
        return part

    def terms(self, points: Matrix) -> Matrix:
        misses = 1 - points.take(self.rows.columns, axis=1)
        missed = np.ones((len(points), *self._drops.shape))
        missed[:, self._is_tier] = np.multiply.reduceat(misses, self._tier_starts, axis=1)
        # Adding tier by tier, unlike sum, gives the same bits for any amount of padding.
        values, all_missed = np.zeros(missed.shape[:2]), np.ones(missed.shape[:2])
        for tier, drops in enumerate(self._drops.T):
            all_missed *= missed[:, :, tier]
            values += drops * (1 - all_missed)
        return values

    def gradient(self, x: Vector) -> Vector:
        misses = np.maximum(1 - x[self.rows.columns], NEVER)
        missed = np.zeros(self._drops.shape)
        missed[self._is_tier] = np.multiply.reduceat(misses, self._tier_starts)
        at_stake = self._stakes * missed.cumprod(axis=1)
        from_here_on = at_stake[:, ::-1].cumsum(axis=1)[:, ::-1]
        gains = from_here_on[self._is_tier].repeat(self._tier_sizes) / misses
        return np.bincount(self.rows.columns, gains, len(x)).astype(np.float64, copy=False)
