"""Distributed online conditional gradient (Zhang, Zhao, Zhu, Hoi and Zhang, ICML 2017)."""

import math
from typing import Any

import numpy as np

from monode_mpi.algorithms.agent import Agent, Mixer
from monode_mpi.constraints import Constraint
from monode_mpi.core.errors import require_whole
from monode_mpi.core.vectors import Goal, Vector, squared_norm


class DOCG(Agent):
    """For convex losses: one gradient, one vector per neighbour and no projection for each step.

        z <- sum_j W_ij z^j + g
        v = the vertex that is best for the gradient of F(x) = eta <z, x> + |x - x_1|^2
        x <- x + (v - x) / sqrt(t)

    With blocks it is D-BOCG (Wan, Tu and Zhang, ICML 2020): x stays for K steps, z is mixed once
    for all of them, and then K such steps with exact line search minimize F.

    eta = D / (G t^(3/4)), where D is the set's diameter and G the root mean square norm of the
    gradients so far. The sum of their squares travels with z.

    Args:
        block_size: K, the steps that keep one decision. Without it, there are no blocks.

    The other arguments are those of `Agent`.
    """

    saved = ("_x", "_sums", "_of_block")
    goals = ("minimize",)

    def __init__(
        self,
        network: Mixer,
        constraint: Constraint,
        horizon: int | None = None,
        *,
        goal: Goal = "minimize",
        block_size: int | None = None,
        seed: int = 0,
    ) -> None:
        if block_size is not None:
            require_whole("the block size", block_size)
        super().__init__(network, constraint, horizon, goal=goal, seed=seed, block_size=block_size)
        self.block_size, self._diameter = block_size, self.constraint.diameter()
        self._x = self._start.copy()
        # z and the sum of the squared norms: as mixed so far, and this block's own terms.
        self._sums, self._of_block = np.zeros((2, self.dimension + 1))

    def choose(self) -> Vector:
        return self._x

    def learn(self, function: Any) -> None:
        gradient, t = self.cost_gradient(function, self._x), self.step + 1
        self._of_block += np.append(gradient, squared_norm(gradient))
        if t % (self.block_size or 1):
            return
        self.mix(self._sums)
        self._sums += self._of_block
        self._of_block[:] = 0
        z, squares = self._sums[:-1], self._sums.item(-1)
        if squares > 0:
            eta = self._diameter / (math.sqrt(squares / t) * t**0.75)
            self._approach(self._start - eta * z / 2, t)

    def remedy(self, ended_well: bool) -> str | None:
        return None if ended_well else "try a longer --horizon, or --algorithm dual-averaging"

    def _approach(self, target: Vector, t: int) -> None:
        """F is the squared distance from `target`, but for a constant."""
        for _ in range(self.block_size or 1):
            way = self.constraint.minimize_linear(self._x - target) - self._x
            share = 1 / math.sqrt(t)
            if self.block_size:
                share = min(1.0, max(0.0, float((target - self._x) @ way / (way @ way or 1))))
            self._x = self._x + share * way
