"""What all agents share: taking turns, checking a user's answers, and counting."""

import warnings
from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import Any, ClassVar, Protocol

import numpy as np

from monode_mpi.algorithms.gradients import Gradient
from monode_mpi.constraints import is_in_unit_cube
from monode_mpi.constraints.constraint import CheckedSet, Constraint
from monode_mpi.core.errors import InputError, fault_at, require, require_choice, require_whole
from monode_mpi.core.state import Resumable, State
from monode_mpi.core.vectors import (
    Array,
    Goal,
    HasGradient,
    Indices,
    Matrix,
    Sparse,
    Vector,
    checked,
    checked_gradient,
    checked_sparse,
    dense,
    read_only,
    shows_decrease,
)


class Mixer(Protocol):
    """What any agent can do with the network. An algorithm that needs more says so itself."""

    rank: int
    size: int
    # The number of the step under way, for a stalled round to name.
    step: int
    # Why the rows of W do not sum to 1, if they do not.
    imbalance: str | None
    is_asynchronous: bool
    settings: dict[str, object]

    def mix(self, vectors: Matrix) -> None:
        """In place, v <- sum_j W_ij v_j for one vector or each row of a matrix, in one round."""

    def meet(self, call: str, settings: Mapping[str, object]) -> None:
        """Waits for all agents, from whatever step. Raises unless they agree on both arguments."""

    def require_agreement(self, settings: Mapping[str, object], problem: str | None = None) -> None:
        """A check at set-up, from which nothing can be learned."""

    def state(self, prefix: str = "") -> State: ...


class Totaller(Mixer, Protocol):
    link_failure: float

    def total(self, vector: Array) -> Array:
        """The sum over all agents, by neighbours' messages."""


