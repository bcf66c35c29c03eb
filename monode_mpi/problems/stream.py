"""One agent's sequence of functions f_1, f_2, ..."""

from abc import ABC, abstractmethod
from collections.abc import Sequence

import numpy as np

from monode_mpi.errors import InputError, fault_at
from monode_mpi.problems.points import Points
from monode_mpi.vectors import Function, Indices, Matrix, Vector, checked


class Stream(ABC):
    """Steps count from 0. The loop asks for each in turn; the observer may ask again later."""

    # The most Frank-Wolfe steps that the offline minimum of a convex problem is worth.
    offline_steps = 2000
    # If not, only the latest function can be asked for.
    is_replayable = True

    def __init__(self, rank: int) -> None:
        self._rank = rank

    @abstractmethod
    def function(self, step: int) -> Function: ...

    @abstractmethod
    def average(self, horizon: int) -> Function | None:
        """The mean of the first `horizon` functions; None if they lack a value or gradient."""

    def values(self, first_step: int, points: Points, played: Indices) -> Matrix:
        """Entry [t, i] is f_{first_step + t} at member i of group played[t]; NaN without a value.

        The bits of an entry must not depend on which other steps are asked for with it, or a
        resumed run would differ from an uninterrupted one.
        """
        values, groups = np.full((len(played), points.members), np.nan), points.unpacked()
        for t, which in enumerate(played):
            function = self.function(first_step + t)
            if not hasattr(function, "value"):
                continue
            try:
                values[t] = [checked(function.value(x), (), "the value") for x in groups[which]]
            except InputError as error:
                raise self._fault(first_step + t, str(error)) from None
        return values

    def mean_values(self, horizon: int, points: Points) -> Vector:
        """The mean of the first `horizon` functions at each point of a single group."""
        everywhere = np.zeros(horizon, dtype=np.intp)
        means: Vector = self.values(0, points, everywhere).mean(axis=0)
        return means

    def _fault(self, step: int, cause: str) -> InputError:
        return fault_at(self._rank, step + 1, cause)


class Sum:
    def __init__(self, terms: Sequence[Function], factor: float = 1.0) -> None:
        self._terms = terms
        self._factor = factor

    def value(self, x: Vector) -> float:
        return self._factor * sum(float(term.value(x)) for term in self._terms)

    def gradient(self, x: Vector) -> Vector:
        total = np.zeros(len(x))
        for term in self._terms:
            total += term.gradient(x)
        return self._factor * total
