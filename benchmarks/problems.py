"""Problems that the benchmarks give to --problem."""

from dataclasses import replace
from itertools import chain, cycle
from types import SimpleNamespace

import numpy as np

from monode_mpi import Cardinality, Problem, SetFunction
from monode_mpi.problems.logistic import logistic
from monode_mpi.problems.problem import Context, Needs, RowContext


@Needs(rows="signed examples")
def unprojected(context: RowContext) -> Problem:
    """Logistic loss over an l1 ball that offers only its linear minimizer."""
    problem = logistic(context)
    ball = problem.constraint
    bare = SimpleNamespace(dimension=ball.dimension, minimize_linear=ball.minimize_linear)
    return replace(problem, constraint=bare)


def adversary(context: Context) -> Problem:
    """Two items take turns to pay, so that the leader always pays nothing."""
    goal = context.options["goal"]

    def linear(gains: list[float]) -> object:
        slope = np.array(gains) * (1 if goal == "maximize" else -1)
        return SimpleNamespace(value=lambda x: slope @ x, gradient=lambda _: slope)

    turns = cycle([linear([0, 1]), linear([1, 0])])
    return Problem(chain([linear([0.5, 0])], turns), Cardinality(2, 1), goal)


def sensors(context: Context) -> Problem:
    """100 places for a sensor in a square, as a black box over this agent's points to watch."""
    own = sensor_reach(context.seed)[context.rank :: context.agents]
    watched = SetFunction(lambda places: float(own[:, places].any(axis=1).mean()), own.shape[1])
    return Problem([watched] * 300, Cardinality(own.shape[1], 10), "maximize")


def sensor_reach(seed: int) -> np.ndarray:
    points, places = np.split(np.random.default_rng(seed).random((1100, 2)), [1000])
    return np.linalg.norm(points[:, None] - places, axis=2) < 0.15
