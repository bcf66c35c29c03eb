"""Proofs that no set within the budgets is worth more than so much."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from monode_mpi.core.vectors import Vector
from monode_mpi.solvers.marginal_gains import FacilityGains, toggled
from monode_mpi.solvers.pooled_reward import PooledReward, ValuedSet

MOMENTUM = 0.7
# In what the set lacks to all items: how far below its best rating a multiplier may start.
DEEPEST_START = 20
# Only every so many iterations look at all items, and so prove something. The others look at a
# shortlist: the items that larger budgets would have taken at one of those iterations.
MOST_ITERATIONS, PROOF_EVERY, LARGER = 100, 10, 4
# The step shrinks after this many iterations in a row that did not lower the bound.
PATIENCE, SHRINKING = 3, 0.6


class Bound(NamedTuple):
    value: float
    # Sets that came up on the way, the best first.
    candidates: list[Vector]


def submodular_bound(reward: PooledReward, sets: list[ValuedSet]) -> Bound:
    """For any monotone submodular reward: no set beats f(S) plus its marginal gains at S."""
    everything = reward.smallest.own.value_of(np.ones(len(reward.smallest.chosen)))
    whole = float(reward.mean(np.array([everything]))[0])
    bounds = [whole]
    for valued in (reward.smallest, *sets):
        gains = valued.gains * (1 - valued.chosen)
        bounds.append(valued.value + float(gains @ reward.budgets.most_gainful(gains)))
        reward.is_monotone &= whole >= valued.value - reward.tolerance
        reward.is_submodular &= whole <= valued.value + gains.sum() + len(gains) * reward.tolerance
    return Bound(min(bounds), [])


def lagrangian_bound(
    reward: PooledReward, best: ValuedSet, own: FacilityGains, passes: int, gap: float
) -> Bound:
    """For facility location, by Lagrangian relaxation (Cornuéjols, Fisher and Nemhauser, 1977).

    `own` is this site's part of the best set. It takes about `passes` over the ratings, or fewer if
    it leaves only the share `gap` open. That is a share of the set's value, or of what it lacks to
    all items together if that is less.

    With any multiplier u_i >= 0 for each row, a row's best rating is at most u_i plus the excess
    of all the set's items over u_i. So no set beats

        sum_i u_i + max over sets S of sum_{j in S} sum_i max(0, r_ij - u_i)
    """
    budgets = reward.budgets
    allowed = budgets.required + budgets.affordable(budgets.required)
    highest = own.ratings.assignment(own.rows, allowed).ratings
    ceiling = reward.mean(np.array([own.weights @ highest])).item()
    multipliers = _Multipliers(own, highest, 1 - best.value / (ceiling or 1), reward.mean)
    bound, reached, found = ceiling, best.value, dict[float, Vector]()
    shortlist, larger = best.chosen > 0, budgets._replace(limits=LARGER * budgets.limits)
    for iteration in range(_iterations(best.chosen, passes) + 1):
        is_proof = iteration % PROOF_EVERY == 0 or shortlist.mean() > 0.5
        among, gains = shortlist | is_proof, np.zeros(len(shortlist))
        mean = reward.mean(
            np.append(own.excess(multipliers.values, among), own.weights @ multipliers.values)
        )
        gains[among] = mean[:-1]
        x = budgets.most_gainful(gains)
        dual_value = float(mean[-1] + gains @ x)
        if is_proof:
            bound = min(bound, dual_value)
            if bound - reached <= gap * min(reached, ceiling - reached) + reward.tolerance:
                break
            shortlist |= larger.most_gainful(gains) > 0
        multipliers.adapt(dual_value, starts_anew=iteration % PROOF_EVERY == 0)
        worth = multipliers.move(x, dual_value, reached)
        reached, found[worth] = max(reached, worth), np.floor(x)
    return Bound(bound, [found[worth] for worth in sorted(found, reverse=True)])


class _Multipliers:
    """A row's stays at its site. It rises if several items beat it, and falls if none do."""

    def __init__(
        self, own: FacilityGains, highest: Vector, lacking: float, mean: Callable[[Vector], Vector]
    ) -> None:
        """`lacking` is the share of all rows' `highest` ratings that the set does not reach."""
        self._own, self._mean = own, mean
        self._scales = highest  # A row with large ratings needs large steps.
        best = own.assignment.ratings
        # Midway would be far too low if no second item can be reached, and steps are short.
        lowest = best - DEEPEST_START * lacking * highest
        self.values = np.maximum((best + _second_best(own)) / 2, lowest)
        self._direction = np.zeros(len(self.values))
        self._step_scale, self._lowest, self._stalled = 1.0, np.inf, 0

    def adapt(self, dual_value: float, starts_anew: bool) -> None:
        """A longer shortlist raises `dual_value`, so the comparison then starts anew."""
        self._stalled += 1
        if starts_anew or dual_value < self._lowest:
            self._lowest, self._stalled = dual_value, 0
        if self._stalled == PATIENCE:
            self._step_scale, self._stalled = SHRINKING * self._step_scale, 0

    def move(self, x: Vector, dual_value: float, reached: float) -> float:
        """A subgradient step of Polyak's length. Its sum also tells what x's set is worth."""
        own, direction = self._own, self._direction
        direction *= MOMENTUM
        direction += own.ratings.mass_above(own.rows, self.values, x) - 1
        direction[(self.values == 0) & (direction < 0)] = 0
        figures = [own.weights @ (self._scales * direction**2), own.value_of(np.floor(x))]
        squared_length, worth = self._mean(np.array(figures)).tolist()
        if squared_length:
            step = self._step_scale * max(0, dual_value - max(reached, worth)) / squared_length
            self.values = np.maximum(0, self.values + step * self._scales * direction)
        return float(worth)


def _iterations(chosen: Vector, passes: int) -> int:
    passes_per_iteration = min(1.0, 1 / PROOF_EVERY + LARGER * float(chosen.mean()))
    return min(MOST_ITERATIONS, round(passes / passes_per_iteration / PROOF_EVERY) * PROOF_EVERY)


def _second_best(own: FacilityGains) -> Vector:
    second = own.assignment.ratings
    for item in np.flatnonzero(own.chosen).tolist():
        second = np.minimum(second, own.assignment_of(toggled(own.chosen, item)).ratings)
    return second
