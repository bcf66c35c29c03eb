"""The set that a run hands over."""

import numpy as np

from monode_mpi.constraints.rounding import filled
from monode_mpi.core.vectors import Vector
from monode_mpi.solvers.answer import Answer, Appraisal
from monode_mpi.solvers.greedy import Search, Valued
from monode_mpi.solvers.marginal_gains import Choice, Served, flipped, losses_of
from monode_mpi.solvers.pooling import Sites
from monode_mpi.solvers.upper_bounds import by_floors, by_gains

# The work is bounded by counts, so that the answer does not depend on the machine. After greedy,
# about this many ratings are looked at. Sending an item's gain counts as looking at a few.
RATINGS, RATINGS_PER_ITEM = 4 * 10**9, 100
FEWEST_PASSES, MOST_PASSES = 10, 100
# A sweep of swaps takes a few passes over the ratings, and a fresh start a few sweeps.
PASSES_PER_SWEEP, PASSES_PER_START = 10, 25
# The share that a proof may leave open; see `by_floors`. It falls quickly as passes get cheaper.
WIDEST_GAP = 0.01
DISPROVED = "no bound is given, since the set is worth more than a submodular reward would allow"


def finished_set(search: Search, learned: Vector, fresh: Choice | None) -> Answer:
    """Greedy, then swaps from the better of it and the learner's set, then a bound.

    If the rows are a random sample, the values and the bound are those on the `fresh` rows of
    another, which choose nothing but the better of greedy's set and the swapped one.
    """
    passes = _passes(search)
    sweeps, starts = passes // PASSES_PER_SWEEP, passes // PASSES_PER_START
    gap = WIDEST_GAP * (FEWEST_PASSES / passes) ** 4

    def improved(chosen: Vector) -> Valued:
        return search.swapped(search.greedy(search.at(chosen, search.smallest)), sweeps)

    greedy = search.greedy(search.smallest)
    if search.mean(np.array([greedy.own.value_of(learned)])) > greedy.value + search.noise:
        best = improved(learned)
    else:
        best = search.swapped(greedy, sweeps)
    if not search.budgets.has_equal_costs:  # No swap brings in an item that costs as much as two.
        for item in _best_alone(search, besides=best.chosen)[:starts]:
            best = search.better(best, improved(flipped(search.smallest.chosen, item)))
    if fresh:
        search, starts = Search(fresh, search.budgets, search.sites), 0
        greedy = search.at(greedy.chosen, search.smallest)
        # The swaps may have gained only by luck.
        best = search.better(greedy, search.at(best.chosen, greedy))
    if isinstance(best.own, Served):
        bound = by_floors(search, best, best.own, passes, gap)
    else:
        bound = by_gains(search, [greedy, best])
    for chosen in bound.candidates[:starts]:
        if bound.value - best.value > search.noise:
            best = search.better(best, improved(chosen))
    best = search.pruned(best)
    appraisal = appraised(best.own, greedy.chosen, search.sites)
    answer = _answer(search, best.chosen, appraisal.gains)._replace(is_finished=True)
    if not (search.is_monotone and search.is_submodular):
        return answer._replace(appraisal=appraisal)
    if bound.value < appraisal.objective - search.noise:
        return answer._replace(appraisal=appraisal, warnings=[DISPROVED])
    upper_bound = max(bound.value, appraisal.objective)  # A tight one may be rounded to just below.
    gap = upper_bound - appraisal.objective + search.noise
    return answer._replace(appraisal=appraisal._replace(upper_bound=upper_bound, gap=gap))


def mended_rounding(search: Search, rounded: Vector, decision: Vector) -> Answer:
    """Rounding knows no values. It may keep a harmful item, or a cheap one in place of a dear."""
    budgets, best = search.budgets, search.at(rounded, search.smallest)
    if not budgets.has_equal_costs:
        spent = decision * budgets.costs
        alone = _best_alone(search, besides=rounded)
        for item in sorted(alone, key=lambda item: -spent[item])[:1] + alone[:1]:
            first = flipped(search.smallest.chosen, item)
            best = search.better(best, search.at(filled(budgets, decision, first), best))
    if not search.is_monotone:  # Items that only fill up the set may have spoiled it.
        best = search.better(search.pruned(best), search.at(rounded * (decision > 0), best))
    return _answer(search, search.pruned(best).chosen, decision)


def appraised(own: Choice, greedy: Vector, sites: Sites) -> Appraisal:
    mean = sites.mean(np.append(losses_of(own), (own.value, own.value_of(greedy))))
    return Appraisal(own.chosen, greedy, float(mean[-2]), float(mean[-1]), mean[:-2])


def _answer(search: Search, chosen: Vector, merits: Vector) -> Answer:
    items = np.flatnonzero(chosen)
    items = items[np.argsort(-merits[items], kind="stable")]
    return Answer(chosen, is_finished=False, items=items, is_monotone=search.is_monotone)


def _best_alone(search: Search, besides: Vector) -> list[int]:
    items = np.flatnonzero(search.budgets.affordable(search.smallest.chosen) & (besides == 0))
    return list(items[np.argsort(-search.smallest.gains[items], kind="stable")].tolist())


def _passes(search: Search) -> int:
    own = search.smallest.own
    if not isinstance(own, Served):
        return MOST_PASSES // 2
    ratings = search.sites.total(np.array([own.rater.count(own.rows)])).item()
    passes = RATINGS / (ratings + RATINGS_PER_ITEM * len(own.chosen))
    return int(np.clip(passes, FEWEST_PASSES, MOST_PASSES))
