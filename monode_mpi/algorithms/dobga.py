"""Decentralized Online Boosting Gradient Ascent (Zhang et al., arXiv 2208.08681)."""

import math
from typing import Any

import numpy as np

from monode_mpi.algorithms.agent import Agent, Mixer
from monode_mpi.constraints import Constraint
from monode_mpi.randomness import Purpose, generator
from monode_mpi.vectors import Goal, Vector, squared_norm


class DOBGA(Agent):
    """One gradient, one vector per neighbour and one projection for each step.

        x <- project(sum_j W_ij x^j + step grad f(z x)),   step = D / sqrt(2 S)

    For rewards, P(Z <= z) = (e^(z-1) - 1/e) / (1 - 1/e) on [0, 1]. For losses, z = 1 and the sign
    flips: decentralized online gradient descent. D is the set's diameter, and S sums the squared
    gradient norms, so any constant factor on the gradient cancels, the method's 1 - 1/e included.

    S travels with x as one more number. If each agent kept its own, one with large gradients
    would take small steps for good, and the network would settle on the wrong point.

    The arguments are those of `MonodeFrankWolfe`. The set needs a projection.
    """

    saved = (*Agent.saved, "_next", "_energy")

    def __init__(
        self,
        network: Mixer,
        constraint: Constraint,
        horizon: int | None = None,
        *,
        goal: Goal = "maximize",
        forgetting: float = 0.0,
        seed: int = 0,
    ) -> None:
        super().__init__(network, constraint, horizon, goal, forgetting, seed)
        self._set.require_projection("DOBGA")
        self._diameter = self._set.diameter()
        self._retention = (1 - forgetting) ** 2
        self._next = self._set.some_point()
        self._energy = 0.0

    def stored_vectors(self) -> float:
        return 4

    def _choose(self) -> Vector:
        self._decision = self._next
        return self._decision

    def _learn(self, function: Any) -> None:
        cost = self._cost_gradient(function, self._draw_z() * self._decision)
        own_energy = squared_norm(cost)
        message = np.append(self._decision, self._retention * self._energy + own_energy)
        self._mix(message)
        x, self._energy = message[:-1], float(message[-1])
        if own_energy:
            x -= self._diameter / math.sqrt(2 * max(self._energy, own_energy)) * cost
        self._next = self._set.project(x).copy()

    def _draw_z(self) -> float:
        if self.goal == "minimize":
            return 1.0
        uniform = generator(self.seed, Purpose.BOOSTING, self.network.rank, self.step).random()
        return math.log1p((math.e - 1) * uniform)
