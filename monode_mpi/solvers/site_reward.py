"""What one site answers when the root asks about sets. Each reply is its term in a mean."""

import numpy as np

from monode_mpi.constraints.budgets import Budgets
from monode_mpi.core.tree import Terms
from monode_mpi.core.vectors import Array, Indices, Vector
from monode_mpi.solvers.marginal_gains import FacilityGains, MarginalGains, toggled

NUDGE = 1e-6


class SiteReward:
    """It stands at one set. Another is named by the items in which it differs from that."""

    def __init__(self, empty: MarginalGains, budgets: Budgets, share: float) -> None:
        self.budgets, self.share = budgets, share
        self.own = empty.moved_to(budgets.required) if budgets.required.any() else empty
        self.is_facility_location = isinstance(empty, FacilityGains)
        # By how much each gain rose when the set last grew, which submodularity forbids.
        self._rises = np.zeros(len(empty.chosen))

    def move(self, changes: list[int]) -> None:
        before = self.own
        self.own = before.moved_to(toggled(before.chosen, changes))
        if not self.is_facility_location:
            has_grown = (self.own.chosen >= before.chosen).all()
            self._rises = (self.own.gains - before.gains) * (1 - self.own.chosen) * has_grown

    def extent(self) -> Terms:
        """The set's value and the largest gain; and how many ratings a pass looks at."""
        own = self.own
        ratings = own.ratings.count(own.rows) if isinstance(own, FacilityGains) else 0
        return self.share * np.array([own.value, np.abs(own.gains).max()]), np.array(ratings)

    def values(self, sets: list[list[int]]) -> Terms:
        own = self.own
        return (self.share * np.array([own.value_of(toggled(own.chosen, s)) for s in sets]),)

    def gains(self, items: Indices) -> Terms:
        """Exactly, and after them the set's value."""
        return (self.share * np.append(self.own.exact_gains(items), self.own.value),)

    def bounds(self, items: Indices) -> Terms:
        """As `screen`, for some items and without rounding."""
        return (self.share * self.own.gains[items],)

    def screen(self, quantum: float, is_per_cost: bool, tolerance: float) -> Terms:
        """All gains, coarsely; and whether they cast doubt on what the reward should be."""
        gains = self.share * self.own.gains
        has_doubt = min(gains.min(), -self.share * self._rises.max()) < -tolerance
        costs = self.budgets.unit_costs(is_per_cost)
        return in_quanta(gains / costs, quantum), np.array(int(has_doubt))

    def evidence(self) -> Terms:
        return self.share * self.own.gains, self.share * self._rises

    def swaps(self, removed: list[int], shortlist: Indices, quantum: float) -> Terms:
        """What the set loses without each item, the shortlist's gains, and how these then rise.

        From these follows the change by every swap (Resende and Werneck, 2007).
        """
        among = np.zeros(len(self.own.chosen), bool)
        among[shortlist] = True
        losses, rises = zip(*(self.own.without(item, among) for item in removed), strict=True)
        parts = (np.array(losses), self.own.gains[shortlist], np.array(rises))
        return tuple(in_quanta(self.share * part + quantum / 2, quantum) for part in parts)


def in_quanta(values: Array, quantum: float) -> Array:
    """Rounded down to whole numbers of the quantum, which pack well. With 0, they stay exact."""
    if not quantum:
        return values
    # The small shift keeps a 0 that rounding made negative from becoming -1.
    return np.asarray(np.floor(values / quantum + NUDGE) + 0.0)


def from_quanta(total: Vector, quantum: float) -> Vector:
    """A sum of `in_quanta`. The true one is more by less than a quantum for each site."""
    return total * quantum if quantum else total
