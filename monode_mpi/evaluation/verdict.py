"""Whether a run's answer is any good, in words."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from monode_mpi.evaluation.hindsight import Hindsight, Question
from monode_mpi.problems.points import Points
from monode_mpi.problems.problem import Fit
from monode_mpi.vectors import Goal, Matrix, Sparse, Vector

# Of what the baseline gains: for the last decisions, and for the whole run.
GOOD_ENDING, GOOD_AVERAGE = 0.95, 0.9
CHECKED_STEPS = 200


def own_check(question: Question, decision: Vector) -> Vector:
    """Without an observer: this agent's latest functions, at its decision and untrained."""
    if question.is_global or not question.stream.is_replayable:
        return np.full(2, np.nan)
    pair = [Sparse.of(x) for x in (decision, question.constraint.centre(question.goal))]
    steps = range(question.horizon)[-CHECKED_STEPS:]
    return np.asarray(question.stream.values(steps, Points.of(pair, len(decision))).mean(axis=0))


def find_warnings(
    goal: Goal, hindsight: Hindsight, average: float, own_checks: Matrix, remedy: str
) -> list[str]:
    """Says so if not learning at all would have been better."""
    worse, name = (np.less, "reward") if goal == "maximize" else (np.greater, "loss")
    worst = np.min if goal == "maximize" else np.max
    untrained, held_out = _mean(hindsight, "untrained"), hindsight.held_out
    own, own_untrained = own_checks.mean(axis=0)
    trials: list[tuple[str, Any, Any, str, str]] = [
        ("ended", worst(hindsight.final), untrained, "", remedy),
        ("ended", own, own_untrained, " on each agent's own data", remedy),
        ("did on average", average, untrained, "", f"it ended better, but {remedy}"),
    ]
    if held_out:
        overfit = "it fits the rows that it has seen and no others; bring more, or shrink the set"
        unseen = (held_out["final"].mean(), held_out["untrained"], " on held-out rows", overfit)
        trials.append(("ended", *unseen))
    return [
        f"the run {when} worse than not learning at all: a {name} of {got:#.4g}{where}, against "
        f"{without:#.4g} at the untrained point; {cure}"
        for when, got, without, where, cure in trials
        if worse(got, without) and not math.isclose(got, without, rel_tol=1e-6)
    ][:1]


def model_warnings(fit: Fit | None) -> list[str]:
    """Says so if a model does no better than one that ignores the features."""
    if fit is None:
        return []
    (name, score), (_, trivial), *_ = (fit.held_out or fit.about["training"]).items()
    if score is None or score > trivial + 1e-3:
        return []
    return [
        f"the model is no better than always giving the same answer: its {name} is {score:.3f}, "
        f"against {trivial:.3f}; the features may say little of the label in a linear way"
    ]


def find_advice(
    goal: Goal, hindsight: Hindsight, objective: Matrix, remedy: Callable[[bool], str | None]
) -> list[str]:
    """Names a flag to try if the run falls well short of the offline baseline."""
    baseline = "greedy" if "greedy" in hindsight.by_step else "offline"
    best = _mean(hindsight, baseline)
    nothing = 0.0 if goal == "maximize" else _mean(hindsight, "untrained")
    if math.isclose(best, nothing, rel_tol=1e-3):
        return []
    held_out = hindsight.held_out
    if (
        goal == "minimize"
        and baseline in held_out
        and held_out["final"].mean() <= held_out[baseline]
    ):
        return []  # To come closer would only be to overfit.
    ending, average = (
        (x.mean() - nothing) / (best - nothing) for x in (hindsight.final, objective)
    )
    falls_short = ending < GOOD_ENDING or average < GOOD_AVERAGE
    if not (falls_short and (cure := remedy(bool(ending >= GOOD_ENDING)))):
        return []
    whole = f"the {baseline} baseline" if goal == "maximize" else "the way to the offline baseline"
    shares = f"{max(0, average):.0%} of {whole}, and its last decisions {max(0, ending):.0%}"
    return [f"this run reached on average {shares}; {cure}"]


def _mean(hindsight: Hindsight, name: str) -> float:
    return float(np.mean(hindsight.by_step.get(name, np.nan)))