class Agent(Resumable, ABC):
    """One learner. Call `decide`, then `observe` with the function revealed, on every rank alike.

    To write an algorithm, subclass this, define `choose` and `learn`, and list in `saved` the
    attributes that change. Keyword arguments of its constructor become flags of the command. They
    may share a name with another algorithm's, and have a type and a default of their own.

    Attributes:
        saved: A tuple on the class. List only your own names: it gains those of the base classes.
        goals: On the class, the goals that it can learn. By default both.
        uses_push_sum: Set it to True on the class if the agent learns rightly where only the
            columns of W sum to 1: it mixes a weight that starts at 1 along with its vectors, and
            divides by it. Without it, asynchronous agents and unbalanced graphs are refused.
        network: The `Network`.
        constraint: The set, with `some_point()`, `project(x)`, `minimize_linear(direction)` and
            `diameter()`. `some_point()` is the problem's start, if it has one.
        dimension: The length of a decision.
        step: How many steps are done.

    Args:
        network: This rank's `Network`.
        constraint: The set of decisions.
        horizon: The number of steps, if it is known.
        goal: "maximize" monotone DR-submodular rewards, or "minimize" convex losses.
        seed: The same on every rank.
        **settings: Further plain values on which all ranks, and a saved agent, must agree.
    """

    saved: ClassVar[tuple[str, ...]] = (
        "network",
        "step",
        "gradient_evaluations",
        "value_evaluations",
        "_decision",
        "_played",
        "_played_at",
        "_awaiting_function",
    )
    goals: ClassVar[tuple[Goal, ...]] = ("maximize", "minimize")
    takes_gradients: ClassVar[bool] = True
    # Whether it still learns rightly if only the columns of W sum to 1.
    uses_push_sum: ClassVar[bool] = False
    # Whether a run of it has `--finish exact` unless told otherwise.
    is_finished_by_default: ClassVar[bool] = False
    # Whether a gradient has shown that a reward is not monotone.
    has_met_decrease = False

    def __init__(
        self,
        network: Mixer,
        constraint: Constraint,
        horizon: int | None = None,
        *,
        goal: Goal = "maximize",
        seed: int = 0,
        **settings: object,
    ) -> None:
        if horizon is not None:
            require_whole("the horizon", horizon)
        require_choice("the goal", goal, self.goals)
        require_whole("the seed", seed, least=0)
        obstacle = self._obstacle(network)
        require(
            not obstacle,
            f"{type(self).__name__} cannot work with {obstacle}; "
            "dual averaging and the set bandit can",
        )
        if goal == "maximize" and not is_in_unit_cube(constraint):
            warnings.warn(
                f"this {type(constraint).__name__} reaches outside [0, 1]^d, where rewards are "
                'defined, and the goal is "maximize"; for a loss, pass goal="minimize"',
                stacklevel=3,
            )
        self.network = network
        self.horizon = horizon
        self.goal = goal
        self.seed = seed
        self.step = self.gradient_evaluations = self.value_evaluations = 0
        self.constraint = CheckedSet(constraint)
        self.dimension = self.constraint.dimension
        try:
            is_reward = goal == "maximize"
            self._start = np.zeros(self.dimension) if is_reward else self.constraint.some_point()
            fingerprint = self.constraint.fingerprint()
        except InputError as error:
            raise fault_at(network.rank, 0, error) from None
        self._decision = self._played = self._start
        self._awaiting_function = False
        # If the point was chosen sparse, `_played` holds only its values at these indices.
        self._played_at: Indices | None = None
        self._both_forms: tuple[Vector, Sparse] | None = None
        settings |= {"algorithm": type(self).__name__, "set": fingerprint, "goal": goal}
        settings |= {"dimension": self.dimension, "horizon": horizon, "seed": seed}
        self.settings = {key: np.asarray(value).tolist() for key, value in settings.items()}
        network.require_agreement(self.settings)

    @property
    def decision(self) -> Vector:
        """The agent's answer so far. Unless the algorithm explores, it is the last point played."""
        return read_only(self._dense_played().copy())

    def decide(self) -> Vector:
        """The point to play at this step. It is read-only, and later steps leave it alone."""
        self._open_step()
        return read_only(self._dense_played())

    def decide_sparse(self) -> Sparse:
        """The same point as `decide`, as the `indices` and `values` of its non-zero entries."""
        self._open_step()
        if self._played_at is not None:
            return Sparse(self._played_at, self._played)
        if not (self._both_forms and self._both_forms[0] is self._played):
            self._both_forms = (self._played, Sparse.of(self._played))
        return self._both_forms[1]

    def observe(self, function: Any) -> None:
        """Learns from this step's function, and keeps no reference to it."""
        if not self._awaiting_function:
            raise RuntimeError("call decide() before each observe()")
        try:
            self.learn(function)
        except InputError as error:
            raise fault_at(self.network.rank, self.step + 1, error) from None
        self._awaiting_function = False
        self.step += 1

    def finish(self) -> None:
        """After an asynchronous agent's last step: waits for the others, and agrees with them."""

    @abstractmethod
    def choose(self) -> Vector | Sparse:
        """This step's point. An array is copied, unless it is read-only."""

    @abstractmethod
    def learn(self, function: Any) -> None:
        """Updates the agent from this step's function. All ranks must mix equally often."""

    def mix(self, vectors: Matrix) -> None:
        """`network.mix`, as the built-in algorithms call it. Override it to mix in another way.

        If `vectors` has several rows, the first is the agent's point.
        """
        self.network.mix(vectors)

    def cost_gradient(self, function: HasGradient, x: Vector) -> Vector:
        """The gradient at x of the loss, or of the negated reward; checked and counted."""
        self.gradient_evaluations += 1
        return self._as_cost(checked_gradient(function, x.copy()))

    def value(self, function: Any, x: Vector) -> float:
        """The value at x, checked and counted. `function` may simply be that number."""
        self.value_evaluations += 1
        answer = function.value(x) if hasattr(function, "value") else function
        return float(checked(answer, (), "the value"))

    def stored_vectors(self) -> float:
        """At most how many vectors this agent will hold, for the command's check of memory."""
        return 4

    def cautions(self) -> list[str]:
        """What a user should know before waiting for a run of this agent."""
        return []

    def resolved_options(self) -> dict[str, object]:
        """The values taken for options whose default depends on the run."""
        return {}

    def remedy(self, ended_well: bool) -> str | None:
        """The advice for a run that stayed well below the baseline, even if it `ended_well`."""
        return "try --algorithm dual-averaging"

    def remedy_when_apart(self) -> str:
        """What to try if each agent ends with a decision that suits only its own site."""
        relayed = "dual-averaging" if self.takes_gradients else "set-bandit"
        return f"try --algorithm {relayed}, which relays its sums, or a --graph with more links"

    def _obstacle(self, network: Mixer) -> str | None:
        """What about the network would keep this agent from learning rightly."""
        return None if self.uses_push_sum else getattr(network, "imbalance", None)

    def _open_step(self) -> None:
        if self._awaiting_function:
            return
        if self.step == self.horizon:
            raise RuntimeError(f"all {self.horizon} steps of the horizon have been played")
        self.network.step = self.step + 1
        try:
            self._play(self.choose())
        except InputError as error:
            raise fault_at(self.network.rank, self.step + 1, error) from None
        self._awaiting_function = True

    def _play(self, x: Vector | Sparse) -> None:
        if isinstance(x, Sparse):
            self._played_at, self._played = x
            return
        is_settled = isinstance(x, np.ndarray) and not x.flags.writeable and x.base is None
        if not (is_settled and x.shape == (self.dimension,)):
            x = checked(x, (self.dimension,), "the decision").copy()
        self._played_at, self._played = None, x

    def _dense_played(self) -> Vector:
        if self._played_at is None:
            return self._played
        return dense(self._played_at, self._played, self.dimension)

    def _gradient_to_keep(self, function: Any, x: Vector, may_lend: bool = False) -> Gradient:
        """`cost_gradient`, but sparse if the function offers that and it takes less room."""
        if not hasattr(function, "sparse_gradient"):
            return self.cost_gradient(function, x)
        self.gradient_evaluations += 1
        at = read_only(x.view()) if may_lend else x.copy()
        indices, values = checked_sparse(function.sparse_gradient(at), self.dimension)
        if 2 * len(indices) > self.dimension:
            return self._as_cost(dense(indices, values, self.dimension))
        return Sparse(indices, self._as_cost(values))

    def _as_cost(self, gradient: Vector) -> Vector:
        """A copy, since the function may reuse its array."""
        if self.goal == "minimize":
            return gradient.copy()
        self.has_met_decrease = self.has_met_decrease or shows_decrease(gradient)
        return -gradient
