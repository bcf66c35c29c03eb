"""What the methods with a constant step share: a step that converges without tuning."""

from typing import Any, ClassVar

import numpy as np

from monode_mpi.algorithms.agent import Agent, Totaller
from monode_mpi.constraints import Constraint
from monode_mpi.core.errors import require
from monode_mpi.core.randomness import Purpose, generator
from monode_mpi.core.vectors import Goal, Vector

PROBES = 10
# The sum of such powers is barely above that of the largest, so a total can find a maximum.
POWER = 16


class SteppingAgent(Agent):
    """Minimizes a smooth loss over a set with a projection, or over no set at all.

    Args:
        step_size: The factor on the gradient in each step. By default it is 1 / (2 L), where L is
            the greatest curvature of any agent's first function.
    """

    saved: ClassVar[tuple[str, ...]] = ("x", "step_size")
    goals = ("minimize",)
    network: Totaller

    def __init__(
        self,
        network: Totaller,
        constraint: Constraint,
        horizon: int | None = None,
        *,
        goal: Goal = "minimize",
        step_size: float | None = None,
        seed: int = 0,
    ) -> None:
        require(step_size is None or step_size > 0, "the step size must be positive")
        super().__init__(network, constraint, horizon, goal=goal, seed=seed, step_size=step_size)
        self.constraint.require_projection(type(self).__name__)
        self.x, self.step_size = self.constraint.some_point(), step_size or 0.0

    def choose(self) -> Vector:
        return self.x

    def remedy(self, ended_well: bool) -> str | None:
        return None if ended_well else "try a longer --horizon, or another --step-size"

    def _gradient(self, function: Any) -> Vector:
        gradient = self.cost_gradient(function, self.x)
        if not self.step_size:
            power = np.array([self._curvature(function, gradient) ** POWER])
            if self.network.link_failure < 1:
                power = self.network.total(power)
            self.step_size = 0.5 / power.item() ** (1 / POWER) if power.any() else 1.0
        return gradient

    def _curvature(self, function: Any, gradient: Vector) -> float:
        """By power iteration, on differences of gradients at points of the set near x."""
        turn = generator(self.seed, Purpose.PROBE).standard_normal(self.dimension)
        reach, curvature = 1e-3 * (1 + float(np.abs(self.x).max())), 0.0
        for _ in range(PROBES):
            near = self.constraint.project(self.x + reach * turn / (np.linalg.norm(turn) or 1))
            turn = self.cost_gradient(function, near) - gradient
            if distance := np.linalg.norm(near - self.x):
                curvature = max(curvature, float(np.linalg.norm(turn) / distance))
        return curvature
