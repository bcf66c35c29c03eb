"""What a summary says of its run, whichever release wrote it."""

from statistics import fmean
from typing import Any

import numpy as np

from monode_mpi.core.vectors import Matrix
from monode_mpi.problems.listing import about

# An offline search whose certified gap is above this share of its value has not found the optimum.
CONVERGED = 0.01
COMPARATORS = {
    "whole": "the best fixed decision for all steps",
    "prefix": "the best fixed decision so far",
    "dynamic": "each step's best decision",
}


def is_finished(summary: dict[str, Any]) -> bool:
    has_answer = bool(summary.get("answer") or summary.get("model"))
    return has_answer and summary["config"].get("finish") == "exact"


def is_job(summary: dict[str, Any]) -> bool:
    """Whether the run was done for its answer. If not, it was an experiment with a learner."""
    if not (summary["recommendations"] or summary.get("model")):
        return False
    if about(summary["config"]["problem"]).is_job or not summary["horizon"]:
        return True
    return is_finished(summary) and not summary["data"]["synthetic"]


def answering_agent(summary: dict[str, Any]) -> int | None:
    """Whose answer the result holds. None if all agents have the same one."""
    survivors = summary.get("evaluated_over", range(summary["agents"]))
    has_one_answer = is_finished(summary) or summary.get("privacy") or len(survivors) == 1
    if has_one_answer or summary.get("decisions_agree"):
        return None
    return int(survivors[0])


def objective_name(summary: dict[str, Any]) -> str:
    return "reward" if summary["goal"] == "maximize" else "loss"


def regret_name(summary: dict[str, Any]) -> str:
    name = "regret"
    if summary["goal"] == "maximize":
        name = "(1-1/e)-regret" if summary.get("monotone", True) else "1/e-regret"
    return f"dynamic {name}" if summary["config"].get("comparator") == "dynamic" else name


def comparator_name(summary: dict[str, Any]) -> str:
    comparator = summary["config"].get("comparator")
    return COMPARATORS[comparator if comparator in list(COMPARATORS) else "whole"]


def living(summary: dict[str, Any], key: str) -> list[float]:
    """The entries of the agents that were not lost."""
    return [value for value in summary[key] if value is not None]


def worst(summary: dict[str, Any], key: str) -> float:
    return float((min if summary["goal"] == "maximize" else max)(living(summary, key)))


def per_step(summary: dict[str, Any]) -> tuple[float, float]:
    """Counted gradients per agent and step, and counted vectors per neighbour and step."""
    sent = zip(summary["graph"]["degrees"], summary["vectors_sent"], strict=True)
    links = sum(degree for degree, vectors in sent if vectors is not None) or 1
    gradients = fmean(living(summary, "gradient_evaluations"))
    steps = max(1, summary["horizon"])
    return gradients / steps, sum(living(summary, "vectors_sent")) / links / steps


def certified_gap(summary: dict[str, Any]) -> float | None:
    """The gap proves nothing unless the loss is convex. Older results do not say if it is."""
    is_convex = summary.get("convex", ":" not in summary["config"]["problem"])
    return summary["offline_gap"] if is_convex else None


def baselines(summary: dict[str, Any]) -> dict[str, str]:
    """The label of each baseline that this run has, by key, with the one to beat first."""
    gap, least = certified_gap(summary), summary["offline_objective"]
    offline = "offline Frank-Wolfe" if summary["goal"] == "maximize" else "best found offline"
    if gap is not None and least is not None and gap <= CONVERGED * abs(least) + 1e-9:
        offline = "offline optimum"
    labels = {"greedy": "offline greedy", "offline": offline, "popularity": "popularity baseline"}
    keyed = {f"{name}_objective": label for name, label in labels.items()}
    return {key: label for key, label in keyed.items() if summary.get(key) is not None}


def ratio_to_best(earned: Matrix, best: Matrix) -> Matrix:
    """NaN where the best value is all but 0, since a ratio would then only show rounding."""
    is_clear = np.abs(best) > 1e-4 * np.abs(earned)
    return np.asarray(np.divide(earned, best, out=np.full(is_clear.shape, np.nan), where=is_clear))
