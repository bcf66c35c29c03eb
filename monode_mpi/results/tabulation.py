"""From what was measured to the summary and the table of steps."""

from __future__ import annotations

import math
import platform
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from monode_mpi import __version__
from monode_mpi.constraints.budgets import budgets_of
from monode_mpi.core.vectors import Matrix, Vector
from monode_mpi.results.record import Record

if TYPE_CHECKING:
    from monode_mpi.evaluation.measurements import Measurements
    from monode_mpi.problems.problem import Fit, Problem
    from monode_mpi.solvers.answer import SetValue

APPROXIMATION = 1 - 1 / math.e
BASELINES = ("offline", "popularity", "greedy")
STEP_COLUMNS = (
    *("objective", "local_objective", "disagreement", "regret", "ratio"),
    *(f"{name}_objective" for name in BASELINES),
)
BY_AGENT = (
    *("average_objective", "average_local_objective", "final_objective", "regret"),
    *("gradient_evaluations", "value_evaluations", "rounds", "vectors_sent", "bytes_sent"),
    *("computing_seconds", "waiting_seconds", "peak_memory_bytes", "finish_bytes_sent", "sites"),
)


def tabulate(
    description: dict[str, Any],
    problem: Problem,
    item_facts: dict[str, list[Any]],
    measurements: Measurements,
    versions: dict[str, str],
) -> Record:
    hindsight, tallies, fit = measurements.hindsight, measurements.tallies, measurements.fit
    answer, set_value = measurements.answer, hindsight.set_value
    budgets = budgets_of(problem.constraint)
    steps = _steps(measurements, problem.goal)
    by_agent = {key: [tally[key] for tally in tallies] for key in tallies[0]}
    coordinates = [" ".join(str(name).splitlines()) for name in problem.ids or ()]
    gains = measurements.figures.gains
    if gains is None and set_value:
        gains = set_value.gains
    recommendations = [
        {
            "id": coordinates[j],
            "title": problem.titles.get(coordinates[j]),
            "weight": measurements.decisions[0, j],
            "gain": None if gains is None else gains[j],
            **{name: facts[j] for name, facts in item_facts.items()},
        }
        for j in (() if answer is None or answer.items is None else answer.items)
    ]
    summary = {
        **description,
        "warnings": [*problem.warnings, *measurements.warnings],
        "advice": measurements.advice,
        "learning_seconds": max(by_agent.pop("learning_seconds")),
        "finish_seconds": max(by_agent.pop("finish_seconds")),
        "finish_sums": max(by_agent.pop("finish_sums")),
        "evaluation_seconds": max(by_agent.pop("evaluation_seconds")),
        **_objectives(hindsight.by_step),
        "offline_gap": _known(hindsight.offline_gap),
        "convex": problem.convex,
        "average_objective": _known(measurements.objective.mean(axis=0)),
        "average_local_objective": _known(measurements.local_objective.mean(axis=0)),
        "final_objective": _known(hindsight.final),
        "regret": _known(steps["regret"][-1]),
        "holdout": _holdout(hindsight.held_out, fit.held_out if fit else {}),
        "model": fit and fit.about,
        "has_costs": bool(budgets and not budgets.has_equal_costs),
        "sites": measurements.sites,
        "item_name": problem.item_name,
        **by_agent,
        "recommendations": recommendations or None,
        "answer": set_value and _answer(set_value) | measurements.figures.answer,
        "privacy": None,
        "versions": _versions(versions),
    }
    if answer and answer.set_value:
        summary["recommendations_objective"] = answer.set_value.objective
    # Adding zero turns -0.0, which a dead link's stale buffer can leave, into 0.0.
    return Record(
        summary, measurements.decisions + 0.0, coordinates, steps, fit.stored if fit else None
    )


