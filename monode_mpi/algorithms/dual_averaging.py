"""Decentralized dual averaging (Duchi, Agarwal and Wainwright, 2012), with a step that adapts."""

import math
from typing import Any

import numpy as np

from monode_mpi.algorithms.agent import Agent, Mixer
from monode_mpi.algorithms.schedules import boosting_scale, retention
from monode_mpi.algorithms.sums import Sums
from monode_mpi.constraints import Cardinality, Constraint
from monode_mpi.constraints.budgets import nearest_k_items
from monode_mpi.vectors import Goal, Vector, dense, read_only

# Keeps z / lambda small enough for a projection to be accurate.
LEAST_DAMPING = 1e-7


class DualAveraging(Agent):
    """One gradient and one vector per neighbour for each step. It needs no horizon or tuning.

        z <- sum_j W_ij (z^j + g^j)        g is the reward's gradient, or minus the loss's
        x <- project(x0 + z / lambda)      x0 is the set's centre, and D its diameter

    For losses, lambda = 4 sqrt(E) / D, where E sums the squared gradient norms.

    For rewards, lambda = G / (4 D^2), where G sums what each move from x to x' gained over
    staying: max(0, <z, x' - x> - lambda (|x' - x0|^2 - |x - x0|^2) / 2). So the agent follows the
    leader while the leader is steady, and slows down when it is not.

    E or G travels with z as one more number. On a set without a projection, a Frank-Wolfe step
    with exact line search takes its place.

    Args:
        boosted: For rewards, take the gradient at a random multiple of x, with the textbook
            lambda = sqrt(2 E) / D. That has the 1 - 1/e guarantee, but earns less in practice.
        forgetting: The share of the past that is dropped at each step.

    The other arguments are those of `Agent`.
    """

    saved = ("_sums", "_next", "_gain")

    def __init__(
        self,
        network: Mixer,
        constraint: Constraint,
        horizon: int | None = None,
        *,
        goal: Goal = "maximize",
        boosted: bool = False,
        forgetting: float = 0.0,
        seed: int = 0,
    ) -> None:
        super().__init__(
            network, constraint, horizon, goal=goal, seed=seed,
            boosted=boosted, forgetting=forgetting,
        )  # fmt: skip
        self._is_boosted = boosted and goal == "maximize"
        self._follows_gains = not boosted and goal == "maximize"
        kept = retention(forgetting)
        self._sums = Sums(network, self.dimension, kept, kept if self._follows_gains else kept**2)
        self._centre = self._next = self._played = self.constraint.centre(goal)
        self._diameter = self.constraint.diameter() or 1.0
        self._gain = 0.0

    def choose(self) -> Vector:
        return read_only(self._next)

    def learn(self, function: Any) -> None:
        x = self._played
        at = x * boosting_scale(self.seed, self.network.rank, self.step) if self._is_boosted else x
        cost = self._gradient_to_keep(function, at)
        term = self._gain if self._follows_gains else cost.squared_norm()
        z, total = self._sums.add_and_mix(cost, term)
        least = LEAST_DAMPING * max(z.max(), -z.min()) / self._diameter
        if damping := max(self._damping(total), least):
            self._next = self._toward(self._centre + z / damping, x)
        if self._follows_gains:
            midway = (self._next + x) / 2 - self._centre
            self._gain = max(0.0, float((z - damping * midway) @ (self._next - x)))

    def stored_vectors(self) -> float:
        return 10

    def cautions(self) -> list[str]:
        if self.settings["boosted"] and not self._is_boosted:
            return ["--boosted has no effect on losses"]
        if self._is_boosted and not self.constraint.has_projection:
            return ["the guarantee of --boosted needs a projection, which this set lacks"]
        return []

    def remedy(self, ended_well: bool) -> str | None:
        if self._is_boosted:
            return "try it without --boosted"
        return None if ended_well else "try a longer --horizon"

    def _damping(self, total: float) -> float:
        """lambda, from the network's G or E."""
        if self._follows_gains:
            return total / (4 * self._diameter**2)
        return (math.sqrt(2) if self._is_boosted else 4) * math.sqrt(total) / self._diameter

    def _toward(self, target: Vector, x: Vector) -> Vector:
        if type(given := self.constraint.given) is Cardinality:
            return dense(*nearest_k_items(target, given.k), self.dimension)
        if self.constraint.has_projection:
            return self.constraint.project(target).copy()
        way = self.constraint.minimize_linear(x - target) - x
        length = float(way @ way)
        return x + np.clip((target - x) @ way / length, 0, 1) * way if length else x
