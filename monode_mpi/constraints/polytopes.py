"""The box, the simplex and the general polytope."""

import numpy as np
from numpy.typing import ArrayLike

from monode_mpi.constraints.constraint import numbers, positive
from monode_mpi.core.errors import InputError, require, require_whole
from monode_mpi.core.vectors import Vector


class Box:
    """{x : lower <= x <= upper}, with one bound for all coordinates or one for each."""

    def __init__(self, dimension: int, lower: ArrayLike = 0.0, upper: ArrayLike = 1.0) -> None:
        require_whole("the dimension", dimension)
        self.dimension = dimension
        self.lower = numbers(lower, "lower", (dimension,))
        self.upper = numbers(upper, "upper", (dimension,))
        require((self.lower <= self.upper).all(), "the set is empty: lower is above upper")
        self.inner_radius = None if self.lower.any() else float(self.upper.min())

    def minimize_linear(self, direction: Vector) -> Vector:
        return np.where(direction < 0, self.upper, self.lower)

    def project(self, point: Vector) -> Vector:
        return np.clip(point, self.lower, self.upper)


class Simplex:
    """{x >= 0 : sum x = radius}"""

    def __init__(self, dimension: int, radius: float = 1.0) -> None:
        require_whole("the dimension", dimension)
        self.dimension = dimension
        self.radius = positive(radius, "the radius")

    def minimize_linear(self, direction: Vector) -> Vector:
        vertex = np.zeros(self.dimension)
        vertex[direction.argmin()] = self.radius
        return vertex

    def project(self, point: Vector) -> Vector:
        point = point - point.max()  # The answer is the same, and large points keep their digits.
        descending = np.sort(point)[::-1]
        shift = ((descending.cumsum() - self.radius) / np.arange(1, self.dimension + 1)).max()
        nearest: Vector = np.maximum(point - shift, 0)
        return nearest


class Polytope:
    """{x : matrix @ x <= limits, lower <= x <= upper}, searched by the HiGHS solver."""

    def __init__(
        self, matrix: ArrayLike, limits: ArrayLike, lower: ArrayLike = 0.0, upper: ArrayLike = 1.0
    ) -> None:
        self.matrix = numbers(matrix, "the matrix")
        require(self.matrix.ndim == 2 and self.matrix.size, "the matrix must be a list of rows")
        self.limits = numbers(limits, "limits", (len(self.matrix),))
        self.dimension = self.matrix.shape[1]
        box = Box(self.dimension, lower, upper)
        self.lower, self.upper = box.lower, box.upper
        self.inner_radius = None
        if box.inner_radius and self.matrix.min() >= 0:
            norms = np.linalg.norm(self.matrix, axis=1)
            reach = self.limits[norms > 0] / norms[norms > 0]
            self.inner_radius = float(reach.min(initial=box.inner_radius))
        self.minimize_linear(np.zeros(self.dimension))  # Refuses an empty set at once.

    def minimize_linear(self, direction: Vector) -> Vector:
        from scipy.optimize import Bounds, LinearConstraint, milp

        # The solver's tolerances are absolute, so it must not see the direction's scale.
        solution = milp(
            direction / (np.abs(direction).max() or 1.0),
            constraints=LinearConstraint(self.matrix, ub=self.limits),
            bounds=Bounds(self.lower, self.upper),
        )
        if solution.x is None:
            raise InputError(f"the polytope has no point: {solution.message}")
        return np.clip(solution.x, self.lower, self.upper)

    def project(self, point: Vector) -> Vector:
        from monode_mpi.constraints.polytope_projection import nearest_point

        return nearest_point(point, self.matrix, self.limits, self.lower, self.upper)
