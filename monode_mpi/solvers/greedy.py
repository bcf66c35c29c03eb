"""Lazy greedy (Minoux, 1978), for any reward and any budget of items."""

import numpy as np

from monode_mpi.core.vectors import Vector
from monode_mpi.solvers.marginal_gains import toggled
from monode_mpi.solvers.pooled_reward import PooledReward, ValuedSet


def greedy(reward: PooledReward, start: ValuedSet, banned: int | None = None) -> ValuedSet:
    """Adds the item with the largest marginal gain until none fits or gains.

    With unequal costs it also goes by gain per cost, since neither is always the better order
    (Leskovec and others, 2007).
    """
    budgets = reward.budgets
    by_gain = _lazy_greedy(reward, start, np.ones(len(budgets.costs)), banned)
    if budgets.has_equal_costs:
        return by_gain
    costs = np.where(budgets.is_free, budgets.costs, 1.0)
    return reward.better(by_gain, _lazy_greedy(reward, start, costs, banned))


def _lazy_greedy(
    reward: PooledReward, valued: ValuedSet, costs: Vector, banned: int | None
) -> ValuedSet:
    # An item that gains nothing fills a free place, but is not worth paying for.
    least_gain = reward.tolerance
    if (reward.budgets.costs == 1).all():
        least_gain = -np.inf if reward.is_facility_location else -reward.tolerance
    while True:
        is_open = reward.budgets.affordable(valued.chosen) & (valued.gains >= least_gain)
        if banned is not None:
            is_open[banned] = False
        larger = _with_best_item(reward, valued, np.where(is_open, valued.gains, -np.inf), costs)
        if larger is None or larger.value < valued.value + least_gain:
            return valued
        valued = larger


def _with_best_item(
    reward: PooledReward, valued: ValuedSet, upper_bounds: Vector, costs: Vector
) -> ValuedSet | None:
    """An item is the best once its marginal gain reaches the upper bounds of all others."""
    best, best_rate = None, -np.inf
    while (highest := ((upper_bounds - reward.tolerance) / costs).max()) > best_rate:
        # The first among equals, so that the order of the sums does not decide.
        item = int((upper_bounds / costs >= highest).argmax())
        upper_bounds[item] = -np.inf
        larger = reward.at(toggled(valued.chosen, item), valued)
        if reward.is_facility_location:
            return larger
        reward.check_growth(valued, larger)
        rate = (larger.value - valued.value) / costs[item]
        if rate > best_rate:
            best, best_rate = larger, rate
    return best
