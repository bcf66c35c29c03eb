"""What a set must offer, and what can be derived from that."""

from typing import Any, NamedTuple, Protocol

import numpy as np

from monode_mpi.core.errors import InputError, require, require_whole
from monode_mpi.core.randomness import Purpose, generator
from monode_mpi.core.vectors import Goal, Vector, checked


class Constraint(Protocol):
    """A compact convex set in `dimension` coordinates.

    Two more members are optional. `project(point)` gives the nearest point of the set.
    `inner_radius` declares the set down-closed: it is the largest r for which the set holds
    every non-negative vector of length r.
    """

    @property
    def dimension(self) -> int: ...

    def minimize_linear(self, direction: Vector, /) -> Vector:
        """A point x of the set with the least <direction, x>."""


class Unconstrained:
    """All points. It serves the algorithms that only project, such as DGD and gradient tracking."""

    def __init__(self, dimension: int) -> None:
        require_whole("the dimension", dimension)
        self.dimension = dimension

    def minimize_linear(self, direction: Vector) -> Vector:
        raise InputError(
            "this needs a bounded set; with none, use --algorithm dgd or gradient-tracking"
        )

    def project(self, point: Vector) -> Vector:
        return point.copy()


class Started(NamedTuple):
    """A set, with the point of it from which to start. So any algorithm finds that point."""

    inner: Constraint
    start: Vector

    def __getattr__(self, name: str) -> Any:
        return getattr(self.inner, name)


class CheckedSet:
    """A set, perhaps a user's, whose answers are verified before a neighbour can see them."""

    def __init__(self, constraint: Constraint) -> None:
        self.start: Vector | None = None
        if isinstance(constraint, Started):
            self.start = constraint.start
            constraint = constraint.inner
        self.name = type(constraint).__name__
        self.is_bounded = not isinstance(constraint, Unconstrained)
        require(
            hasattr(constraint, "dimension") and hasattr(constraint, "minimize_linear"),
            f"a set needs `dimension` and `minimize_linear(direction)`, which {self.name} lacks",
        )
        require_whole("the set's dimension", constraint.dimension)
        self.dimension = int(constraint.dimension)
        self.has_projection = hasattr(constraint, "project")
        self.given: Any = constraint
        self._is_built_in = type(constraint).__module__.startswith("monode_mpi.")

    def minimize_linear(self, direction: Vector) -> Vector:
        vertex: Vector = self.given.minimize_linear(direction)
        if self._is_built_in:
            return vertex
        return checked(vertex, (self.dimension,), "the point from minimize_linear")

    def project(self, point: Vector) -> Vector:
        return checked(self.given.project(point), (self.dimension,), "the projection")

    def holds(self, point: Vector) -> bool:
        """False also where that is not known, for want of a projection."""
        return self.has_projection and self.distance(point) <= 1e-12 * (1 + np.abs(point).max())

    def distance(self, point: Vector) -> float:
        """From the set. Without a projection it is a lower bound, from one direction."""
        if self.has_projection:
            return float(np.linalg.norm(self.project(point.copy()) - point))
        outward = point - self.centre("minimize")
        beyond = outward @ (point - self.minimize_linear(-outward))
        return max(0.0, float(beyond / (np.linalg.norm(outward) or 1)))

    def require_projection(self, user: str) -> None:
        require(
            self.has_projection,
            f"{user} needs a projection, and {self.name} has none; "
            "dual averaging and the ftpl oracle need only a linear minimizer",
        )

    def some_point(self) -> Vector:
        """The problem's start, or the point nearest the origin, or else a vertex."""
        if self.start is not None:
            return self.start.copy()
        if self.has_projection:
            return self.project(np.zeros(self.dimension)).copy()
        return self.minimize_linear(np.ones(self.dimension)).copy()

    def centre(self, goal: Goal) -> Vector:
        """A point that favours no coordinate. For rewards, it spends the whole budget."""
        if self.start is not None:
            return self.start.copy()
        if self.has_projection:
            return self.project(np.full(self.dimension, float(goal == "maximize"))).copy()
        probes = generator(0, Purpose.PROBE).standard_normal((4, self.dimension))
        directions = -np.abs(probes) if goal == "maximize" else (*probes, *-probes)
        return np.asarray(np.mean([self.minimize_linear(c).copy() for c in directions], axis=0))

    def diameter(self) -> float:
        """Estimated from below, by the distance between opposite vertices."""
        directions = generator(0, Purpose.PROBE).standard_normal((4, self.dimension))
        spans = (self.minimize_linear(c).copy() - self.minimize_linear(-c) for c in directions)
        return max(float(np.linalg.norm(span)) for span in spans)

    def fingerprint(self) -> str:
        """Tells sets apart by how far they reach in one fixed direction."""
        if not self.is_bounded:
            return self.name
        direction = generator(0, Purpose.PROBE).standard_normal(self.dimension)
        return f"{self.name} of reach {-direction @ self.minimize_linear(direction.copy()):.5g}"


def numbers(given: object, what: str, shape: tuple[int, ...] | None = None) -> Vector:
    """A set's parameter as finite doubles; one number stands for a whole `shape` of them."""
    try:
        array = np.array(given)
    except ValueError:
        raise InputError(f"{what} must be numbers, in rows of equal length") from None
    if shape is not None and array.ndim == 0:
        array = np.full(shape, array)
    return checked(array, array.shape if shape is None else shape, what)


def positive(given: object, what: str) -> float:
    value = float(numbers(given, what, ()))
    require(value > 0, f"{what} must be positive, not {value:g}")
    return value
