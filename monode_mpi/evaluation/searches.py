"""Searches on the mean of all agents' functions. The root searches, and the others answer it."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple, TypeVar

import numpy as np

from monode_mpi.constraints.constraint import CheckedSet
from monode_mpi.core.tree import Requests, Terms, Tree
from monode_mpi.core.vectors import Function, Goal, Sparse, Vector, checked, dense, shows_decrease
from monode_mpi.mpi.team import Team
from monode_mpi.problems.functions import Stream
from monode_mpi.problems.task import Task
from monode_mpi.solvers.frank_wolfe import certified_minimum, continuous_greedy, local_ascent

T = TypeVar("T")
Evaluate = Callable[..., tuple[float, Vector]]
# Ascent takes this many steps for each that continuous greedy takes.
ASCENT_FACTOR = 4


class Evaluation(NamedTuple):
    """What is evaluated: `horizon` functions of every agent's stream, over one set."""

    stream: Stream
    horizon: int
    constraint: CheckedSet
    goal: Goal
    offline_steps: int | None
    comparator: str
    is_global: bool
    may_hold_out: bool
    task: Task


class Baselines(NamedTuple):
    points: dict[str, Vector]
    # For a convex loss, by how much the offline point may miss the minimum.
    gap: float = np.nan
    # False if a gradient of a reward had a negative entry.
    is_monotone: bool = True


class _MeanFunction(NamedTuple):
    """One agent's term of it."""

    own: Function
    dimension: int

    def value_and_gradient(self, asked: Sparse, with_value: bool) -> Terms:
        x = dense(*asked, self.dimension)
        value = self.own.value(x.copy()) if with_value else np.nan
        return (np.append(value, self.own.gradient(x)),)


class Searcher(Tree):
    """The tree for sums that avoid the graph."""

    def __init__(self, team: Team, evaluation: Evaluation, tick: Callable[[], None]) -> None:
        self.team, self.evaluation, self.tick = team, evaluation, tick
        self.rank, self.size, self.is_root = team.rank, team.size, team.is_root

    def up(self, merge: Callable[[list[Any]], T]) -> T:
        self.tick()
        return self.team.up(merge)

    def broadcast(self, value: T) -> T:
        return self.team.broadcast(value)

    def baselines(self, steps: range) -> Baselines:
        """Only the root gets any."""
        return self._on_mean(steps, self._offline) or Baselines({})

    def ascended(self, steps: range, starts: list[Vector]) -> list[Vector]:
        """For a reward: the best point on the way up from each start. Only the root has them."""
        evaluation = self.evaluation
        most = ASCENT_FACTOR * evaluation.stream.ascent_steps

        def ascend(evaluate: Evaluate) -> list[Vector]:
            return [local_ascent(evaluate, evaluation.constraint, x, most) for x in starts]

        return self._on_mean(steps, ascend) or []

    def _offline(self, evaluate: Evaluate) -> Baselines:
        stream, _, constraint, goal, steps, *_ = self.evaluation
        if goal == "minimize":
            best, gap = certified_minimum(evaluate, constraint, steps or stream.offline_steps)
            return Baselines({"offline": best}, gap)
        decreases = []

        def gradient_at(x: Vector) -> Vector:
            gradient = evaluate(x, False)[1]
            decreases.append(not stream.is_monotone and shows_decrease(gradient))
            return gradient

        best, popular = continuous_greedy(gradient_at, constraint, steps or stream.ascent_steps)
        if not stream.is_monotone:  # The way to `best` stops just where the reward begins to fall.
            gradient_at(popular)
        return Baselines({"offline": best, "popularity": popular}, is_monotone=not any(decreases))

    def _on_mean(self, steps: range, search: Callable[[Evaluate], T]) -> T | None:
        team, dimension = self.team, self.evaluation.constraint.dimension
        average = self.evaluation.stream.average(steps)
        if not team.broadcast(team.combine(average is not None, min)) or average is None:
            return None

        def evaluate(
            requests: Requests, x: Vector, with_value: bool = True
        ) -> tuple[float, Vector]:
            (total,) = requests.ask(_MeanFunction.value_and_gradient, Sparse.of(x), with_value)
            mean = total / team.size
            return float(mean[0]), checked(mean[1:], x.shape, "the gradient of the mean function")

        found: list[T] = []  # It need not travel.
        self.solved_by_root(
            [_MeanFunction(average, dimension)],
            lambda requests: found.append(search(partial(evaluate, requests))),
        )
        return found[0] if found else None
