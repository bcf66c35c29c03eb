"""Collects on the root all that a run has measured."""

import operator
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from monode_mpi.core.vectors import Goal, Matrix, Vector
from monode_mpi.evaluation.by_site import score_sites
from monode_mpi.evaluation.diagnostics import (
    GOOD_ENDING,
    OwnCheck,
    answer_warnings,
    apart_warnings,
    find_advice,
    find_warnings,
    outside_warnings,
    own_check,
    shortfall,
)
from monode_mpi.evaluation.hindsight import Evaluation, Hindsight, evaluate_in_hindsight
from monode_mpi.evaluation.observer import Observer
from monode_mpi.mpi.team import Team
from monode_mpi.problems.problem import Fit, Problem
from monode_mpi.problems.units import Figures, Units
from monode_mpi.solvers.answer import Answer, SetValue


class AgentReport(NamedTuple):
    """What one agent has to say at the end. All of it is for the record."""

    decision: Vector
    answer: Answer | None
    # Counts and times, asked for once the evaluation is over.
    tally: Callable[[], dict[str, float]]
    problem: Problem
    # What to try after a bad result.
    agent_remedy: Callable[[bool], str | None]
    remedy_when_apart: str
    warns_of_learner: bool


class Measurements(NamedTuple):
    decisions: Matrix
    # Each is steps by agents.
    objective: Matrix
    local_objective: Matrix
    disagreement: Matrix
    tallies: list[dict[str, float]]
    hindsight: Hindsight
    answer: Answer | None
    figures: Figures
    fit: Fit | None
    sites: list[dict[str, Any]]
    warnings: list[str]
    advice: list[str]


def conclude(
    team: Team,
    evaluation: Evaluation,
    observer: Observer,
    own: AgentReport,
    tick: Callable[[], None],
) -> Measurements | None:
    """Only the root gets the measurements."""
    answer = own.answer
    hindsight = evaluate_in_hindsight(team, evaluation, own.decision, answer, tick)
    predictor, x = own.problem.predictor, team.broadcast(answer.x if answer else own.decision)
    tally = team.combine(predictor.tally(x), operator.add) if predictor else None
    has_holdout = team.broadcast(bool(hindsight.held_out))
    table = score_sites(team, evaluation, own.problem, x, has_holdout)
    figures = _in_units(team, evaluation, own.problem.units, hindsight.set_value)
    check = own_check(team, evaluation, own.decision)
    accounts = team.gather(
        (own.decision, observer.local_objective, observer.disagreement, check, own.tally())
    )
    if not team.is_root:
        return None
    *arrays, tallies = zip(*accounts, strict=True)
    decisions, local_objective, disagreement, checks = map(np.array, arrays)
    goal, objective = evaluation.goal, observer.objective
    if not evaluation.is_global:
        objective = np.full((evaluation.horizon, team.size), np.nan)
    fit = predictor.fit(answer, tally) if predictor and answer and tally is not None else None
    mean_check = OwnCheck(*checks.mean(axis=0))
    warnings, advice = _remarks(goal, own, fit, hindsight, objective, mean_check)
    return Measurements(
        decisions,
        objective,
        local_objective.T,
        disagreement.T,
        list(tallies),
        hindsight,
        answer,
        figures,
        fit,
        table.sites,
        [*table.warnings, *outside_warnings(checks[:, -1]), *warnings, *figures.warnings],
        advice,
    )


def _in_units(
    team: Team, evaluation: Evaluation, units: Units | None, set_value: SetValue | None
) -> Figures:
    if units is None or set_value is None:
        return Figures({})
    tallies = team.gather(units.tally(set_value.chosen, set_value.greedy))
    return units.figures(tallies, set_value, evaluation.weighs_rows) if tallies else Figures({})


def _remarks(
    goal: Goal,
    own: AgentReport,
    fit: Fit | None,
    hindsight: Hindsight,
    objective: Matrix,
    check: OwnCheck,
) -> tuple[list[str], list[str]]:
    """The warnings, and the advice."""
    warnings, of_model = answer_warnings(own.answer, hindsight), fit.warnings if fit else []
    warnings += fit.data_warnings if fit else ()
    apart = apart_warnings(goal, check, own.remedy_when_apart)
    if own.answer and own.answer.is_finished:
        apart = [f"{fault}; the finished answer does not depend on this" for fault in apart]
        if own.warns_of_learner:
            return warnings + of_model + apart, []
        return warnings + of_model, apart
    if apart:  # It is the cause of whatever else went wrong, and other advice would mislead.
        return apart + warnings, []
    of_rounding = shortfall(hindsight, GOOD_ENDING)
    if of_rounding or not hindsight.set_value:  # A good set makes up for a poor decision.
        average = np.nan if fit else objective.mean()  # Of a model, only the end counts.
        warnings += find_warnings(own.problem, hindsight, average, check) or of_model
    advice = find_advice(goal, hindsight, objective, own.agent_remedy)
    return warnings, advice + [hint for hint in of_rounding if hint not in warnings]
