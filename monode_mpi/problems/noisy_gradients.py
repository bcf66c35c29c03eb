"""Unbiased but noisy gradients, wrapped around exact ones."""

from typing import NamedTuple

import numpy as np

from monode_mpi.core.vectors import HasGradient, Vector, checked_gradient


class SampledGradient(NamedTuple):
    """Draws a set S from x and gives f(S + j) - f(S - j) for each item j.

    For a multilinear extension that is the exact gradient at the corner S.
    """

    function: HasGradient
    rng: np.random.Generator

    def gradient(self, x: Vector) -> Vector:
        return self.function.gradient((self.rng.random(len(x)) < x).astype(np.float64))


class NoisyGradient(NamedTuple):
    """Adds Gaussian noise to every coordinate."""

    function: HasGradient
    rng: np.random.Generator
    deviation: float

    def gradient(self, x: Vector) -> Vector:
        # Checked first, or the noise would broadcast a wrong shape into a right one.
        exact = checked_gradient(self.function, x)
        return exact + self.rng.normal(scale=self.deviation, size=len(x))
