"""How the shared answer does at each site, beside what that site would have reached alone."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from monode_mpi.constraints.budgets import budgets_of
from monode_mpi.core.vectors import Sparse, Vector, checked_gradient
from monode_mpi.core.words import who
from monode_mpi.evaluation.hindsight import Evaluation
from monode_mpi.mpi.team import Team
from monode_mpi.problems.points import Points
from monode_mpi.problems.problem import Problem, SiteData
from monode_mpi.solvers.frank_wolfe import certified_minimum
from monode_mpi.solvers.greedy import greedy
from monode_mpi.solvers.pooled_reward import PooledReward
from monode_mpi.solvers.pooling import Sites

# A site is odd if its gradients are this many times larger or smaller than the others'.
FAR_GRADIENTS, PROBED_STEPS = 30.0, 10


class SiteTable(NamedTuple):
    """Only the root has it."""

    sites: list[dict[str, Any]]
    warnings: list[str]


def score_sites(
    team: Team, evaluation: Evaluation, problem: Problem, x: Vector, has_holdout: bool
) -> SiteTable:
    """`x` is the shared answer."""
    predictor, stream, site_data = problem.predictor, evaluation.stream, evaluation.site_data
    score = predictor.score if predictor else _scorer(evaluation, problem, site_data)
    entry = {
        "rank": site_data.rank,
        "file": site_data.file,
        "rows": site_data.rows,
        **score(x, False),
    }

    def held_out(alone: Vector) -> dict[str, Any]:
        if not stream.held_out_rows:
            return {}
        return {
            "holdout": {"rows": stream.held_out_rows, **score(x, True)},
            "alone": score(alone, True),
        }

    alone = _alone(evaluation, problem) if has_holdout else None
    if alone is not None and site_data.is_own_file:
        entry, alone = entry | held_out(alone), None
    losses = predictor.loss_table(x) if predictor else None
    accounts = team.gather((entry, alone, losses, _steepness(evaluation, problem)))
    if not team.is_root:
        return SiteTable([], [])
    entries, alones, tables, steepness = map(list, zip(*accounts, strict=True))
    # Rows that were held out of a single file are all here, and belong to no site.
    sites = [
        own | ({} if alone is None else held_out(alone))
        for own, alone in zip(entries, alones, strict=True)
    ]
    faults = predictor.odd_sites(tables) if predictor else _odd_gradients(steepness)
    return SiteTable(
        sites,
        [f"{who(sites[at]['rank'], sites[at]['file'])}: {fault}" for at, fault in faults.items()],
    )


def _scorer(
    evaluation: Evaluation, problem: Problem, site_data: SiteData
) -> Callable[[Vector, bool], dict[str, Any]]:
    def score(x: Vector, is_held_out: bool) -> dict[str, Any]:
        stream, points = evaluation.stream, Points.of([Sparse.of(x)], len(x))
        values = stream.held_out(points) if is_held_out else stream.own(evaluation.horizon, points)
        weight = site_data.held_out_weight if is_held_out else site_data.weight
        if not (len(values) and weight and np.isfinite(values).all()):
            return {"objective": None}
        scores = {"objective": float(values.mean()) / weight}
        if problem.units and budgets_of(problem.constraint):
            scores |= problem.units.site_scores(x, is_held_out)
        return scores

    return score


def _alone(evaluation: Evaluation, problem: Problem) -> Vector | None:
    """What the site would have chosen from its own rows: its best model, or greedy's set."""
    stream, constraint = evaluation.stream, evaluation.constraint
    only_this = Sites(np.asarray, rank=0, share=1.0, rows=stream.rows)
    if problem.predictor:
        return problem.predictor.finished(only_this, penalty=None, within=None).x
    if budgets := problem.goal == "maximize" and budgets_of(constraint.given):
        empty = stream.pooled(evaluation.horizon, constraint.dimension)
        if empty is None:
            return None
        reward = PooledReward(empty, budgets, only_this)
        return greedy(reward, reward.smallest).chosen
    average = stream.average(evaluation.horizon)
    if average is None or problem.goal == "maximize":
        return None
    return certified_minimum(
        lambda x: (average.value(x), average.gradient(x)), constraint, 200
    ).point


def _steepness(evaluation: Evaluation, problem: Problem) -> float:
    """The length of the first gradients at the untrained point. Ratings have their own check."""
    stream = evaluation.stream
    if (
        problem.predictor
        or stream.is_monotone
        or not (evaluation.is_global and stream.is_replayable)
    ):
        return np.nan
    centre = evaluation.constraint.centre(evaluation.goal)
    functions = map(stream.function, range(min(evaluation.horizon, PROBED_STEPS)))
    gradients = [checked_gradient(f, centre.copy()) for f in functions if hasattr(f, "gradient")]
    return float(np.mean([np.linalg.norm(g) for g in gradients])) if gradients else np.nan


def _odd_gradients(lengths: list[float]) -> dict[int, str]:
    odd = {}
    for place in {int(np.argmax(lengths)), int(np.argmin(lengths))} if len(lengths) > 2 else ():
        own, others = lengths[place], np.delete(lengths, place)
        if own > FAR_GRADIENTS * others.max() > 0 or 0 < FAR_GRADIENTS * own < others.min():
            odd[place] = (
                f"its gradients have a length of {own:.3g}, and the others' of "
                f"{np.median(others):.3g}; its data may be in other units"
            )
    return odd
