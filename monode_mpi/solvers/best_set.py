"""The best set that greedy and local search find, with a bound on all others."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple, TypeVar

import numpy as np

from monode_mpi.constraints.budgets import Budgets
from monode_mpi.constraints.rounding import filled
from monode_mpi.core.vectors import Vector
from monode_mpi.solvers.answer import Answer, SetValue
from monode_mpi.solvers.greedy import AT_FIRST, greedy
from monode_mpi.solvers.lagrangian import lagrangian_bound
from monode_mpi.solvers.local_search import local_search, pruned
from monode_mpi.solvers.marginal_gains import MarginalGains, toggled
from monode_mpi.solvers.multipliers import Multipliers
from monode_mpi.solvers.pooled_reward import PooledReward, ValuedSet
from monode_mpi.solvers.pooling import Sites
from monode_mpi.solvers.site_reward import SiteReward
from monode_mpi.solvers.upper_bounds import Bound, submodular_bound

T = TypeVar("T")
# The work is bounded by counts, so that the answer does not depend on the machine. After greedy,
# about this many ratings are looked at. Handling an item's gain counts as looking at a few.
RATINGS, RATINGS_PER_ITEM = 4 * 10**9, 100
FEWEST_PASSES, MOST_PASSES = 10, 100
# With fewer, there is no time to start the bound twice.
FEW_PASSES = 30
# Local search may take a sum for so many passes, and up to a few times that for a large set.
PASSES_PER_SUM, USUAL_ITEMS, MOST_SIZE = 12, 20, 3
# Beside the best set so far, it starts from at most so many of each kind.
STARTS = 4
# Of a local search that is taken up again as rows arrive.
FEW_SUMS, FEW_ITEMS = 4, 10
# The share that a proof may leave open in `lagrangian_bound`. It falls as passes get cheaper.
WIDEST_GAP = 0.01
DISPROVED = "no bound is given, since the set is worth more than a submodular reward would allow"


class _Found(NamedTuple):
    chosen: Vector
    greedy: Vector
    # None if the reward has shown that it is not monotone and submodular.
    bound: float | None
    tolerance: float
    is_monotone: bool


def finished_set(
    empty: MarginalGains,
    fresh: MarginalGains | None,
    budgets: Budgets,
    sites: Sites,
    learned: Vector,
) -> Answer:
    """Greedy, local search from the better of its set and the `learned`, a bound, and more search.

    If the rows are a random sample, the values and the bound are those on the `fresh` rows of
    another, which choose nothing but the better of greedy's set and the swapped one.
    """
    own = SiteReward(empty, budgets, sites.share)
    found = _solved(own, sites, partial(_search, learned=learned, proves=fresh is None))
    if fresh:
        own = SiteReward(fresh, budgets, sites.share)
        found = _solved(own, sites, partial(_checked_afresh, found))
    set_value = SetValue.of(own.own.moved_to(found.chosen), found.greedy, sites)
    answer = _answer(found.chosen, set_value.gains, found.is_monotone)._replace(is_finished=True)
    if found.bound is None:
        return answer._replace(set_value=set_value)
    if found.bound < set_value.objective - found.tolerance:
        return answer._replace(set_value=set_value, warnings=[DISPROVED])
    upper_bound = max(found.bound, set_value.objective)  # A tight one may be rounded to just below.
    gap = upper_bound - set_value.objective + found.tolerance
    return answer._replace(set_value=set_value._replace(upper_bound=upper_bound, gap=gap))


def improved_set(empty: MarginalGains, budgets: Budgets, sites: Sites, start: Vector) -> Vector:
    """The set filled up by greedy, and after a few sums of local search."""

    def improve(reward: PooledReward) -> Vector:
        reward.move_to(start)
        full = greedy(reward, *reward.valued([start]))
        gains = reward.screen(full.chosen, full.value / (4 * max(1, full.chosen.sum())))
        gains[~budgets.is_free | (full.chosen > 0)] = 0
        shortlist = budgets._replace(limits=budgets.limits + FEW_ITEMS).most_gainful(gains) > 0
        last_sum = reward.requests.sums + FEW_SUMS
        return local_search(reward, full, shortlist, 4 * float(gains.max()), last_sum).chosen

    return _solved(SiteReward(empty, budgets, sites.share), sites, improve)


def repaired_rounding(
    empty: MarginalGains, budgets: Budgets, sites: Sites, rounded: Vector, decision: Vector
) -> Answer:
    """Rounding knows no values. It may keep a harmful item, or a cheap one in place of a dear."""

    def repair(reward: PooledReward) -> Answer:
        sets = [rounded]
        if not budgets.has_equal_costs:
            spent, alone = decision * budgets.costs, _best_alone(reward, besides=rounded)
            others = np.flatnonzero(budgets.affordable(budgets.required) & (rounded == 0))
            for item in sorted({*alone, *others}, key=lambda item: -spent[item])[:1] + alone[:1]:
                sets.append(filled(budgets, decision, toggled(budgets.required, item)))
        best = reward.best(*reward.valued(sets))
        if not reward.is_facility_location:  # Its gains tell whether the reward is monotone.
            reward.screen(best.chosen, reward.largest_gain)
        if not reward.is_monotone:  # Items that only fill up the set may have spoiled it.
            best = reward.best(pruned(reward, best), *reward.valued([rounded * (decision > 0)]))
        return _answer(pruned(reward, best).chosen, decision, reward.is_monotone)

    return _solved(SiteReward(empty, budgets, sites.share), sites, repair)


def _solved(own: SiteReward, sites: Sites, solve: Callable[[PooledReward], T]) -> T:
    parts = [own, Multipliers(own)]
    return sites.tree.solved_by_root(parts, lambda ask: solve(PooledReward(ask, own, sites.size)))


def _search(reward: PooledReward, learned: Vector, proves: bool) -> _Found:
    greedy_set = greedy(reward, reward.smallest)
    best, passes = reward.best(greedy_set, *reward.valued([learned])), _passes(reward)
    size = np.clip(greedy_set.chosen.sum() / USUAL_ITEMS, 1, MOST_SIZE)
    sums = int(size * passes / PASSES_PER_SUM)
    # The bound is found sooner from a better set, so if there is time, it comes second.
    has_time = passes >= FEW_PASSES
    bound = _bound(reward, best, passes if proves and not has_time else 0)
    best = _improved(reward, best, [best], bound, sums)
    if has_time and proves:
        later = _bound(reward, best, passes)
        bound = later._replace(value=min(bound.value, later.value))
    if has_time:
        best = _improved(reward, best, _further_starts(reward, best, bound), bound, 2 * sums)
    return _found(reward, pruned(reward, best), greedy_set, bound)


def _further_starts(reward: PooledReward, best: ValuedSet, bound: Bound) -> list[ValuedSet]:
    starts = bound.candidates[:STARTS]
    if reward.is_facility_location:  # Its shortlist has grown.
        starts.append(best)
    if not reward.budgets.has_equal_costs:  # No swap brings in an item that costs as much as two.
        alone = _best_alone(reward, besides=best.chosen)[:STARTS]
        starts += reward.valued([toggled(reward.smallest.chosen, item) for item in alone])
    return starts


def _improved(
    reward: PooledReward, best: ValuedSet, starts: list[ValuedSet], bound: Bound, sums: int
) -> ValuedSet:
    """By local search from one start after another, the best first, for about so many sums."""
    last_sum = reward.requests.sums + sums
    for start in sorted(starts, key=lambda start: -start.value):
        is_proved = reward.is_facility_location and bound.value - best.value <= reward.tolerance
        if is_proved or reward.requests.sums >= last_sum:
            break
        full = greedy(reward, start)
        gain = min(bound.gain, (bound.value - best.value) / max(1, best.chosen.sum()))
        best = reward.best(best, local_search(reward, full, bound.shortlist, gain, last_sum))
    return best


def _checked_afresh(found: _Found, reward: PooledReward) -> _Found:
    greedy_set, swapped = reward.valued([found.greedy, found.chosen])
    best = reward.best(greedy_set, swapped)  # The swaps may have gained only by luck.
    return _found(reward, best, greedy_set, _bound(reward, best, _passes(reward)))


def _found(reward: PooledReward, best: ValuedSet, greedy_set: ValuedSet, bound: Bound) -> _Found:
    proved = bound.value if reward.is_monotone and reward.is_submodular else None
    return _Found(best.chosen, greedy_set.chosen, proved, reward.tolerance, reward.is_monotone)


def _bound(reward: PooledReward, best: ValuedSet, passes: int) -> Bound:
    if not reward.is_facility_location:
        return submodular_bound(reward, best)
    gap = WIDEST_GAP * (FEWEST_PASSES / max(passes, FEWEST_PASSES)) ** 3
    return lagrangian_bound(reward, best, passes, gap)


def _answer(chosen: Vector, merits: Vector, is_monotone: bool) -> Answer:
    items = np.flatnonzero(chosen)
    items = items[np.argsort(-merits[items], kind="stable")]
    return Answer(chosen, is_finished=False, items=items, is_monotone=is_monotone)


def _best_alone(reward: PooledReward, besides: Vector) -> list[int]:
    """The few items that gain most beside those that must be in, the best first."""
    smallest = reward.smallest.chosen
    items = np.flatnonzero(reward.budgets.affordable(smallest) & (besides == 0))
    items = items[np.argsort(-reward.first_bounds[items], kind="stable")[:AT_FIRST]]
    gains, _ = reward.gains(smallest, items)
    return list(items[np.argsort(-gains, kind="stable")].tolist())


def _passes(reward: PooledReward) -> int:
    if not reward.is_facility_location:
        return MOST_PASSES // 2
    passes = RATINGS / (reward.ratings + RATINGS_PER_ITEM * len(reward.smallest.chosen))
    return int(np.clip(passes, FEWEST_PASSES, MOST_PASSES))
