"""L-BFGS (Liu and Nocedal, 1989), for a smooth convex function without constraints."""

from collections import deque
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from monode_mpi.core.vectors import Vector

MEMORY = 10
ARMIJO_SHARE, MOST_HALVINGS = 1e-4, 30


class Iterate(NamedTuple):
    point: Vector
    value: float
    gradient: Vector


class _CurvaturePair(NamedTuple):
    """A step, the change of the gradient along it, and their product."""

    step: Vector
    change: Vector
    product: float


def lbfgs(
    evaluate_at: Callable[[Vector], Iterate],
    start: Iterate,
    inverses: Vector,
    share: float,
    steps: int,
) -> tuple[Iterate, bool]:
    """The last point, and whether less than `share` of its value was left to gain.

    `inverses` is a guess at the diagonal of the Hessian's inverse. scipy's L-BFGS is not used,
    since importing it would cost every rank a third of a second.
    """
    current, pairs, scale = start, deque[_CurvaturePair](maxlen=MEMORY), 1.0
    for _ in range(steps):
        direction = _two_loop_direction(current.gradient, pairs, scale * inverses)
        expected_decrease = -float(current.gradient @ direction)
        if expected_decrease <= share * (abs(current.value) + 1e-9):
            return current, True
        for halvings in range(MOST_HALVINGS):
            length = 0.5**halvings
            trial = evaluate_at(current.point + length * direction)
            if trial.value < current.value - ARMIJO_SHARE * length * expected_decrease:
                break
        else:
            return current, True  # What is left is lost in rounding.
        step, change = trial.point - current.point, trial.gradient - current.gradient
        if (product := float(step @ change)) > 0:
            pairs.append(_CurvaturePair(step, change, product))
            scale = product / float(change @ (inverses * change))
        current = trial
    return current, False


def _two_loop_direction(gradient: Vector, pairs: deque[_CurvaturePair], inverses: Vector) -> Vector:
    direction, shares = -gradient, []
    for step, change, product in reversed(pairs):
        shares.append(step @ direction / product)
        direction -= shares[-1] * change
    direction *= inverses
    for step, change, product in pairs:
        direction += (shares.pop() - change @ direction / product) * step
    return np.asarray(direction)
