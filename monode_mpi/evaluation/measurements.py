"""Collects on the root all that a run has measured."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from monode_mpi.core.tree import Terms, added
from monode_mpi.core.vectors import Matrix, Vector
from monode_mpi.evaluation.by_site import score_sites
from monode_mpi.evaluation.diagnostics import (
    GOOD_ENDING,
    OwnCheck,
    answer_warnings,
    apart_warnings,
    find_advice,
    find_warnings,
    monotony_warnings,
    outside_warnings,
    own_check,
    shortfall,
)
from monode_mpi.evaluation.hindsight import Hindsight, evaluate_in_hindsight
from monode_mpi.evaluation.observer import Observer
from monode_mpi.evaluation.searches import Evaluation, Searcher
from monode_mpi.mpi.team import Team
from monode_mpi.problems.task import Figures, Task
from monode_mpi.solvers.answer import Answer


class AgentReport(NamedTuple):
    """What one agent has to say at the end. All of it is for the record."""

    decision: Vector
    answer: Answer | None
    # Counts and times, asked for once the evaluation is over.
    tally: Callable[[], dict[str, float]]
    # What to try after a bad result.
    agent_remedy: Callable[[bool], str | None]
    remedy_when_apart: str
    # Whether a gradient has shown that one of its own rewards is not monotone.
    has_met_decrease: bool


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
    answer, task = own.answer, evaluation.task
    x = answer.x if answer else own.decision
    if not (answer and answer.is_finished):  # Then agents differ.
        (x,) = team.broadcast((x,))
    answer = answer and answer._replace(x=x)
    check = own_check(team, evaluation, own.decision)
    searcher = Searcher(team, evaluation, tick)
    hindsight = evaluate_in_hindsight(
        searcher, own.decision, not check.outside, answer, observer.objective
    )
    own_tally: Terms = (task.tally(x, hindsight.comparison),)
    (tally,) = team.combine(own_tally, added)
    table = score_sites(team, evaluation, x, has_holdout=bool(hindsight.held_out))
    has_met_decrease = team.combine(own.has_met_decrease, max)
    decision = own.decision if evaluation.horizon or team.is_root else None  # Else all are alike.
    accounts = team.gather(
        (decision, observer.local_objective, observer.disagreement, check, own.tally())
    )
    if not team.is_root:
        return None
    given, *arrays, tallies = zip(*accounts, strict=True)
    decisions = np.array([x if decision is None else decision for decision in given])
    local_objective, disagreement, checks = map(np.array, arrays)
    objective = observer.objective
    if not evaluation.is_global:
        objective = np.full((evaluation.horizon, team.size), np.nan)
    figures = task.figures(answer, own.decision, hindsight.comparison, tally)
    mean_check = OwnCheck(*checks.mean(axis=0))
    warnings, advice = _remarks(task, own, figures, hindsight, objective, mean_check)
    warnings = monotony_warnings(task.problem, answer, hindsight, has_met_decrease) + warnings
    return Measurements(
        decisions,
        objective,
        local_objective.T,
        disagreement.T,
        list(tallies),
        hindsight,
        answer,
        figures,
        table.sites,
        [*table.warnings, *outside_warnings(checks[:, -1]), *warnings],
        [*figures.advice, *advice],
    )


def _remarks(
    task: Task,
    own: AgentReport,
    figures: Figures,
    hindsight: Hindsight,
    objective: Matrix,
    check: OwnCheck,
) -> tuple[list[str], list[str]]:
    """The warnings, and the advice."""
    goal, of_scores = task.problem.goal, list(figures.score_warnings)
    warnings = [*answer_warnings(own.answer, hindsight), *figures.warnings]
    apart = apart_warnings(goal, check, own.remedy_when_apart)
    if own.answer and own.answer.is_finished:
        apart = [f"{fault}; the finished answer does not depend on this" for fault in apart]
        if task.finish and task.finish.warns_of_learner:
            return warnings + of_scores + apart, []
        return warnings + of_scores, apart
    if apart:  # It is the cause of whatever else went wrong, and other advice would mislead.
        return apart + warnings, []
    of_rounding = shortfall(hindsight, GOOD_ENDING)
    if (
        of_rounding or not hindsight.comparison.set_value
    ):  # A good set makes up for a poor decision.
        average = np.nan if task.averages_points else objective.mean()  # Then only that counts.
        warnings += find_warnings(task.problem, hindsight, average, check) or of_scores
    advice = find_advice(goal, hindsight, objective, own.agent_remedy)
    return warnings, advice + [hint for hint in of_rounding if hint not in warnings]
