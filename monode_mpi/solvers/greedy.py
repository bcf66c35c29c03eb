"""Lazy greedy (Minoux, 1978), for any reward and any budget of items."""

from typing import NamedTuple

import numpy as np

from monode_mpi.constraints.budgets import Budgets
from monode_mpi.core.tree import Requests
from monode_mpi.core.vectors import Mask, Vector
from monode_mpi.solvers.marginal_gains import MarginalGains, toggled
from monode_mpi.solvers.pooled_reward import PooledReward, ValuedSet
from monode_mpi.solvers.pooling import Sites
from monode_mpi.solvers.site_reward import SiteReward

# How many gains one sum works out at first. Those of a user's reward each cost a call of it.
AT_FIRST, CALLS_AT_FIRST = 32, 2
# An exact gain weighs as much as this many in a screen.
SCREENED_PER_EXACT = 32


class GreedySet(NamedTuple):
    chosen: Vector
    is_monotone: bool


def pooled_greedy(empty: MarginalGains, budgets: Budgets, sites: Sites) -> GreedySet:
    """All sites call this together."""
    own = SiteReward(empty, budgets, sites.share)

    def solve(requests: Requests) -> GreedySet:
        reward = PooledReward(requests, own, sites.size)
        return GreedySet(greedy(reward, reward.smallest).chosen, reward.is_monotone)

    return sites.tree.solved_by_root([own], solve)


def greedy(reward: PooledReward, start: ValuedSet) -> ValuedSet:
    """Adds the item with the largest marginal gain until none fits or gains.

    With unequal costs it also goes by gain per cost, since neither is always the better order
    (Leskovec and others, 2007).
    """
    by_gain = _LazyGreedy(reward, start, is_per_cost=False).run()
    if reward.budgets.has_equal_costs:
        return by_gain
    return reward.best(by_gain, _LazyGreedy(reward, start, is_per_cost=True).run())


class _LazyGreedy:
    """Gains only fall as the set grows, so an item's last known gain bounds its present one."""

    def __init__(self, reward: PooledReward, start: ValuedSet, is_per_cost: bool) -> None:
        self._reward, self._is_per_cost = reward, is_per_cost
        self._costs = reward.budgets.unit_costs(is_per_cost)
        self._chosen, self._value = start
        self._bounds = reward.first_bounds.copy()
        # An item that gains nothing fills a free place, but is not worth paying for.
        self._least_gain = reward.tolerance
        if (reward.budgets.costs == 1).all():
            self._least_gain = -np.inf if reward.is_facility_location else -reward.tolerance

    def run(self) -> ValuedSet:
        reward = self._reward
        rate = float((self._bounds / self._costs).max())
        while True:
            # A user's reward may not be submodular, so its old gains are no bounds.
            if not reward.is_facility_location and (self._chosen != reward.smallest.chosen).any():
                self._bounds = reward.screen(self._chosen, rate, self._is_per_cost)
            if (item := self._best_item()) is None:
                break
            gain = float(self._bounds[item])
            self._chosen, self._value = toggled(self._chosen, item), self._value + gain
            rate = gain / self._costs[item]
        return ValuedSet(self._chosen, self._value)

    def _best_item(self) -> int | None:
        """An item is the best once its exact gain reaches the upper bounds of all others."""
        reward, costs = self._reward, self._costs
        fits, is_exact = reward.budgets.affordable(self._chosen), np.zeros(len(costs), bool)
        at_once = AT_FIRST if reward.is_facility_location else CALLS_AT_FIRST
        is_screened = not reward.is_facility_location
        while (is_open := fits & (self._bounds >= self._least_gain)).any():
            rates = np.where(is_open, self._bounds / costs, -np.inf)
            margins = reward.tolerance / costs
            # The first among equals, so that the order of the sums does not decide.
            item = int((rates >= (rates - margins).max()).argmax())
            if is_exact[item]:
                return item
            to_beat = (rates - margins)[is_exact].max(initial=-np.inf)
            rivals = is_open & ~is_exact & (rates >= to_beat)
            are_many = rivals.sum() > max(at_once, len(costs) / SCREENED_PER_EXACT)
            if are_many and to_beat > 0 and not is_screened:
                screened = reward.screen(self._chosen, to_beat, self._is_per_cost)
                self._bounds, is_screened = np.minimum(self._bounds, screened), True
                continue
            asked = _highest(rates, rivals, at_once)
            asked[item] = True
            self._bounds[asked], self._value = reward.gains(self._chosen, np.flatnonzero(asked))
            is_exact |= asked
            at_once *= 8
        return None


def _highest(rates: Vector, among: Mask, count: int) -> Mask:
    (items,) = among.nonzero()
    if len(items) > count:
        items = items[rates[items] >= np.partition(rates[items], -count)[-count]]
    marked = np.zeros(len(rates), bool)
    marked[items[np.argsort(-rates[items], kind="stable")[:count]]] = True
    return marked
