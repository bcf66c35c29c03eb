"""The value of a set, and the marginal gains at it, on the rows of all sites."""

from typing import NamedTuple

import numpy as np

from monode_mpi.constraints.budgets import Budgets
from monode_mpi.core.vectors import Vector
from monode_mpi.solvers.marginal_gains import FacilityGains, MarginalGains
from monode_mpi.solvers.pooling import Sites

# Differences below this share of the reward's size are rounding. We know how ratings are added up,
# and they may all share a large part, as the distances saved do where some site is out of reach.
ROUNDING, ROUNDING_OF_RATINGS = 1e-10, 1e-13


class ValuedSet(NamedTuple):
    # This site's part of the two figures below.
    own: MarginalGains
    value: float
    gains: Vector

    @property
    def chosen(self) -> Vector:
        return self.own.chosen


class PooledReward:
    """It also notes if the sets that it meets show the reward not to be monotone or submodular."""

    def __init__(self, empty: MarginalGains, budgets: Budgets, sites: Sites) -> None:
        self.budgets, self.sites, self.mean = budgets, sites, sites.mean
        # The smallest set has the items that must be in.
        self.smallest = self._valued(
            empty.moved_to(budgets.required) if budgets.required.any() else empty
        )
        # It is then monotone and submodular whatever rounding suggests, and its gains are exact.
        self.is_facility_location = isinstance(empty, FacilityGains)
        size = abs(self.smallest.value) + float(np.abs(self.smallest.gains).max())
        self.tolerance = size * (ROUNDING_OF_RATINGS if self.is_facility_location else ROUNDING)
        self.is_monotone = self.is_submodular = True
        self._check_gains(self.smallest)

    def at(self, chosen: Vector, near: ValuedSet) -> ValuedSet:
        """One sum. The work is less if `near` has nearly the same items."""
        valued = self._valued(near.own.moved_to(chosen))
        self._check_gains(valued)
        return valued

    def better(self, first: ValuedSet, second: ValuedSet) -> ValuedSet:
        return second if second.value > first.value + self.tolerance else first

    def check_growth(self, smaller: ValuedSet, larger: ValuedSet) -> None:
        self.is_monotone &= larger.value >= smaller.value - self.tolerance
        rises = (larger.gains - smaller.gains)[larger.chosen == 0]
        self.is_submodular &= bool(rises.max(initial=0) <= self.tolerance)

    def _valued(self, own: MarginalGains) -> ValuedSet:
        mean = self.mean(np.append(own.gains, own.value))
        return ValuedSet(own, float(mean[-1]), mean[:-1])

    def _check_gains(self, valued: ValuedSet) -> None:
        if not self.is_facility_location:
            self.is_monotone &= bool(valued.gains.min() >= -self.tolerance)
