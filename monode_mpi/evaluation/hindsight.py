"""After the last step: the baselines, and what the final decisions are worth."""

import operator
from typing import NamedTuple

import numpy as np

from monode_mpi.core.vectors import Goal, Matrix, Sparse, Vector
from monode_mpi.evaluation.comparators import Known, comparator_totals
from monode_mpi.evaluation.searches import Baselines, Searcher
from monode_mpi.problems.batches import pieces
from monode_mpi.problems.points import Points
from monode_mpi.problems.task import Comparison
from monode_mpi.solvers.answer import Answer


class Hindsight(NamedTuple):
    """Complete on the root. What could not be evaluated is missing, or NaN."""

    # F_t by step, at each baseline and at the recommended set.
    by_step: dict[str, Vector]
    offline_gap: float
    # The mean over t of F_t at each agent's last decision.
    final: Vector
    # Means over the held-out rows, by the same names and "final"; and their number, as "rows".
    held_out: dict[str, Vector]
    comparison: Comparison
    # Up to each step, the total of what regret is measured against.
    comparator: Vector | None = None
    # False if a gradient of the mean reward had a negative entry.
    is_monotone: bool = True


def evaluate_in_hindsight(
    searcher: Searcher, decision: Vector, is_inside: bool, answer: Answer | None, played: Matrix
) -> Hindsight:
    """`is_inside` says whether the decision lies in the set. `played` is the observer's table."""
    team, evaluation = searcher.team, searcher.evaluation
    stream, steps, dimension = evaluation.stream, range(evaluation.horizon), len(decision)
    named, gap, is_monotone = searcher.baselines(steps) if evaluation.is_global else Baselines({})
    held = 0
    if evaluation.may_hold_out:
        held = team.broadcast(team.combine(stream.held_out_rows, operator.add))
    comparison = Comparison()
    if answer:
        compare = evaluation.task.compare
        comparison = compare(answer, searcher, evaluation.is_global, held > 0)
    named |= comparison.points
    if not (evaluation.is_global or held):
        return Hindsight({}, gap, np.full(team.size, np.nan), {}, comparison)

    reports = team.gather((Sparse.of(decision), is_inside))
    # The untrained point is dense, and would slow the valuing of the sparse ones beside it.
    sparse = [*(own for own, _ in reports), *map(Sparse.of, named.values())]
    untrained = [Sparse.of(evaluation.constraint.centre(evaluation.goal))] if team.is_root else []
    groups = team.from_root(lambda: [Points.of(some, dimension) for some in (sparse, untrained)])

    def by_name(values: Matrix) -> dict[str, Vector]:
        baselines = zip((*named, "untrained"), values.T[team.size :], strict=False)
        return {"final": values.T[: team.size].T, **dict(baselines)}

    held_out = {}
    if held:
        totals = np.concatenate([stream.held_out(points).sum(axis=0) for points in groups])
        own_weight = stream.held_out_rows * evaluation.task.site_data.held_out_weight
        sums = team.combine(np.append(totals, own_weight), operator.add)
        held_out = by_name(sums[:-1] / (sums[-1] or np.nan)) | {"rows": np.array(held)}
    if not evaluation.is_global:
        return Hindsight({}, gap, np.full(team.size, np.nan), held_out, comparison)

    parts = []
    for some in pieces(steps, stream.steps_at_once):
        searcher.tick()
        parts.append(np.hstack([stream.values(some, points) for points in groups]))
    values = team.mean_on_root(np.concatenate(parts))
    by_step, comparator = by_name(values), None
    is_monotone &= comparison.is_monotone
    ascends = evaluation.goal == "maximize" and not (
        is_monotone and evaluation.task.problem.monotone
    )
    is_solved, ascends = team.broadcast(("offline" in named, ascends))
    if is_solved:
        are_inside = [is_inside for _, is_inside in reports]
        known = _known([*sparse, *untrained], values, are_inside, played, evaluation.goal)
        comparator = comparator_totals(searcher, known, ascends)
    final = by_step.pop("final").mean(axis=0)
    return Hindsight(by_step, gap, final, held_out, comparison, comparator, is_monotone)


def _known(
    points: list[Sparse], values: Matrix, are_inside: list[bool], played: Matrix, goal: Goal
) -> Known:
    """An algorithm that leaves the set could beat every point of it, so its own do not count."""
    places = [at for at in range(len(points)) if at >= len(are_inside) or are_inside[at]]
    best_played = np.full(len(values), np.nan)
    if are_inside and all(are_inside):
        best_played = played.max(axis=1) if goal == "maximize" else played.min(axis=1)
    return Known([points[at] for at in places], values[:, places], sum(are_inside), best_played)
