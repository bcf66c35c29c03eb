"""The best set that greedy and local search find, with a bound on all others."""

import numpy as np

from monode_mpi.constraints.rounding import filled
from monode_mpi.core.vectors import Vector
from monode_mpi.solvers.answer import Answer, SetValue
from monode_mpi.solvers.greedy import greedy
from monode_mpi.solvers.local_search import local_search, pruned
from monode_mpi.solvers.marginal_gains import FacilityGains, MarginalGains, toggled
from monode_mpi.solvers.pooled_reward import PooledReward, ValuedSet
from monode_mpi.solvers.upper_bounds import lagrangian_bound, submodular_bound

# The work is bounded by counts, so that the answer does not depend on the machine. After greedy,
# about this many ratings are looked at. Sending an item's gain counts as looking at a few.
RATINGS, RATINGS_PER_ITEM = 4 * 10**9, 100
FEWEST_PASSES, MOST_PASSES = 10, 100
# A sweep of swaps takes a few passes over the ratings, and a fresh start a few sweeps.
PASSES_PER_SWEEP, PASSES_PER_START = 10, 25
# The share that a proof may leave open in `lagrangian_bound`. It falls as passes get cheaper.
WIDEST_GAP = 0.01
DISPROVED = "no bound is given, since the set is worth more than a submodular reward would allow"


def finished_set(reward: PooledReward, learned: Vector, fresh: MarginalGains | None) -> Answer:
    """Greedy, then local search from the better of it and the learner's set, then a bound.

    If the rows are a random sample, the values and the bound are those on the `fresh` rows of
    another, which choose nothing but the better of greedy's set and the swapped one.
    """
    passes = _passes(reward)
    sweeps, starts = passes // PASSES_PER_SWEEP, passes // PASSES_PER_START
    gap = WIDEST_GAP * (FEWEST_PASSES / passes) ** 4

    def improved(chosen: Vector) -> ValuedSet:
        return local_search(reward, greedy(reward, reward.at(chosen, reward.smallest)), sweeps)

    greedy_set = greedy(reward, reward.smallest)
    learned_value = reward.mean(np.array([greedy_set.own.value_of(learned)]))
    if learned_value > greedy_set.value + reward.tolerance:
        best = improved(learned)
    else:
        best = local_search(reward, greedy_set, sweeps)
    if not reward.budgets.has_equal_costs:  # No swap brings in an item that costs as much as two.
        for item in _best_alone(reward, besides=best.chosen)[:starts]:
            best = reward.better(best, improved(toggled(reward.smallest.chosen, item)))
    if fresh:
        reward, starts = PooledReward(fresh, reward.budgets, reward.sites), 0
        greedy_set = reward.at(greedy_set.chosen, reward.smallest)
        # The swaps may have gained only by luck.
        best = reward.better(greedy_set, reward.at(best.chosen, greedy_set))
    if isinstance(best.own, FacilityGains):
        bound = lagrangian_bound(reward, best, best.own, passes, gap)
    else:
        bound = submodular_bound(reward, [greedy_set, best])
    for chosen in bound.candidates[:starts]:
        if bound.value - best.value > reward.tolerance:
            best = reward.better(best, improved(chosen))
    best = pruned(reward, best)
    set_value = SetValue.of(best.own, greedy_set.chosen, reward.sites)
    answer = _answer(reward, best.chosen, set_value.gains)._replace(is_finished=True)
    if not (reward.is_monotone and reward.is_submodular):
        return answer._replace(set_value=set_value)
    if bound.value < set_value.objective - reward.tolerance:
        return answer._replace(set_value=set_value, warnings=[DISPROVED])
    upper_bound = max(bound.value, set_value.objective)  # A tight one may be rounded to just below.
    gap = upper_bound - set_value.objective + reward.tolerance
    return answer._replace(set_value=set_value._replace(upper_bound=upper_bound, gap=gap))


def repaired_rounding(reward: PooledReward, rounded: Vector, decision: Vector) -> Answer:
    """Rounding knows no values. It may keep a harmful item, or a cheap one in place of a dear."""
    budgets, best = reward.budgets, reward.at(rounded, reward.smallest)
    if not budgets.has_equal_costs:
        spent = decision * budgets.costs
        alone = _best_alone(reward, besides=rounded)
        for item in sorted(alone, key=lambda item: -spent[item])[:1] + alone[:1]:
            first = toggled(reward.smallest.chosen, item)
            best = reward.better(best, reward.at(filled(budgets, decision, first), best))
    if not reward.is_monotone:  # Items that only fill up the set may have spoiled it.
        best = reward.better(pruned(reward, best), reward.at(rounded * (decision > 0), best))
    return _answer(reward, pruned(reward, best).chosen, decision)


def _answer(reward: PooledReward, chosen: Vector, merits: Vector) -> Answer:
    items = np.flatnonzero(chosen)
    items = items[np.argsort(-merits[items], kind="stable")]
    return Answer(chosen, is_finished=False, items=items, is_monotone=reward.is_monotone)


def _best_alone(reward: PooledReward, besides: Vector) -> list[int]:
    items = np.flatnonzero(reward.budgets.affordable(reward.smallest.chosen) & (besides == 0))
    return list(items[np.argsort(-reward.smallest.gains[items], kind="stable")].tolist())


def _passes(reward: PooledReward) -> int:
    own = reward.smallest.own
    if not isinstance(own, FacilityGains):
        return MOST_PASSES // 2
    ratings = reward.sites.total(np.array([own.ratings.count(own.rows)])).item()
    passes = RATINGS / (ratings + RATINGS_PER_ITEM * len(own.chosen))
    return int(np.clip(passes, FEWEST_PASSES, MOST_PASSES))
