"""After the last step: the baselines, and what the final decisions are worth."""

from typing import NamedTuple

import numpy as np

from monode_mpi.constraints.base import CheckedSet
from monode_mpi.experiment import offline
from monode_mpi.experiment.workload import Workload
from monode_mpi.network.team import Team
from monode_mpi.vectors import Function, Matrix, Vector

STOP, GRADIENT, VALUE_AND_GRADIENT = range(3)


class Hindsight(NamedTuple):
    """Complete on the root. NaN stands for what was not evaluated."""

    # F_t at the two baselines, for each step.
    offline: Vector
    popularity: Vector
    offline_gap: float
    # The mean over t of F_t, at each agent's last decision and at the recommended set.
    final: Vector
    recommended: float

    @classmethod
    def unknown(cls, horizon: int, agents: int) -> "Hindsight":
        by_step = np.full(horizon, np.nan)
        return cls(by_step, by_step, np.nan, np.full(agents, np.nan), np.nan)


def look_back(
    team: Team, workload: Workload, decision: Vector, recommended: Vector, steps: int | None
) -> Hindsight:
    """`recommended` is the indicator of the root's recommended set."""
    stream, horizon = workload.stream, workload.horizon
    team.broadcast_array(recommended)
    finals = np.vstack((team.share_array(decision), recommended))
    valued = finals if recommended.any() else finals[:-1]
    worth = team.mean_on_root(stream.mean_values(horizon, valued))

    by_step, gap = np.full((horizon, 2), np.nan), np.nan
    average = stream.average(horizon)
    if all(team.share(average is not None)) and average is not None:
        baselines, gap = _baselines(team, workload, average, steps)
        values = stream.values(0, baselines[np.newaxis], np.zeros(horizon, dtype=np.intp))
        by_step[:, : len(baselines)] = team.mean_on_root(values)
    set_worth = worth[-1] if recommended.any() else np.nan
    return Hindsight(by_step[:, 0], by_step[:, 1], gap, worth[: team.size], set_worth)


def _baselines(
    team: Team, workload: Workload, average: Function, steps: int | None
) -> tuple[Matrix, float]:
    """The root searches, and all ranks answer its questions from their own data."""
    constraint = CheckedSet(workload.constraint)
    question = np.zeros(constraint.dimension + 1)

    def answer() -> Vector | None:
        team.broadcast_array(question)
        kind, x = question[0], question[1:].copy()
        if kind == STOP:
            return None
        value = average.value(x) if kind == VALUE_AND_GRADIENT else 0.0
        return team.mean_on_root(np.append(value, average.gradient(x)))

    def ask(kind: int, x: Vector) -> tuple[float, Vector]:
        question[0], question[1:] = kind, x
        reply = answer()
        return (np.nan, x) if reply is None else (float(reply[0]), reply[1:])

    def gradient(x: Vector) -> Vector:
        return ask(GRADIENT, x)[1]

    points, gap = np.zeros((2 if workload.goal == "maximize" else 1, constraint.dimension)), np.nan
    if team.is_root:
        if workload.goal == "maximize":
            points[0] = offline.continuous_greedy(
                gradient, constraint, steps or offline.GREEDY_STEPS
            )
            points[1] = offline.most_popular(gradient, constraint)
        else:
            points[0], gap = offline.certified_minimum(
                lambda x: ask(VALUE_AND_GRADIENT, x),
                constraint,
                steps or workload.stream.offline_steps,
            )
        ask(STOP, points[0])
    else:
        while answer() is not None:
            pass
    team.broadcast_array(points)
    return points, gap