def unevaluated(description: dict[str, Any], fit: Fit, versions: dict[str, str]) -> Record:
    """Of a private run, in which all agents end with one model and nothing is measured on rows."""
    agents, horizon = description["agents"], description["horizon"]
    unknown = (*BY_AGENT, *_objectives({}), "offline_gap", "holdout", "recommendations", "answer")
    summary = {
        **dict.fromkeys(unknown),
        **dict.fromkeys(("finish_seconds", "finish_sums", "evaluation_seconds"), 0),
        "gradient_evaluations": [horizon] * agents,
        "warnings": fit.warnings,
        "advice": [],
        "model": fit.about,
        "versions": _versions(versions),
        **description,
    }
    features = [*fit.stored["preparation"]["ids"], "(intercept)"]
    if fit.about["classes"]:
        features = [f"{feature} -> {name}" for feature in features for name in fit.about["classes"]]
    coordinates = [" ".join(name.splitlines()) for name in features]
    decisions = np.tile(np.ravel(fit.stored["weights"]), (agents, 1))
    steps = dict.fromkeys(STEP_COLUMNS, np.full((horizon, agents), np.nan))
    return with_lost_agents(Record(summary, decisions, coordinates, steps, fit.stored), [])


def _versions(of_mpi: dict[str, str]) -> dict[str, str]:
    return {
        "monode_mpi": __version__,
        "python": platform.python_version(),
        **{name: __import__(name).__version__ for name in ("numpy", "networkx")},
        **of_mpi,
    }


def _answer(set_value: SetValue) -> dict[str, float | None]:
    return {
        "objective": set_value.objective,
        "greedy_objective": set_value.greedy_objective,
        "upper_bound": set_value.upper_bound,
    }


def _steps(measurements: Measurements, goal: str) -> dict[str, Matrix]:
    shape, by_step = measurements.objective.shape, measurements.hindsight.by_step
    baselines = {
        f"{name}_objective": np.broadcast_to(np.c_[by_step.get(name, np.nan)], shape)
        for name in BASELINES
    }
    earned = measurements.objective.cumsum(axis=0)
    attainable = baselines["offline_objective"].cumsum(axis=0)
    return {
        "objective": measurements.objective,
        "local_objective": measurements.local_objective,
        "disagreement": measurements.disagreement,
        "regret": APPROXIMATION * attainable - earned
        if goal == "maximize"
        else earned - attainable,
        "ratio": np.divide(earned, attainable, out=np.full(shape, np.nan), where=attainable != 0),
        **baselines,
    }


def _objectives(values: dict[str, Vector]) -> dict[str, float | None]:
    names = (*BASELINES, "untrained", "recommendations")
    return {f"{name}_objective": _known(np.mean(values.get(name, np.nan))) for name in names}


def _holdout(values: dict[str, Vector], score: dict[str, Any]) -> dict[str, Any] | None:
    if not values:
        return None
    return {
        "rows": int(values["rows"]),
        "objective": _known(values["final"].mean()),
        "final_objective": _known(values["final"]),
        **_objectives(values),
        **score,
    }


def _known(values: Any) -> Any:
    """Plain numbers for JSON, or None for what was not evaluated."""
    return np.asarray(values).tolist() if np.isfinite(values).all() else None


def with_lost_agents(record: Record, lost: list[dict[str, int]]) -> Record:
    """From a record of the survivors, to one with a place for every agent."""
    summary, agents = record.summary, record.summary["agents"]
    survivors = sorted(set(range(agents)) - {loss["rank"] for loss in lost})

    def widened(by_survivor: Any) -> Matrix:
        values = np.full((*np.shape(by_survivor)[:-1], agents), np.nan)
        values[..., survivors] = by_survivor
        return values

    summary |= {"lost_agents": lost, "evaluated_over": survivors}
    if not lost:
        return record
    for table in (summary, summary["holdout"] or {}):
        for key in filter(table.get, BY_AGENT):
            known = dict(zip(survivors, table[key], strict=True))
            table[key] = [known.get(rank) for rank in range(agents)]
    steps = {name: widened(values) for name, values in record.steps.items()}
    return replace(record, decisions=widened(record.decisions.T).T.copy(), steps=steps)
