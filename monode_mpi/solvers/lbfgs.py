"""L-BFGS, for a smooth convex function without constraints."""

from collections import deque
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from monode_mpi.core.vectors import Vector

MEMORY = 10
ENOUGH_DECREASE, MOST_HALVINGS = 1e-4, 30


class Probe(NamedTuple):
    point: Vector
    value: float
    gradient: Vector


class _Move(NamedTuple):
    """A step, the change of the gradient along it, and their product."""

    step: Vector
    change: Vector
    product: float


def descend(
    probe: Callable[[Vector], Probe],
    start: Probe,
    inverses: Vector,
    share: float,
    steps: int,
) -> tuple[Probe, bool]:
    """The last point, and whether less than `share` of its value was left to gain.

    `inverses` is a guess at the diagonal of the Hessian's inverse. scipy's L-BFGS is not used,
    since importing it would cost every rank a third of a second.
    """
    here, moves, scale = start, deque[_Move](maxlen=MEMORY), 1.0
    for _ in range(steps):
        way = _newton_step(here.gradient, moves, scale * inverses)
        hope = -float(here.gradient @ way)
        if hope <= share * (abs(here.value) + 1e-9):
            return here, True
        for halvings in range(MOST_HALVINGS):
            length = 0.5**halvings
            there = probe(here.point + length * way)
            if there.value < here.value - ENOUGH_DECREASE * length * hope:
                break
        else:
            return here, True  # What is left is lost in rounding.
        step, change = there.point - here.point, there.gradient - here.gradient
        if (product := float(step @ change)) > 0:
            moves.append(_Move(step, change, product))
            scale = product / float(change @ (inverses * change))
        here = there
    return here, False


def _newton_step(gradient: Vector, moves: deque[_Move], inverses: Vector) -> Vector:
    way, shares = -gradient, []
    for step, change, product in reversed(moves):
        shares.append(step @ way / product)
        way -= shares[-1] * change
    way *= inverses
    for step, change, product in moves:
        way += (shares.pop() - change @ way / product) * step
    return np.asarray(way)
