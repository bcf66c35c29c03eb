"""Whether one answer beats another on held-out rows: a paired t-test, from sums over the rows."""

import math
from typing import Literal, NamedTuple

import numpy as np

from monode_mpi.core.vectors import Vector

# With fewer rows, the spread of the differences is itself too uncertain.
FEWEST_ROWS = 10
# The two-sided 95% point of Student's t at that many rows. With more, it errs on the safe side.
STANDARD_ERRORS = 2.3
# With fewer rows, a test that finds no difference says little.
ROWS_TO_BE_LEVEL = 100


class Gain(NamedTuple):
    """Of the first answer over the second, for an average row. More is better."""

    verdict: Literal["gains", "loses", "level", "same", "unclear"]
    mean: float | None = None
    # Half the width of the confidence interval.
    margin: float | None = None


def paired_sums(first: Vector, second: Vector, weights: Vector) -> Vector:
    """From each row's two scores, which hold its weight. The sums of several sites add up."""
    differences = first - second
    with np.errstate(over="ignore", invalid="ignore"):  # A distance may be a code, such as 1e300.
        products = weights @ weights, weights @ differences, differences @ differences
        return np.array([weights.sum(), first.sum(), differences.sum(), *products])


def gain_from(sums: Vector) -> Gain:
    weight, score, difference, squared_weights, cross, squared_differences = sums.tolist()
    if not (weight and np.isfinite(sums).all()):
        return Gain("unclear")
    mean = difference / weight
    rows = weight**2 / squared_weights  # Kish's effective sample size.
    if rows < FEWEST_ROWS - 1e-9:
        return Gain("unclear", mean)
    residuals = squared_differences - 2 * mean * cross + mean * mean * squared_weights
    margin = STANDARD_ERRORS * math.sqrt(max(0, residuals) * rows / (rows - 1)) / weight
    if abs(mean) > max(margin, 1e-9 * abs(score) / weight):
        return Gain("gains" if mean > 0 else "loses", mean, margin)
    return Gain("level" if rows >= ROWS_TO_BE_LEVEL else "unclear", mean, margin)
