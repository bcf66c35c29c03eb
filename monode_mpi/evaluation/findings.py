"""Collects on the root all that a run has measured."""

import operator
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from monode_mpi.constraints.budgets import budgets_of
from monode_mpi.core.randomness import Purpose, generator
from monode_mpi.core.vectors import Indices, Matrix, Vector, dense
from monode_mpi.evaluation.hindsight import Hindsight, Question, look_back
from monode_mpi.evaluation.observer import Observer
from monode_mpi.evaluation.verdict import (
    OwnCheck,
    apart_warnings,
    find_advice,
    find_warnings,
    model_warnings,
    own_check,
)
from monode_mpi.mpi.team import Team
from monode_mpi.problems.problem import Fit, Predictor


class Testimony(NamedTuple):
    """What one agent has to say at the end. All of it is for the record."""

    decision: Vector
    # Counts and times, asked for once the evaluation is over.
    tally: Callable[[], dict[str, float]]
    # What to try after a bad result: the problem's idea, and the algorithm's.
    problem_remedy: str
    agent_remedy: Callable[[bool], str | None]
    remedy_when_apart: str
    predictor: Predictor | None


class Findings(NamedTuple):
    decisions: Matrix
    # Each is steps by agents.
    objective: Matrix
    local_objective: Matrix
    disagreement: Matrix
    tallies: list[dict[str, float]]
    hindsight: Hindsight
    recommended: Indices | None
    fit: Fit | None
    warnings: list[str]
    advice: list[str]


def conclude(
    team: Team,
    question: Question,
    observer: Observer,
    own: Testimony,
    seed: int,
    tick: Callable[[], None],
) -> Findings | None:
    """Only the root gets the findings."""
    items = answer = None
    if team.is_root and question.goal == "maximize" and budgets_of(question.constraint.given):
        from monode_mpi.constraints.rounding import round_to_set

        rng = generator(seed, Purpose.ROUNDING)
        items = round_to_set(own.decision, question.constraint.given, rng)
        answer = dense(items, np.ones(len(items)), len(own.decision))
    hindsight = look_back(team, question, own.decision, answer, tick)
    fit = _fit(team, own.predictor, own.decision) if own.predictor else None
    check = own_check(team, question, own.decision)
    accounts = team.gather(
        (own.decision, observer.local_objective, observer.disagreement, check, own.tally())
    )
    if not team.is_root:
        return None
    *arrays, tallies = zip(*accounts, strict=True)
    decisions, local_objective, disagreement, checks = map(np.array, arrays)
    goal, objective = question.goal, observer.objective
    if not question.is_global:
        objective = np.full((question.horizon, team.size), np.nan)
    average = np.nan if fit else objective.mean()  # Of a model, only the end counts.
    mean_check = OwnCheck(*checks.mean(axis=0))
    # It is the cause of whatever else went wrong, and other advice would mislead.
    apart = apart_warnings(goal, mean_check, own.remedy_when_apart)
    useless = find_warnings(goal, hindsight, average, mean_check, own.problem_remedy)
    return Findings(
        decisions,
        objective,
        local_objective.T,
        disagreement.T,
        list(tallies),
        hindsight,
        items,
        fit,
        apart or useless or model_warnings(fit),
        [] if apart else find_advice(goal, hindsight, objective, own.agent_remedy),
    )


def _fit(team: Team, predictor: Predictor, decision: Vector) -> Fit | None:
    """The root's model, tried on everyone's rows."""
    x = team.broadcast(decision)
    tally = team.combine(predictor.tally(x), operator.add)
    return predictor.fit(x, tally) if team.is_root else None
