"""Local search: a set is improved by swapping or removing one item at a time."""

import numpy as np

from monode_mpi.core.vectors import Vector
from monode_mpi.solvers.greedy import greedy
from monode_mpi.solvers.marginal_gains import removal_losses, toggled
from monode_mpi.solvers.pooled_reward import PooledReward, ValuedSet

MOST_NUMBERS_IN_SUM = 2**18


def local_search(reward: PooledReward, best: ValuedSet, sweeps: int) -> ValuedSet:
    """Takes out one item after another, and keeps what greedy puts in if that is better."""
    for _ in range(sweeps):
        before = best
        for item in _replaceable(reward, before):
            without = reward.at(toggled(best.chosen, item), best)
            if _may_beat(reward, best, item, without.value, without.gains):
                best = reward.better(best, greedy(reward, without, banned=item))
        if best is before:
            break
    return best


def pruned(reward: PooledReward, valued: ValuedSet) -> ValuedSet:
    """Without the items that lower its value."""
    while not reward.is_monotone:
        losses = reward.mean(removal_losses(valued.own)) * reward.budgets.is_free
        if losses.min() >= -reward.tolerance:
            break
        valued = reward.at(toggled(valued.chosen, int(losses.argmin())), valued)
    return valued


def _replaceable(reward: PooledReward, best: ValuedSet) -> list[int]:
    """The items that may be worth taking out. One sum tells it for many of them."""
    items, found = reward.budgets.removable(best.chosen), list[int]()
    at_once = 1 + MOST_NUMBERS_IN_SUM // len(best.chosen)
    for first in range(0, len(items), at_once):
        some = items[first : first + at_once]
        smaller = (best.own.moved_to(toggled(best.chosen, item)) for item in some)
        means = reward.mean(np.array([np.append(own.gains, own.value) for own in smaller]))
        for item, mean in zip(some, means, strict=True):
            if _may_beat(reward, best, item, mean[-1], mean[:-1]):
                found.append(item)
    return found


def _may_beat(
    reward: PooledReward, best: ValuedSet, item: int, value: float, gains: Vector
) -> bool:
    """`value` and `gains` are those of the best set without the item."""
    is_open = reward.budgets.affordable(toggled(best.chosen, item))
    is_open[item] = False
    useful = gains[is_open & (gains > 0)]
    # With equal costs, just one item takes the place.
    upper_bound = useful.max(initial=0) if reward.budgets.has_equal_costs else useful.sum()
    return bool(value + upper_bound > best.value + reward.tolerance)
