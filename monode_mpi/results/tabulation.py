"""From what was measured to the summary and the table of steps."""

from __future__ import annotations

import math
import platform
from collections.abc import Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from monode_mpi import __version__
from monode_mpi.core.vectors import Matrix, Vector
from monode_mpi.core.words import one_line
from monode_mpi.results.record import Record
from monode_mpi.results.run_facts import is_finished, ratio_to_best

if TYPE_CHECKING:
    from monode_mpi.evaluation.measurements import Measurements
    from monode_mpi.problems.problem import Problem
    from monode_mpi.problems.task import Figures

BASELINES = ("offline", "popularity", "greedy")
VALUED_POINTS = (*BASELINES, "untrained", "recommendations")
OF_SLOWEST_AGENT = ("learning_seconds", "finish_seconds", "finish_sums", "evaluation_seconds")
STEP_COLUMNS = (
    *("objective", "local_objective", "disagreement", "regret", "ratio"),
    *(f"{name}_objective" for name in BASELINES),
)
BY_AGENT = (
    *("average_objective", "average_local_objective", "final_objective", "regret"),
    *("gradient_evaluations", "value_evaluations", "rounds", "vectors_sent", "bytes_sent"),
    *("computing_seconds", "waiting_seconds", "peak_memory_bytes", "finish_bytes_sent", "sites"),
)
ONLY_THE_FINISH = (
    "learning and its evaluation were most of the traffic, and the finish does not need them; if "
    "you want only the answer, give --horizon 0"
)

# What a summary has of a run that measured nothing.
NOT_MEASURED = {
    **dict.fromkeys((*BY_AGENT, *(f"{name}_objective" for name in VALUED_POINTS))),
    **dict.fromkeys(("offline_gap", "comparator_objective")),
    **dict.fromkeys(("holdout", "recommendations", "answer", "model", "privacy")),
    **dict.fromkeys(("finish_seconds", "finish_sums", "evaluation_seconds"), 0),
}


def tabulate(
    description: dict[str, Any], problem: Problem, measurements: Measurements, mpi: dict[str, str]
) -> Record:
    hindsight, tallies = measurements.hindsight, measurements.tallies
    steps = _steps(measurements, problem)
    totals = hindsight.comparator
    by_agent = {key: [tally[key] for tally in tallies] for key in tallies[0]}
    measured = {
        "warnings": [*problem.warnings, *measurements.warnings],
        "advice": measurements.advice,
        **by_agent,
        **{key: max(by_agent[key]) for key in OF_SLOWEST_AGENT},
        **_objectives(hindsight.by_step),
        "offline_gap": _known(hindsight.offline_gap),
        "convex": problem.convex,
        "monotone": problem.monotone,
        "comparator_objective": None if totals is None else _known(totals[-1] / len(totals)),
        "average_objective": _over_steps(measurements.objective),
        "average_local_objective": _over_steps(measurements.local_objective),
        "final_objective": _known(hindsight.final),
        "regret": _known(steps["regret"][-1]) if description["horizon"] else None,
        "holdout": _holdout(hindsight.held_out, measurements.figures.held_out),
        "sites": measurements.sites,
        "item_name": problem.item_name,
        "decisions_agree": _agree(measurements.decisions),
    }
    summary = _summary(description, measured, measurements.figures, mpi)
    coordinates = [one_line(name) for name in problem.ids or ()]
    # Adding zero turns -0.0, which a dead link's stale buffer can leave, into 0.0.
    decisions = measurements.decisions + 0.0
    return Record(summary, decisions, coordinates, steps, measurements.figures.model)


def unevaluated(
    description: dict[str, Any], counts: dict[str, Any], figures: Figures, mpi: dict[str, str]
) -> Record:
    """Of a private run, in which all agents end with one model and nothing is measured on rows."""
    agents, horizon, model = description["agents"], description["horizon"], figures.model
    assert model
    measured = {
        **counts,
        "gradient_evaluations": [horizon] * agents,
        "warnings": list(figures.warnings),
        "advice": [],
        "decisions_agree": True,
    }
    features = [*model["preparation"]["ids"], "(intercept)"]
    if model["classes"]:
        features = [f"{feature} -> {name}" for feature in features for name in model["classes"]]
    decisions = np.tile(np.ravel(model["weights"]), (agents, 1))
    steps = dict.fromkeys(STEP_COLUMNS, np.full((horizon, agents), np.nan))
    summary = _summary(description, measured, figures, mpi)
    record = Record(summary, decisions, list(map(one_line, features)), steps, model)
    return with_lost_agents(record, [])


def _summary(
    description: dict[str, Any], measured: dict[str, Any], figures: Figures, mpi: dict[str, str]
) -> dict[str, Any]:
    versions = {
        "monode_mpi": __version__,
        "python": platform.python_version(),
        **{name: __import__(name).__version__ for name in ("numpy", "networkx")},
        **mpi,
    }
    summary = {**description, **measured, **figures.summary, "versions": versions}
    return summary | {key: NOT_MEASURED[key] for key in NOT_MEASURED if key not in summary}


def _steps(measurements: Measurements, problem: Problem) -> dict[str, Matrix]:
    shape, by_step = measurements.objective.shape, measurements.hindsight.by_step
    baselines = {
        f"{name}_objective": np.broadcast_to(np.c_[by_step.get(name, np.nan)], shape)
        for name in BASELINES
    }
    earned = measurements.objective.cumsum(axis=0)
    attainable = baselines["offline_objective"].cumsum(axis=0)
    comparator = measurements.hindsight.comparator
    best = np.c_[np.nan if comparator is None else comparator]
    regret = earned - best
    if problem.goal == "maximize":
        regret = (1 - 1 / math.e if problem.monotone else 1 / math.e) * best - earned
    return {
        "objective": measurements.objective,
        "local_objective": measurements.local_objective,
        "disagreement": measurements.disagreement,
        "regret": regret,
        "ratio": ratio_to_best(earned, attainable),
        **baselines,
    }


def _objectives(values: dict[str, Vector]) -> dict[str, float | None]:
    return {
        f"{name}_objective": _known(np.mean(values.get(name, np.nan))) for name in VALUED_POINTS
    }


def _holdout(values: dict[str, Vector], score: Mapping[str, Any]) -> dict[str, Any] | None:
    if not values:
        return None
    return {
        "rows": int(values["rows"]),
        "objective": _known(values["final"].mean()),
        "final_objective": _known(values["final"]),
        **_objectives(values),
        **score,
    }


def _agree(decisions: Matrix) -> bool:
    """Up to rounding."""
    return bool(np.ptp(decisions, axis=0).max() <= 1e-9 * np.abs(decisions[0]).max())


def _over_steps(values: Matrix) -> Any:
    return _known(values.mean(axis=0)) if len(values) else None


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


def with_traffic(record: Record, traffic: dict[str, dict[str, int]]) -> Record:
    summary, sizes = record.summary, {stage: own["bytes"] for stage, own in traffic.items()}
    summary["traffic"] = traffic
    is_mostly_learning = 2 * (sizes["learning"] + sizes["evaluation"]) > sum(sizes.values())
    if summary["horizon"] and is_finished(summary) and is_mostly_learning:
        summary["advice"] = [*summary["advice"], ONLY_THE_FINISH]
    return record
