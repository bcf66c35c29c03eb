"""Proofs that no set within the budgets is worth more than so much."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from monode_mpi.core.vectors import Vector
from monode_mpi.solvers.greedy import Search, Valued
from monode_mpi.solvers.marginal_gains import Served, flipped

MOMENTUM = 0.7
# In what the set lacks to all items: how far below its best rating a floor may start.
DEEPEST_START = 20
# Only every so many tries look at all items, and so prove something. The others look at a
# shortlist: the items that larger budgets would have taken at one of those tries.
MOST_TRIES, PROOF_EVERY, LARGER = 100, 10, 4
# The step shrinks after this many tries in a row that did not lower the bound.
PATIENCE, SHRINKING = 3, 0.6


class Bound(NamedTuple):
    value: float
    # Sets that came up on the way, the best first.
    candidates: list[Vector]


def by_gains(search: Search, sets: list[Valued]) -> Bound:
    """For any monotone submodular reward: no set beats f(S) plus its items' gains at S."""
    everything = search.smallest.own.value_of(np.ones(len(search.smallest.chosen)))
    whole = float(search.mean(np.array([everything]))[0])
    bounds = [whole]
    for valued in (search.smallest, *sets):
        gains = valued.gains * (1 - valued.chosen)
        bounds.append(valued.value + float(gains @ search.budgets.most_gainful(gains)))
        search.is_monotone &= whole >= valued.value - search.noise
        search.is_submodular &= whole <= valued.value + gains.sum() + len(gains) * search.noise
    return Bound(min(bounds), [])


def by_floors(search: Search, best: Valued, own: Served, passes: int, gap: float) -> Bound:
    """For rated rows, by Lagrangian relaxation. `own` is this site's part of the best set.

    It takes about `passes` over the ratings, or fewer if it leaves only the share `gap` open. That
    is a share of the set's value, or of what it lacks to all items together if that is less.

    With any floor u_i >= 0 for each row, a row's best rating is at most u_i plus the excess of all
    the set's items over u_i. So no set beats

        sum_i u_i + max over sets S of sum_{j in S} sum_i max(0, r_ij - u_i)
    """
    budgets = search.budgets
    allowed = budgets.required + budgets.affordable(budgets.required)
    highest = own.rater.service(own.rows, allowed).ratings
    ceiling = search.mean(np.array([own.weights @ highest])).item()
    floors = _Floors(own, highest, 1 - best.value / (ceiling or 1), search.mean)
    bound, reached, found = ceiling, best.value, dict[float, Vector]()
    shortlist, larger = best.chosen > 0, budgets._replace(limits=LARGER * budgets.limits)
    for attempt in range(_tries(best.chosen, passes) + 1):
        is_proof = attempt % PROOF_EVERY == 0 or shortlist.mean() > 0.5
        among, gains = shortlist | is_proof, np.zeros(len(shortlist))
        mean = search.mean(np.append(own.excess(floors.levels, among), own.weights @ floors.levels))
        gains[among] = mean[:-1]
        x = budgets.most_gainful(gains)
        most = float(mean[-1] + gains @ x)
        if is_proof:
            bound = min(bound, most)
            if bound - reached <= gap * min(reached, ceiling - reached) + search.noise:
                break
            shortlist |= larger.most_gainful(gains) > 0
        floors.adapt(most, starts_anew=attempt % PROOF_EVERY == 0)
        worth = floors.move(x, most, reached)
        reached, found[worth] = max(reached, worth), np.floor(x)
    return Bound(bound, [found[worth] for worth in sorted(found, reverse=True)])


class _Floors:
    """A row's floor stays on its site. It rises if several items beat it, and falls if none do."""

    def __init__(
        self, own: Served, highest: Vector, lacking: float, mean: Callable[[Vector], Vector]
    ) -> None:
        """`lacking` is the share of all rows' `highest` ratings that the set does not reach."""
        self._own, self._mean = own, mean
        self._scales = highest  # A row with large ratings needs large steps.
        best = own.service.ratings
        # Midway would be far too low if no second item can be reached, and steps are short.
        lowest = best - DEEPEST_START * lacking * highest
        self.levels = np.maximum((best + _second_best(own)) / 2, lowest)
        self._direction = np.zeros(len(self.levels))
        self._pace, self._lowest, self._idle = 1.0, np.inf, 0

    def adapt(self, most: float, starts_anew: bool) -> None:
        """A longer shortlist raises `most`, so the comparison then starts anew."""
        self._idle += 1
        if starts_anew or most < self._lowest:
            self._lowest, self._idle = most, 0
        if self._idle == PATIENCE:
            self._pace, self._idle = SHRINKING * self._pace, 0

    def move(self, x: Vector, most: float, reached: float) -> float:
        """Polyak's step, from `most` toward `reached`. Its sum also tells what x's set is worth."""
        own, direction = self._own, self._direction
        direction *= MOMENTUM
        direction += own.rater.above(own.rows, self.levels, x) - 1
        direction[(self.levels == 0) & (direction < 0)] = 0
        figures = [own.weights @ (self._scales * direction**2), own.value_of(np.floor(x))]
        squared_length, worth = self._mean(np.array(figures)).tolist()
        if squared_length:
            step = self._pace * max(0, most - max(reached, worth)) / squared_length
            self.levels = np.maximum(0, self.levels + step * self._scales * direction)
        return float(worth)


def _tries(chosen: Vector, passes: int) -> int:
    passes_per_try = min(1.0, 1 / PROOF_EVERY + LARGER * float(chosen.mean()))
    return min(MOST_TRIES, round(passes / passes_per_try / PROOF_EVERY) * PROOF_EVERY)


def _second_best(own: Served) -> Vector:
    second = own.service.ratings
    for item in np.flatnonzero(own.chosen).tolist():
        second = np.minimum(second, own.service_of(flipped(own.chosen, item)).ratings)
    return second
