"""After the last step: the baselines, and what the final decisions are worth."""

from functools import partial
from typing import NamedTuple

import numpy as np

from monode_mpi.constraints.base import CheckedSet
from monode_mpi.experiment import offline
from monode_mpi.experiment.observer import shared_points
from monode_mpi.experiment.workload import Workload
from monode_mpi.network.team import Team
from monode_mpi.problems.points import Points
from monode_mpi.vectors import Function, Vector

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
    finals = shared_points(team, decision[np.newaxis])
    final = team.mean_on_root(stream.mean_values(horizon, finals))
    average = stream.average(horizon)
    if not all(team.share(average is not None)) or average is None:
        return Hindsight.unknown(horizon, team.size)._replace(final=final)

    baselines, gap = _baselines(team, workload, average, steps)
    if recommended.any():
        baselines.append(recommended)
    candidates = team.from_root(lambda: baselines)
    points, everywhere = Points.packed(np.array([candidates])), np.zeros(horizon, dtype=np.intp)
    by_step = np.full((3, horizon), np.nan)
    by_step[: len(candidates)] = team.mean_on_root(stream.values(0, points, everywhere)).T
    return Hindsight(by_step[0], by_step[1], gap, final, float(by_step[2].mean()))


def _baselines(
    team: Team, workload: Workload, average: Function, steps: int | None
) -> tuple[list[Vector], float]:
    """The root searches and gets the result. All ranks answer its questions from their data."""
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

    if not team.is_root:
        while answer() is not None:
            pass
        return [], np.nan
    if workload.goal == "maximize":
        steps = steps or offline.GREEDY_STEPS
        points = list(offline.continuous_greedy(lambda x: ask(GRADIENT, x)[1], constraint, steps))
        gap = np.nan
    else:
        steps = steps or workload.stream.offline_steps
        best, gap = offline.certified_minimum(partial(ask, VALUE_AND_GRADIENT), constraint, steps)
        points = [best]
    ask(STOP, points[0])
    return points, gap
