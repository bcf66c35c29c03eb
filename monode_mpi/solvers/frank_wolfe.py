"""Frank-Wolfe and projected gradients, over any convex set."""

import math
from collections.abc import Callable
from typing import NamedTuple, TypeAlias

import numpy as np

from monode_mpi.constraints.constraint import CheckedSet
from monode_mpi.core.vectors import Vector
from monode_mpi.solvers.lbfgs import Iterate, lbfgs

# The convex search ends once its certified gap is this share of the first one.
GAP_SHARE = 1e-5
# Ascent ends once a step would gain less than this share of the value.
LEAST_RISE = 1e-8
Gradient: TypeAlias = Callable[[Vector], Vector]
ValueAndGradient: TypeAlias = Callable[[Vector], tuple[float, Vector]]


class Ascent(NamedTuple):
    point: Vector
    # The items that are best each on its own. For ratings: those with the highest rating sum.
    most_popular: Vector


class Minimum(NamedTuple):
    point: Vector
    # The true minimum is at most this far below the value at `point`.
    gap: float


def continuous_greedy(gradient: Gradient, constraint: CheckedSet, steps: int) -> Ascent:
    """Frank-Wolfe for monotone DR-submodular rewards."""
    first_vertex = constraint.minimize_linear(-gradient(np.zeros(constraint.dimension))).copy()
    x = first_vertex / steps
    for _ in range(steps - 1):
        x = x + constraint.minimize_linear(-gradient(x)) / steps
    return Ascent(x, first_vertex)


def local_ascent(
    evaluate: ValueAndGradient, constraint: CheckedSet, x: Vector, steps: int
) -> Vector:
    """From x toward a stationary point of a reward. A step that gains is doubled next time."""
    (value, gradient), share = evaluate(x), 0.5
    for _ in range(steps):
        way = constraint.minimize_linear(-gradient) - x
        if share * (gradient @ way) <= LEAST_RISE * abs(value):
            break
        trial = x + min(1.0, share) * way
        if constraint.has_projection:
            length = share * np.linalg.norm(way) / np.linalg.norm(gradient)
            trial = constraint.project(x + length * gradient).copy()
        trial_value, trial_gradient = evaluate(trial)
        if trial_value > value:
            x, value, gradient, share = trial, trial_value, trial_gradient, 2 * share
        else:
            share /= 4
    return x


def certified_minimum(evaluate: ValueAndGradient, constraint: CheckedSet, steps: int) -> Minimum:
    """By convexity, f(x) minus the Frank-Wolfe gap at any x is a lower bound on the minimum.

    Where there is a projection, projected gradient steps sized by the local curvature close the
    gap in far fewer steps than Frank-Wolfe.
    """
    if not constraint.is_bounded:
        return _free_minimum(evaluate, constraint.some_point(), steps)
    x = best = constraint.some_point()
    upper, lower, first_gap = math.inf, -math.inf, None
    previous, step, growth = None, 0.0, 1.0
    for k in range(steps):
        value, gradient = evaluate(x)
        vertex = constraint.minimize_linear(gradient.copy())
        lower = max(lower, value - float(gradient @ (x - vertex)))
        if value < upper:
            upper, best = value, x
        first_gap = upper - lower if first_gap is None else first_gap
        if upper - lower <= GAP_SHARE * first_gap:
            break
        if not constraint.has_projection:
            x = x + 2 / (k + 2) * (vertex - x)
            continue
        if previous is None:
            step = 0.01 * math.dist(x, vertex) / float(np.linalg.norm(gradient))
        else:
            moved, turned = math.dist(x, previous[0]), math.dist(gradient, previous[1])
            safe = moved / (2 * turned) if turned else math.inf
            growth = min(math.sqrt(1 + growth), safe / step)
            step *= growth
        previous, x = (x, gradient), constraint.project(x - step * gradient).copy()
    return Minimum(best, max(0.0, upper - lower))


def _free_minimum(evaluate: ValueAndGradient, start: Vector, steps: int) -> Minimum:
    """Without a set there is no Frank-Wolfe gap, so nothing is certified."""

    def evaluate_at(x: Vector) -> Iterate:
        return Iterate(x, *evaluate(x))

    first = evaluate_at(start)
    inverses = np.full(len(start), 1 / (np.linalg.norm(first.gradient) or 1))
    return Minimum(lbfgs(evaluate_at, first, inverses, share=1e-17, steps=steps)[0].point, math.nan)
