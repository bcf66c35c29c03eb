"""What regret is measured against: the best decisions that can be found in hindsight."""

from typing import NamedTuple

import numpy as np

from monode_mpi.core.vectors import Matrix, Sparse, Vector, dense
from monode_mpi.evaluation.searches import Searcher
from monode_mpi.problems.batches import pieces
from monode_mpi.problems.points import Points

# A prefix ends at each of so many even steps, and at some that lie evenly on a log axis.
EVEN_ENDS, LOGARITHMIC_ENDS = 20, 10


class Known(NamedTuple):
    """Points of the set that the run has met, and their values as steps by points. On the root."""

    points: list[Sparse]
    values: Matrix
    # The first so many are agents' last decisions.
    decisions: int
    # By step, the value of the best point that any agent played.
    best_played: Vector


def comparator_totals(searcher: Searcher, known: Known, ascends: bool) -> Vector:
    """On the root, the comparator's total up to each step; NaN where it was not solved for.

    With `ascends`, it also climbs from the best known points, as a reward needs if it is not
    monotone. All agents call this together.
    """
    evaluation = searcher.evaluation
    horizon, totals = evaluation.horizon, np.full(evaluation.horizon, np.nan)
    if evaluation.comparator == "whole":
        return _best_values(searcher, known, range(horizon), ascends).cumsum()
    if evaluation.comparator == "prefix":
        for end in prefix_ends(horizon):
            totals[end - 1] = _best_values(searcher, known, range(end), ascends).cumsum()[-1]
        return totals
    for step in range(horizon):
        (totals[step],) = _best_values(searcher, known, range(step, step + 1), ascends)
    better = np.fmax if evaluation.goal == "maximize" else np.fmin
    return np.asarray(better(totals, known.best_played).cumsum())


def prefix_ends(horizon: int) -> list[int]:
    even = np.linspace(0, horizon, EVEN_ENDS + 1)[1:]
    ends = np.append(even, np.geomspace(1, horizon, LOGARITHMIC_ENDS)).round().clip(1)
    return sorted(set(ends.astype(int).tolist()))


def _best_values(searcher: Searcher, known: Known, steps: range, ascends: bool) -> Vector:
    """By step, those of the one point that is best over all of `steps`."""
    evaluation, found = searcher.evaluation, list[Vector]()
    sign = 1 if evaluation.goal == "maximize" else -1
    dimension = evaluation.constraint.dimension
    points, values = known.points, known.values[steps.start : steps.stop]
    if len(steps) < evaluation.horizon:  # For all steps, the baselines are known already.
        found = list(searcher.baselines(steps).points.values())
        greedy = evaluation.task.greedy(steps, searcher)
        found += [] if greedy is None else [greedy]
        points, values = (
            [*points, *map(Sparse.of, found)],
            np.hstack((values, _valued(searcher, found, steps))),
        )
    if ascends:
        totals, places = values.sum(axis=0), set[int]()
        if searcher.is_root:  # The best point may be a saddle, so a decision is tried too.
            places = {int(totals.argmax()), int(totals[: known.decisions or None].argmax())}
        found = searcher.ascended(steps, [dense(*points[at], dimension) for at in sorted(places)])
        values = np.hstack((values, _valued(searcher, found, steps)))
    if not searcher.is_root:
        return np.full(len(steps), np.nan)
    return values[:, int(np.argmax(sign * values.sum(axis=0)))]


def _valued(searcher: Searcher, points: list[Vector], steps: range) -> Matrix:
    """The root's points, as steps by points."""
    team, stream = searcher.team, searcher.evaluation.stream
    dimension, values = searcher.evaluation.constraint.dimension, []
    shared = team.from_root(lambda: Points.of(list(map(Sparse.of, points)), dimension))
    for some in pieces(steps, stream.steps_at_once):
        searcher.tick()
        values.append(stream.values(some, shared))
    return team.mean_on_root(np.concatenate(values))
