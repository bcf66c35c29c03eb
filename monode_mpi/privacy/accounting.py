"""Gaussian differential privacy (Dong, Roth and Su, 2022), and noise that no seed can repeat.

A sum that one row can move by at most 1, with noise of deviation 1 / m, is m-GDP. The squares of m
add up over releases, however each depends on those before it.
"""

import math
import os

import numpy as np

from monode_mpi.core.vectors import Vector


def budget(epsilon: float, delta: float) -> float:
    """The largest mu for which mu-GDP is (epsilon, delta)-differential privacy."""
    from scipy.special import log_ndtr, ndtr

    def delta_of(mu: float) -> float:
        tail = math.exp(epsilon + log_ndtr(-epsilon / mu - mu / 2))
        return float(ndtr(-epsilon / mu + mu / 2)) - tail

    low, high = 0.0, 20 + 2 * math.sqrt(epsilon)
    for _ in range(100):  # Unlike a root finder, bisection ends on the safe side.
        middle = (low + high) / 2
        low, high = (middle, high) if delta_of(middle) <= delta else (low, middle)
    return low


def noise(count: int) -> Vector:
    """Standard normal draws, by Box and Muller's method from the operating system's randomness."""
    bits = np.frombuffer(os.urandom(16 * count), np.uint64).reshape(2, count)
    length, angle = (bits + 0.5) / 2.0**64
    return np.asarray(np.sqrt(-2 * np.log(length)) * np.cos(2 * np.pi * angle))
