"""One site's part in the Lagrangian bound. The multiplier of a row never leaves its site."""

import numpy as np

from monode_mpi.core.tree import Terms
from monode_mpi.core.vectors import Indices, Vector
from monode_mpi.solvers.marginal_gains import FacilityGains, toggled
from monode_mpi.solvers.site_reward import SiteReward, in_quanta

MOMENTUM = 0.5
# In what the set lacks to all items: how far below its best rating a multiplier may start.
DEEPEST_START = 20


class Multipliers:
    """A row's multiplier rises if several items beat it, and falls if none do."""

    def __init__(self, site: SiteReward) -> None:
        self._site = site

    def ceiling(self) -> Terms:
        """What all allowed items together are worth."""
        own, budgets = self._own, self._site.budgets
        allowed = budgets.required + budgets.affordable(budgets.required)
        # These also scale the steps: a row with large ratings needs large ones.
        self._highest = own.ratings.assignment(own.rows, allowed).ratings
        return (self._mean(self._highest),)

    def start(self, lacking: float) -> None:
        """`lacking` is the share of the ceiling that the set does not reach."""
        own = self._own
        best = own.assignment.ratings
        # Midway would be far too low if no second item can be reached, and steps are short.
        lowest = best - DEEPEST_START * lacking * self._highest
        self._values = self._kept = np.maximum((best + _second_best(own)) / 2, lowest)
        self._direction = np.zeros(len(best))
        self._shortlist = np.zeros(len(own.chosen), bool)
        self._of_last_turn = np.zeros(2)

    def widen(self, items: Indices) -> None:
        self._shortlist[items] = True

    def turn(self, shortlisted: Vector) -> None:
        """Adds the subgradient at a fractional set, given by its entries on the shortlist."""
        own, direction, x = self._own, self._direction, np.zeros(len(self._shortlist))
        x[self._shortlist] = shortlisted
        direction *= MOMENTUM
        direction += own.ratings.mass_above(own.rows, self._values, x) - 1
        direction[(self._values == 0) & (direction < 0)] = 0
        worth = self._site.share * own.value_of(np.floor(x))
        self._of_last_turn = np.array([self._mean(self._highest * direction**2), worth])

    def last_turn(self) -> Terms:
        """The squared length of the direction, and what the set's whole items are worth."""
        return (self._of_last_turn,)

    def step(self, length: float) -> None:
        self._values = np.maximum(0, self._values + length * self._highest * self._direction)

    def keep(self) -> None:
        self._kept = self._values

    def go_back(self) -> None:
        self._values = self._kept

    def excess(self, quantum: float, of_others: float | None) -> Terms:
        """Of the shortlist and, if a quantum is given for them, of the others per cost.
        First come the mean of the multipliers, and what `last_turn` tells.
        """
        among = self._shortlist | (of_others is not None)
        excess = self._site.share * self._own.excess(self._values, among)
        figures = np.append(self._mean(self._values), self._of_last_turn)
        if of_others is None:
            return figures, in_quanta(excess, quantum)
        rates = excess / self._site.budgets.unit_costs(is_per_cost=True)
        near, others = excess[self._shortlist], rates[~self._shortlist]
        return figures, in_quanta(near, quantum), in_quanta(others, of_others)

    @property
    def _own(self) -> FacilityGains:
        assert isinstance(self._site.own, FacilityGains)
        return self._site.own

    def _mean(self, by_row: Vector) -> Vector:
        return np.array(self._site.share * (self._own.weights @ by_row))


def _second_best(own: FacilityGains) -> Vector:
    second = own.assignment.ratings
    for item in np.flatnonzero(own.chosen).tolist():
        second = np.minimum(second, own.assignment_of(toggled(own.chosen, item)).ratings)
    return second
