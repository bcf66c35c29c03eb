"""A reward on the rows of all sites, as the root of the tree sees it."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from monode_mpi.core.tree import Requests
from monode_mpi.core.vectors import Indices, Mask, Vector
from monode_mpi.solvers.site_reward import SiteReward, from_quanta

# Differences below this share of the reward's size are rounding. We know how ratings are added up,
# and they may all share a large part, as the distances saved do where some site is out of reach.
ROUNDING, ROUNDING_OF_RATINGS = 1e-10, 1e-13
# A screen's error is at most this share of the gain that matters. An exact gain of a user's reward
# costs a call of it, so there a finer screen pays.
SCREEN_ERROR, FINE_SCREEN_ERROR = 1 / 8, 1 / 256
# A shortlist has about this many items, or what so many times the budgets would buy.
SHORTLIST, LARGER = 200, 4


class ValuedSet(NamedTuple):
    chosen: Vector
    value: float


class PooledReward:
    """It also notes if the sets that it meets show the reward not to be monotone or submodular."""

    def __init__(self, requests: Requests, own: SiteReward, sites: int) -> None:
        self.requests, self.budgets, self.sites = requests, own.budgets, sites
        # It is then monotone and submodular whatever rounding suggests.
        self.is_facility_location = own.is_facility_location
        self.is_monotone = self.is_submodular = True
        self._chosen = self.budgets.required
        (value, largest_gain), ratings = requests.ask(SiteReward.extent)
        self.ratings = int(ratings)
        rounding = ROUNDING_OF_RATINGS if self.is_facility_location else ROUNDING
        self.tolerance = float(rounding * (abs(value) + largest_gain))
        # The smallest set has the items that must be in. No item gains more than it does there.
        self.smallest = ValuedSet(self._chosen, float(value))
        self.largest_gain = float(largest_gain)
        self.first_bounds = self.screen(self._chosen, self.largest_gain / sites)

    @property
    def is_small(self) -> bool:
        """Then all items are on every shortlist, and a screen is exact."""
        return len(self._chosen) <= SHORTLIST

    def move_to(self, chosen: Vector) -> None:
        """Has the sites stand at this set. That is quick if it is near the last."""
        if changes := self._changes(chosen):
            self.requests.tell(SiteReward.move, changes)
            self._chosen = chosen

    def valued(self, sets: Sequence[Vector]) -> list[ValuedSet]:
        (values,) = self.requests.ask(SiteReward.values, list(map(self._changes, sets)))
        return list(map(ValuedSet, sets, values.tolist()))

    def gains(self, chosen: Vector, items: Indices) -> tuple[Vector, float]:
        """The exact marginal gains of some items, and the value of the set."""
        self.move_to(chosen)
        (mean,) = self.requests.ask(SiteReward.gains, items)
        return mean[:-1], float(mean[-1])

    def screen(self, chosen: Vector, gain: float, is_per_cost: bool = False) -> Vector:
        """An upper bound on every item's gain, close enough to tell which come near `gain`."""
        self.move_to(chosen)
        error = SCREEN_ERROR if self.is_facility_location else FINE_SCREEN_ERROR
        quantum = 0.0 if self.is_small else self.quantum(error * gain)
        total, doubts = self.requests.ask(
            SiteReward.screen, quantum, is_per_cost, self.tolerance / self.sites
        )
        if doubts and not self.is_facility_location:
            self._check_gains()
        return self.upper_bounds(total, quantum) * self.budgets.unit_costs(is_per_cost)

    def quantum(self, error: float) -> float:
        """That which keeps the error of a rounded sum below this. 0 asks for an exact sum."""
        return 0.0 if error <= self.tolerance else float(error / self.sites)

    def upper_bounds(self, total: Vector, quantum: float) -> Vector:
        return from_quanta(total, quantum) + self.sites * quantum

    def shortlist(self, gains: Vector, chosen: Vector) -> Mask:
        """The set's items, and those that larger budgets would take for these gains."""
        budgets = self.budgets
        is_allowed = budgets.affordable(budgets.required) | (chosen > 0)
        if self.is_small:
            return is_allowed
        factor = max(LARGER, SHORTLIST / max(1, chosen.sum()))
        larger = budgets._replace(limits=factor * budgets.limits)
        return np.asarray((larger.most_gainful(gains * is_allowed) > 0) | (chosen > 0))

    def best(self, *sets: ValuedSet) -> ValuedSet:
        """The first among equals."""
        best = sets[0]
        for other in sets[1:]:
            if other.value > best.value + self.tolerance:
                best = other
        return best

    def _changes(self, chosen: Vector) -> list[int]:
        return list(np.flatnonzero(chosen != self._chosen).tolist())

    def _check_gains(self) -> None:
        """What one site's own reward lacks, the mean of all may still have."""
        if self.is_monotone:
            gains, rises = self.requests.ask(SiteReward.evidence)
            self.is_monotone = bool(gains.min() >= -self.tolerance)
            self.is_submodular &= bool(rises.max() <= self.tolerance)
