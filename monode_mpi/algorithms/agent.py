"""What all agents share: taking turns, checking a user's answers, and counting."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import Any, ClassVar, Protocol

import numpy as np

from monode_mpi.algorithms.gradients import Gradient
from monode_mpi.constraints.base import CheckedSet, Constraint
from monode_mpi.errors import InputError, fault_at, require, require_choice, require_whole
from monode_mpi.state import Resumable
from monode_mpi.vectors import (
    Goal,
    HasGradient,
    Matrix,
    Vector,
    checked_gradient,
    checked_sparse,
    dense,
    read_only_copy,
)


class Mixer(Protocol):
    """All that an agent can do with the network."""

    rank: int
    settings: dict[str, object]

    def mix(self, vectors: Matrix, step: int = 0) -> None:
        """In place, v <- sum_j W_ij v_j for one vector or each row of a matrix, in one round."""

    def require_agreement(self, settings: Mapping[str, object], problem: str | None = None) -> None:
        """A check at set-up, from which nothing can be learned."""


class Agent(Resumable, ABC):
    """Call `decide`, then `observe` with the function that is revealed, on every rank alike."""

    saved: ClassVar[tuple[str, ...]] = (
        "network",
        "step",
        "gradient_evaluations",
        "value_evaluations",
        "_decision",
        "_played",
        "_awaiting_function",
    )

    def __init__(
        self,
        network: Mixer,
        constraint: Constraint,
        horizon: int | None,
        goal: Goal,
        forgetting: float,
        seed: int,
        **settings: object,
    ) -> None:
        if horizon is not None:
            require_whole("the horizon", horizon)
        require_choice("the goal", goal, ("maximize", "minimize"))
        require(0 <= forgetting < 1, f"forgetting must lie in [0, 1), not {forgetting}")
        require_whole("the seed", seed, least=0)
        self.network = network
        self.horizon = horizon
        self.goal = goal
        self.seed = seed
        self.step = self.gradient_evaluations = self.value_evaluations = 0
        self._set = CheckedSet(constraint)
        self.dimension = self._set.dimension
        try:
            self._start = np.zeros(self.dimension) if goal == "maximize" else self._set.some_point()
            fingerprint = self._set.fingerprint()
        except InputError as error:
            raise fault_at(network.rank, 0, error) from None
        self._decision = self._played = self._start
        self._awaiting_function = False
        settings |= {"algorithm": type(self).__name__, "set": fingerprint, "goal": goal}
        settings |= {"dimension": self.dimension, "horizon": horizon}
        settings |= {"forgetting": forgetting, "seed": seed}
        self.settings = {key: np.asarray(value).item() for key, value in settings.items()}
        network.require_agreement(self.settings)

    @property
    def decision(self) -> Vector:
        """The latest decision, which is never an exploration point."""
        return read_only_copy(self._decision)

    def decide(self) -> Vector:
        """The point to play at this step. It is read-only, and later steps leave it alone."""
        if not self._awaiting_function:
            if self.step == self.horizon:
                raise RuntimeError(f"all {self.horizon} steps of the horizon have been played")
            try:
                self._played = self._choose()
            except InputError as error:
                raise fault_at(self.network.rank, self.step + 1, error) from None
            self._awaiting_function = True
        self._played.flags.writeable = False
        return self._played

    def observe(self, function: Any) -> None:
        """Learns from this step's function, and keeps no reference to it."""
        if not self._awaiting_function:
            raise RuntimeError("call decide() before each observe()")
        try:
            self._learn(function)
        except InputError as error:
            raise fault_at(self.network.rank, self.step + 1, error) from None
        self._awaiting_function = False
        self.step += 1

    @abstractmethod
    def stored_vectors(self) -> float:
        """At most how many vectors of doubles this agent will hold."""

    @abstractmethod
    def _choose(self) -> Vector: ...

    @abstractmethod
    def _learn(self, function: Any) -> None: ...

    def _mix(self, vectors: Matrix) -> None:
        self.network.mix(vectors, self.step + 1)

    def _cost_gradient(self, function: HasGradient, x: Vector) -> Vector:
        """The gradient at x of the loss, or of the negated reward: all that follows minimizes."""
        self.gradient_evaluations += 1
        return self._as_cost(checked_gradient(function, x.copy()))

    def _gradient_to_keep(self, function: Any, x: Vector) -> Gradient:
        """The same, but sparse if the function offers that and it takes less room."""
        if not hasattr(function, "sparse_gradient"):
            return Gradient(self._cost_gradient(function, x))
        self.gradient_evaluations += 1
        indices, values = checked_sparse(function.sparse_gradient(x.copy()), self.dimension)
        if 2 * len(indices) > self.dimension:
            return Gradient(self._as_cost(dense(indices, values, self.dimension)))
        return Gradient(self._as_cost(values), indices)

    def _as_cost(self, gradient: Vector) -> Vector:
        """A copy, since the function may reuse its array."""
        return -gradient if self.goal == "maximize" else gradient.copy()
