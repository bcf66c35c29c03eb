"""Block lengths and step sizes. As in the paper, k counts from 1."""

import math

from monode_mpi.core.errors import require
from monode_mpi.core.randomness import Purpose, generator
from monode_mpi.core.vectors import Goal, Vector, blend


def floor_power(base: int, numerator: int, denominator: int) -> int:
    """floor(base^(numerator / denominator)), right also where floating point falls just short."""
    power = int(base) ** numerator
    root: int = round(base ** (numerator / denominator))
    while root**denominator > power:
        root -= 1
    return root


def averaging_weight(k: int, rounds: int) -> float:
    """rho_k of Theorems 1 and 2."""
    if k < rounds / 2 + 1:
        return float(2 / (k + 3) ** (2 / 3))
    return float(1.5 / (rounds - k + 2) ** (2 / 3))


def frank_wolfe_step(x: Vector, vertex: Vector, k: int, rounds: int, goal: Goal) -> None:
    """Step k of `rounds`, in place: x + v/K for rewards, (1 - 1/k) x + v/k for losses."""
    if goal == "maximize":
        x += vertex * (1 / rounds)
    else:
        blend(x, vertex, 1 / k)


def retention(forgetting: float) -> float:
    """The share of the past that is kept at each step."""
    require(0 <= forgetting < 1, f"forgetting must lie in [0, 1), not {forgetting}")
    return 1 - forgetting


def boosting_scale(seed: int, rank: int, step: int) -> float:
    """A draw from [0, 1] with P(Z <= z) = (e^(z-1) - 1/e) / (1 - 1/e)."""
    return math.log1p((math.e - 1) * generator(seed, Purpose.BOOSTING, rank, step).random())
