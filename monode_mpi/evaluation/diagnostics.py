"""Whether a run's answer is any good, in words."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from monode_mpi.core.vectors import Goal, Matrix, Sparse, Vector
from monode_mpi.evaluation.hindsight import Hindsight
from monode_mpi.evaluation.searches import Evaluation
from monode_mpi.mpi.team import Team
from monode_mpi.problems.functions import LATEST_STEPS
from monode_mpi.problems.points import Points
from monode_mpi.problems.problem import Problem
from monode_mpi.solvers.answer import Answer

# Of what the baseline gains: for the last decisions, and for the whole run.
GOOD_ENDING, GOOD_AVERAGE = 0.95, 0.9
# Of greedy's value. Below it, a set that is handed over gets a warning and not just a hint.
POOR_SET = 0.75
OVERFIT = "it fits the rows that it has seen and no others; bring more, or shrink the set"
# Agents are far apart if another's decision would cost a site this share of what its own gains,
# and also this smaller share of the whole reward or loss.
APART_OF_GAIN, APART_OF_WHOLE = 0.15, 0.03


class OwnCheck(NamedTuple):
    """What decisions are worth on an agent's own latest functions. It needs no observer."""

    own: float
    # The decision of an agent half the ranks away.
    distant: float
    untrained: float
    # How far the own decision lies outside the set, if that is more than rounding.
    outside: float


def own_check(team: Team, evaluation: Evaluation, decision: Vector) -> OwnCheck:
    if not evaluation.horizon:
        return OwnCheck(np.nan, np.nan, np.nan, outside=0.0)
    decisions, half = team.gather(Sparse.of(decision)), team.size // 2
    distant = team.deal(lambda: decisions[half:] + decisions[:half])
    is_replayable = evaluation.stream.is_replayable
    steps = range(evaluation.horizon)[-LATEST_STEPS if is_replayable else -1 :]
    # The untrained point is dense, and would slow the valuing of the sparse ones beside it.
    groups = (
        [Sparse.of(decision), distant],
        [Sparse.of(evaluation.constraint.centre(evaluation.goal))],
    )
    values = [evaluation.stream.values(steps, Points.of(group, len(decision))) for group in groups]
    own, at_distant, untrained = np.hstack(values).mean(axis=0).tolist()
    outside = evaluation.constraint.distance(decision)
    if outside <= 1e-4 * (1 + np.abs(decision).max()):
        outside = 0.0
    # One function is too little to tell whether sites differ.
    return OwnCheck(own, at_distant if is_replayable else np.nan, untrained, outside)


def outside_warnings(distances: Vector) -> list[str]:
    if not distances.any():
        return []
    return [
        f"the last decision of agent {distances.argmax()} is {distances.max():.3g} outside its "
        "set, so it cannot be compared with the baselines; the algorithm may lack a projection"
    ]


def apart_warnings(goal: Goal, mean: OwnCheck, remedy: str) -> list[str]:
    """Says so if each agent has learned its own site, and not the whole network."""
    sign, name = (1, "reward") if goal == "maximize" else (-1, "loss")
    lost, gained = sign * (mean.own - mean.distant), sign * (mean.own - mean.untrained)
    if gained <= 0:  # They have not even learned their own sites, which is another fault.
        return []
    if not lost > max(APART_OF_GAIN * gained, APART_OF_WHOLE * abs(mean.untrained)):
        return []
    return [
        "the agents ended far apart, because the sites differ and the graph is too thin: on a "
        f"site's own data, its own decision has a {name} of {mean.own:#.4g} and another site's "
        f"{mean.distant:#.4g}; {remedy}"
    ]


def find_warnings(
    problem: Problem, hindsight: Hindsight, average: float, mean: OwnCheck
) -> list[str]:
    """Says so if not learning at all would have been as good."""
    goal, remedy = problem.goal, problem.remedy
    worse, name = (np.less, "reward") if goal == "maximize" else (np.greater, "loss")
    worst = np.min if goal == "maximize" else np.max
    untrained, held_out = _mean(hindsight, "untrained"), hindsight.held_out
    own = np.nan if hindsight.by_step else mean.own
    trials: list[tuple[str, Any, Any, str, str]] = [
        ("ended", worst(hindsight.final), untrained, "", remedy),
        ("ended", own, mean.untrained, " on each agent's own data", remedy),
        ("did on average", average, untrained, "", f"it ended better, but {remedy}"),
    ]
    if held_out:
        unseen = (held_out["final"].mean(), held_out["untrained"], " on held-out rows", OVERFIT)
        trials.append(("ended", *unseen))
    # A neural network that is stuck at its start may still gain a little, by its biases.
    tolerance = 1e-3 if goal == "minimize" and not problem.convex else 1e-9
    for when, got, without, where, cure in trials:
        is_same = when == "ended" and math.isclose(got, without, rel_tol=tolerance)
        if is_same or (worse(got, without) and not math.isclose(got, without, rel_tol=1e-6)):
            return [
                f"the run {when} {'no better' if is_same else 'worse'} than not learning at all: a "
                f"{name} of {got:#.4g}{where}, against {without:#.4g} at the untrained point; "
                f"{cure}"
            ]
    offline, last = _mean(hindsight, "offline"), hindsight.final.mean()
    if goal == "minimize" and not problem.convex and last > (untrained + offline) / 2 > offline:
        return [
            f"the run ended at a loss of {last:#.4g}, less than halfway from the start's "
            f"{untrained:#.4g} to the {offline:#.4g} found offline; try a longer --horizon, or "
            "--algorithm gradient-tracking"
        ]
    return []


def monotony_warnings(
    problem: Problem, answer: Answer | None, hindsight: Hindsight, has_met_decrease: bool
) -> list[str]:
    """The agents' own gradients count only where those of the mean reward are not known."""
    is_monotone = (
        hindsight.is_monotone if hindsight.comparator is not None else not has_met_decrease
    )
    if not problem.monotone or (is_monotone and (answer is None or answer.is_monotone)):
        return []
    cause = "it falls as some coordinate grows, so no learner has a guarantee"
    if answer:
        cause = (
            "some item lowers the value of a set, so neither greedy nor any learner has a "
            "guarantee, and there is no upper bound"
        )
    return [
        f"the reward is not monotone: {cause}; declare it by Problem(..., monotone=False), for the "
        "measured step and 1/e-regret"
    ]


def answer_warnings(answer: Answer | None, hindsight: Hindsight) -> list[str]:
    """Judges what is handed over, which for a set may differ much from the learner's point."""
    if answer is None:
        return []
    warnings, held_out = list(answer.warnings), hindsight.held_out
    warnings += shortfall(hindsight, POOR_SET)
    if answer.set_value and answer.set_value.upper_bound == 0:
        warnings.append("every set is worth 0: no item that the budget allows serves any row")
    worth, at_random = held_out.get("recommendations", np.nan), held_out.get("untrained", np.nan)
    if worth < (1 - 1e-6) * at_random:
        warnings.append(
            f"on held-out rows the recommended set is worth {worth:#.4g}, and a random one "
            f"{at_random:#.4g}; {OVERFIT}"
        )
    return warnings


def shortfall(hindsight: Hindsight, wanted: float) -> list[str]:
    """Says so if the set that is handed over is worth less than that share of greedy's."""
    set_value = hindsight.comparison.set_value
    if not set_value or set_value.greedy_objective <= 0:
        return []
    share = max(0.0, set_value.objective / set_value.greedy_objective)
    if share >= wanted:
        return []
    return [f"the recommended set is worth only {share:.0%} of greedy's; try --finish exact"]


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
