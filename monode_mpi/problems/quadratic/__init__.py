"""Synthetic quadratic rewards that are monotone and DR-submodular on the unit cube."""

import numpy as np

from monode_mpi.constraints import Polytope
from monode_mpi.core.errors import require
from monode_mpi.core.randomness import Purpose, generator
from monode_mpi.core.vectors import Matrix, Vector
from monode_mpi.problems.declaration import OF_EXPERIMENTS, About
from monode_mpi.problems.functions import Stream
from monode_mpi.problems.problem import Context, Needs, Problem

DIMENSION = 25
MAX_DIMENSION = 2000
HORIZON = 200
ABOUT = About("maximize DR-submodular quadratics over a polytope", flags=OF_EXPERIMENTS)


class Quadratic:
    """f(x) = (x/2 - 1)' H x. With H symmetric and <= 0, the gradient H (x - 1) is >= 0."""

    def __init__(self, hessian: Matrix) -> None:
        self.hessian = hessian

    def value(self, x: Vector) -> float:
        return float((x / 2 - 1) @ self.hessian @ x)

    def gradient(self, x: Vector) -> Vector:
        return self.hessian @ (x - 1)


class QuadraticStream(Stream):
    """Random Hessians around a pattern that all agents share, so there is something to learn."""

    def __init__(self, dimension: int, seed: int, rank: int) -> None:
        super().__init__(rank)
        self._seed = seed
        worth = generator(seed, Purpose.SYNTHETIC).lognormal(size=dimension)
        self._pattern = -np.outer(worth, worth) / worth.sum()

    def function(self, step: int) -> Quadratic:
        own = generator(self._seed, Purpose.QUADRATIC, self._rank, step)
        factors = own.random(self._pattern.shape)
        return Quadratic(self._pattern * (factors + factors.T))

    def average(self, steps: range) -> Quadratic:
        total = np.zeros(self._pattern.shape)
        for step in steps:
            total += self.function(step).hessian
        return Quadratic(total / len(steps))


def packing_polytope(dimension: int, seed: int) -> Polytope:
    """Five random budgets, each of which affords about a fifth of the coordinates."""
    costs = generator(seed, Purpose.QUADRATIC).random((5, dimension))
    return Polytope(costs, costs.sum(axis=1) / 5)


@Needs(synthetic="synthetic quadratic rewards", about=ABOUT)
def quadratic(context: Context, *, dimension: int | None = None) -> Problem:
    require(context.data is None, "the quadratic problem is always synthetic, and takes no --data")
    dimension = dimension or DIMENSION
    require(
        dimension <= MAX_DIMENSION,
        f"the quadratic problem is dense, and its dimension is at most {MAX_DIMENSION}",
    )
    return Problem(
        QuadraticStream(dimension, context.seed, context.rank),
        packing_polytope(dimension, context.seed),
        "maximize",
        HORIZON,
    )
