"""After the last step: the baselines, and what the final decisions are worth."""

import operator
from collections.abc import Callable
from functools import partial
from typing import NamedTuple, cast

import numpy as np

from monode_mpi.constraints.base import CheckedSet
from monode_mpi.constraints.budgets import budgets_of
from monode_mpi.core.vectors import Goal, Matrix, Sparse, Vector, checked, dense
from monode_mpi.mpi.team import Team
from monode_mpi.problems.batches import pieces
from monode_mpi.problems.points import Points
from monode_mpi.problems.stream import Stream


class Question(NamedTuple):
    """What is evaluated: `horizon` functions of every agent's stream, over one set."""

    stream: Stream
    horizon: int
    constraint: CheckedSet
    goal: Goal
    offline_steps: int | None
    is_global: bool


class Hindsight(NamedTuple):
    """Complete on the root. What could not be evaluated is missing, or NaN."""

    # F_t by step, at each baseline and at the recommended set.
    by_step: dict[str, Vector]
    offline_gap: float
    # The mean over t of F_t at each agent's last decision.
    final: Vector
    # Means over the held-out rows, by the same names and "final"; and their number, as "rows".
    held_out: dict[str, Vector]
    # For each item of the recommended set, what the set would lose without it.
    gains: Vector | None


def look_back(
    team: Team,
    question: Question,
    decision: Vector,
    answer: Vector | None,
    tick: Callable[[], None],
) -> Hindsight:
    """`answer` marks the root's recommended set. All ranks call `tick` between pieces of work."""
    stream, dimension = question.stream, len(decision)
    named, gap = _baselines(team, question, answer, tick) if question.is_global else ({}, np.nan)
    gains = named.pop("gains", None)
    if answer is not None:
        named["recommendations"] = answer
    held = team.broadcast(team.combine(stream.held_out_rows, operator.add))
    if not (question.is_global or held):
        return Hindsight({}, gap, np.full(team.size, np.nan), {}, gains)

    # The untrained point is dense, and would slow the valuing of the sparse ones beside it.
    sparse = [*team.gather(Sparse.of(decision)), *map(Sparse.of, named.values())]
    untrained = [Sparse.of(question.constraint.centre(question.goal))] if team.is_root else []
    groups = team.from_root(lambda: [Points.of(some, dimension) for some in (sparse, untrained)])

    def by_name(values: Matrix) -> dict[str, Vector]:
        baselines = zip((*named, "untrained"), values.T[team.size :], strict=False)
        return {"final": values.T[: team.size].T, **dict(baselines)}

    held_out, by_step = {}, {"final": np.full((1, team.size), np.nan)}
    if held:
        totals = np.concatenate([stream.held_out(points).sum(axis=0) for points in groups])
        held_out = by_name(team.combine(totals, operator.add) / held) | {"rows": np.array(held)}
    if question.is_global:
        values = []
        for steps in pieces(range(question.horizon), stream.steps_at_once):
            tick()
            values.append(np.hstack([stream.values(steps, points) for points in groups]))
        by_step = by_name(team.mean_on_root(np.concatenate(values)))
    final = by_step.pop("final").mean(axis=0)
    return Hindsight(by_step, gap, final, held_out, gains)


def _baselines(
    team: Team, question: Question, answer: Vector | None, tick: Callable[[], None]
) -> tuple[dict[str, Vector], float]:
    """The root searches and gets the result. All ranks answer its questions from their own data."""
    average = question.stream.average(question.horizon)
    if not all(team.share(average is not None)) or average is None:
        return {}, np.nan

    def answer_for(asked: Sparse, with_value: bool) -> Vector:
        tick()
        x = dense(*asked, question.constraint.dimension)
        value = average.value(x.copy()) if with_value else np.nan
        return team.mean_on_root(np.append(value, average.gradient(x)))

    def evaluate(x: Vector, with_value: bool = True) -> tuple[float, Vector]:
        mean = answer_for(*team.broadcast((Sparse.of(x), with_value)))
        return float(mean[0]), checked(mean[1:], x.shape, "the gradient of the mean function")

    if team.is_root:
        found, gap = _search(question, evaluate)
        if answer is not None and question.stream.is_multilinear:
            found["gains"] = evaluate(answer, with_value=False)[1]
        team.broadcast(None)
        return found, gap
    while asked := team.broadcast(cast(tuple[Sparse, bool] | None, None)):
        answer_for(*asked)
    return {}, np.nan


def _search(
    question: Question, evaluate: Callable[..., tuple[float, Vector]]
) -> tuple[dict[str, Vector], float]:
    from monode_mpi.evaluation import offline
    from monode_mpi.evaluation.greedy import greedy

    constraint, steps = question.constraint, question.offline_steps
    if question.goal == "minimize":
        steps = steps or question.stream.offline_steps
        best, gap = offline.certified_minimum(evaluate, constraint, steps)
        return {"offline": best}, gap
    steps = steps or question.stream.ascent_steps
    best, popular = offline.continuous_greedy(lambda x: evaluate(x, False)[1], constraint, steps)
    found = {"offline": best, "popularity": popular}
    if budgets := budgets_of(constraint.given):
        # For a multilinear extension the gradient tells every gain, and no value is needed.
        found["greedy"] = greedy(
            partial(evaluate, with_value=not question.stream.is_multilinear), budgets
        )
    return found, np.nan
