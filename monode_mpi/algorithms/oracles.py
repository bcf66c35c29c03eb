"""Online linear learners, K to a bank. Each is fed cost vectors and proposes a point of the set.

Both kinds are scale-free: multiplying every cost by one positive number changes no proposal.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import ClassVar, TypeAlias

import numpy as np

from monode_mpi.algorithms.own_oracles import Oracle, OwnOracles
from monode_mpi.algorithms.schedules import lineage, retention
from monode_mpi.constraints.constraint import CheckedSet
from monode_mpi.core.errors import require
from monode_mpi.core.own_code import find_code
from monode_mpi.core.randomness import Purpose, generator
from monode_mpi.core.state import Resumable
from monode_mpi.core.vectors import Vector, squared_norm

OracleChoice: TypeAlias = str | type[Oracle]


class Oracles(Resumable, ABC):
    saved = ("_memory", "_squared_norms")
    stored_as: ClassVar[Mapping[str, str]] = {"_squared_norms": "energy"}

    def __init__(self, constraint: CheckedSet, forgetting: float, initial: Vector) -> None:
        self.cautions: list[str] = []
        self._set = constraint
        self._retention = retention(forgetting)
        self._memory = initial[np.newaxis].copy()  # One vector for each oracle.
        self._squared_norms = np.zeros(1)  # For each oracle, the sum of its squared costs.
        self._scratch = np.empty(constraint.dimension)

    def __len__(self) -> int:
        return len(self._memory)

    def resize(self, count: int) -> list[range]:
        """Gives the successors of each old oracle."""
        parents, successors = lineage(len(self), count)
        if count != len(self):
            self._memory, self._squared_norms = self._memory[parents], self._squared_norms[parents]
        return successors

    def feed(self, k: int, cost: Vector, steps: int) -> None:
        """Charges oracle k with <cost, .> for each of `steps` time steps."""
        kept = self._retention**steps
        total_cost = np.multiply(cost, float(steps), out=self._scratch)
        self._squared_norms[k] = kept**2 * self._squared_norms.item(k) + squared_norm(total_cost)
        self._update(k, total_cost, kept)

    @abstractmethod
    def propose(self, k: int) -> Vector: ...

    @abstractmethod
    def _update(self, k: int, cost: Vector, kept: float) -> None: ...


class PerturbedLeaders(Oracles):
    """Follow the perturbed leader: minimize <sum of costs + scale * noise, v> over the set.

    The noise is Gaussian and scale = perturbation * sqrt(sum over costs of mean(cost^2)). Oracle
    k's costs do not depend on its own proposals, so one draw of noise serves it for good.
    """

    def __init__(
        self, constraint: CheckedSet, forgetting: float, perturbation: float, seed: int, rank: int
    ) -> None:
        super().__init__(constraint, forgetting, np.zeros(constraint.dimension))
        self._perturbation = perturbation
        self._noise_source = generator(seed, Purpose.PERTURBATION, rank)
        self._noise: list[np.typing.NDArray[np.float32]] = []

    def propose(self, k: int) -> Vector:
        dimension = self._set.dimension
        while len(self._noise) <= k:
            self._noise.append(self._noise_source.standard_normal(dimension, dtype=np.float32))
        # Before the first cost, any scale gives the same random vertex.
        squared_norms = self._squared_norms.item(k)
        scale = self._perturbation * math.sqrt(squared_norms / dimension) if squared_norms else 1.0
        direction = np.multiply(self._noise[k], scale, out=self._scratch, dtype=np.float64)
        direction += self._memory[k]
        return self._set.minimize_linear(direction)

    def _update(self, k: int, cost: Vector, kept: float) -> None:
        total = self._memory[k]
        if kept < 1:
            total *= kept
        total += cost


class GradientDescents(Oracles):
    """Online gradient descent with the step D / sqrt(2 * sum of squared cost norms)."""

    def __init__(self, constraint: CheckedSet, forgetting: float) -> None:
        constraint.require_projection("the ogd oracle")
        super().__init__(constraint, forgetting, constraint.some_point())
        self._diameter = constraint.diameter()

    def propose(self, k: int) -> Vector:
        return self._memory[k, :]

    def _update(self, k: int, cost: Vector, kept: float) -> None:
        if self._squared_norms[k]:
            step = self._diameter / math.sqrt(2 * self._squared_norms[k])
            self._memory[k] = self._set.project(self._memory[k] - step * cost)


def oracle_name(choice: OracleChoice) -> str:
    """Without the place of a file, which may differ from host to host."""
    return choice.rpartition(":")[2] if isinstance(choice, str) else getattr(choice, "__name__", "")


def make_oracles(
    choice: OracleChoice,
    constraint: CheckedSet,
    forgetting: float,
    perturbation: float,
    seed: int,
    rank: int,
) -> Oracles | OwnOracles:
    require(0 <= perturbation < math.inf, f"the perturbation cannot be {perturbation}")
    if choice == "ftpl":
        return PerturbedLeaders(constraint, forgetting, perturbation, seed, rank)
    oracles: Oracles | OwnOracles
    if choice == "ogd":
        oracles = GradientDescents(constraint, forgetting)
    else:
        require(not forgetting, "--forgetting is for the built-in oracles; let your own forget")
        kind = find_code("oracle", choice, dict.fromkeys(("ftpl", "ogd"), ""), "Class")
        oracles = OwnOracles(kind, constraint, seed, rank)
    if perturbation != 1:
        oracles.cautions.append(f"--perturbation has no effect on the {oracle_name(choice)} oracle")
    return oracles
