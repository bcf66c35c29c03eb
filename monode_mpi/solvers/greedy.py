"""Greedy and swaps, for any reward and any budget of items."""

from typing import NamedTuple

import numpy as np

from monode_mpi.constraints.budgets import Budgets
from monode_mpi.core.vectors import Vector
from monode_mpi.solvers.marginal_gains import Choice, Served, flipped, losses_of
from monode_mpi.solvers.pooling import Sites

# Differences below this share of the reward's size are rounding. We know how ratings are added up,
# and they may all share a large part, as the distances saved do where some site is out of reach.
ROUNDING, ROUNDING_OF_RATINGS = 1e-10, 1e-13
MOST_NUMBERS_IN_SUM = 2**18


class Valued(NamedTuple):
    """A set as all sites together value it."""

    own: Choice
    value: float
    gains: Vector

    @property
    def chosen(self) -> Vector:
        return self.own.chosen


class Search:
    """It also notes if the sets that it meets show the reward not to be monotone or submodular."""

    def __init__(self, empty: Choice, budgets: Budgets, sites: Sites) -> None:
        self.budgets, self.sites, self.mean = budgets, sites, sites.mean
        # The smallest set has the items that must be in.
        self.smallest = self._valued(
            empty.moved_to(budgets.required) if budgets.required.any() else empty
        )
        # Rated rows are monotone and submodular whatever rounding suggests, and their gains exact.
        self._is_rated = isinstance(empty, Served)
        size = abs(self.smallest.value) + float(np.abs(self.smallest.gains).max())
        self.noise = size * (ROUNDING_OF_RATINGS if self._is_rated else ROUNDING)
        self.is_monotone = self.is_submodular = True
        self._examine(self.smallest)
        # With unequal costs, neither order is always the better one.
        self._prices = [np.ones(len(budgets.costs))]
        if not budgets.has_equal_costs:
            self._prices.append(np.where(budgets.is_free, budgets.costs, 1.0))

    def at(self, chosen: Vector, near: Valued) -> Valued:
        valued = self._valued(near.own.moved_to(chosen))
        self._examine(valued)
        return valued

    def better(self, first: Valued, second: Valued) -> Valued:
        return second if second.value > first.value + self.noise else first

    def greedy(self, start: Valued, banned: int | None = None) -> Valued:
        """Adds the item that gains most until none fits or gains, and likewise by gain per cost."""
        grown = [self._grown(start, price, banned) for price in self._prices]
        return self.better(grown[0], grown[-1])

    def swapped(self, best: Valued, sweeps: int) -> Valued:
        """Takes out one item after another, and keeps what greedy puts in if that is better."""
        for _ in range(sweeps):
            before = best
            for item in self._replaceable(before):
                without = self.at(flipped(best.chosen, item), best)
                if self._may_beat(best, item, without.value, without.gains):
                    best = self.better(best, self.greedy(without, banned=item))
            if best is before:
                break
        return best

    def pruned(self, valued: Valued) -> Valued:
        """Without the items that lower its value."""
        while not self.is_monotone:
            losses = self.mean(losses_of(valued.own)) * self.budgets.is_free
            if losses.min() >= -self.noise:
                break
            valued = self.at(flipped(valued.chosen, int(losses.argmin())), valued)
        return valued

    def _grown(self, valued: Valued, price: Vector, banned: int | None) -> Valued:
        # An item that gains nothing fills a free place, but is not worth paying for.
        least = self.noise
        if (self.budgets.costs == 1).all():
            least = -np.inf if self._is_rated else -self.noise
        while True:
            is_open = self.budgets.affordable(valued.chosen) & (valued.gains >= least)
            if banned is not None:
                is_open[banned] = False
            larger = self._with_best(valued, np.where(is_open, valued.gains, -np.inf), price)
            if larger is None or larger.value < valued.value + least:
                return valued
            valued = larger

    def _with_best(self, valued: Valued, hopes: Vector, price: Vector) -> Valued | None:
        """An item is the best once it gains as much as any other could hope to."""
        best, best_rate = None, -np.inf
        while (rates := (hopes - self.noise) / price).max() > best_rate:
            # The first among equals, so that the order of the sums does not decide.
            item = int((hopes / price >= rates.max()).argmax())
            larger, hopes[item] = self.at(flipped(valued.chosen, item), valued), -np.inf
            if self._is_rated:
                return larger
            self.is_monotone &= larger.value >= valued.value - self.noise
            rises = (larger.gains - valued.gains)[larger.chosen == 0]
            self.is_submodular &= bool(rises.max(initial=0) <= self.noise)
            if (rate := (larger.value - valued.value) / price[item]) > best_rate:
                best, best_rate = larger, rate
        return best

    def _replaceable(self, best: Valued) -> list[int]:
        """The items that may be worth taking out. One sum tells it for many of them."""
        items, found = self.budgets.removable(best.chosen), list[int]()
        at_once = 1 + MOST_NUMBERS_IN_SUM // len(best.chosen)
        for first in range(0, len(items), at_once):
            some = items[first : first + at_once]
            smaller = (best.own.moved_to(flipped(best.chosen, item)) for item in some)
            means = self.mean(np.array([np.append(own.gains, own.value) for own in smaller]))
            for item, mean in zip(some, means, strict=True):
                if self._may_beat(best, item, mean[-1], mean[:-1]):
                    found.append(item)
        return found

    def _may_beat(self, best: Valued, item: int, value: float, gains: Vector) -> bool:
        """`value` and `gains` are those of the best set without the item."""
        is_open = self.budgets.affordable(flipped(best.chosen, item))
        is_open[item] = False
        useful = gains[is_open & (gains > 0)]
        # With equal costs, just one item takes the place.
        hope = useful.max(initial=0) if self.budgets.has_equal_costs else useful.sum()
        return bool(value + hope > best.value + self.noise)

    def _valued(self, own: Choice) -> Valued:
        mean = self.mean(np.append(own.gains, own.value))
        return Valued(own, float(mean[-1]), mean[:-1])

    def _examine(self, valued: Valued) -> None:
        if not self._is_rated:
            self.is_monotone &= bool(valued.gains.min() >= -self.noise)
