"""One agent's sequence of functions f_1, f_2, ..."""

from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from itertools import count
from typing import Any

import numpy as np

from monode_mpi.core.errors import InputError, fault_at
from monode_mpi.core.vectors import Function, Matrix, Vector, checked
from monode_mpi.problems.points import Points
from monode_mpi.problems.set_function import SetFunction
from monode_mpi.solvers.marginal_gains import BlackBoxGains, MarginalGains

LATEST_STEPS = 200


class Stream(ABC):
    """Steps count from 0. The loop asks for each in turn; the observer may ask again later."""

    # The most steps that the search for the offline minimum of a convex problem is worth.
    offline_steps = 2000
    # The same for the Frank-Wolfe steps of the baseline for rewards.
    ascent_steps = 50
    # How many steps `values` gets through in a moment.
    steps_at_once = 64
    # If not, only the latest function can be asked for.
    is_replayable = True
    # If so, a gradient at a random corner is an unbiased gradient.
    is_multilinear = False
    # If so, no item ever lowers the reward.
    is_monotone = False
    # If so, no one decision suits all steps.
    has_drift = False
    # Of a stream that is not made of rows, all counts as one.
    rows, held_out_rows = 1, 0

    def __init__(self, rank: int) -> None:
        self._rank = rank

    def __iter__(self) -> Iterator[Any]:
        return map(self.function, count())

    @abstractmethod
    def function(self, step: int) -> Function: ...

    @abstractmethod
    def average(self, steps: range) -> Function | None:
        """The mean of these steps' functions; None if they lack a value or gradient."""

    def played(self, steps: range, items: int) -> MarginalGains | None:
        """The empty set, for the `average` as a reward."""
        average = self.average(steps) if self.is_replayable else None
        return None if average is None else BlackBoxGains.at(average, np.zeros(items))

    def pooled(self, horizon: int, items: int) -> MarginalGains | None:
        """The same for all of this agent's rows, whether it has met them or not."""
        return self.played(range(horizon), items)

    def fresh(self, items: int) -> MarginalGains | None:
        """If those rows are a random sample: the same for another, from which nothing is chosen."""
        return None

    def values(self, steps: range, points: Points) -> Matrix:
        """Entry [t, i] is the function of steps[t] at point i; NaN if it has no value.

        The bits of an entry must not depend on which other steps are asked for with it, or a
        resumed run would differ from an uninterrupted one.
        """
        values, dense = np.full((len(steps), points.members), np.nan), points.dense()
        for row, step in zip(values, steps, strict=True):
            function = self.function(step)
            try:
                if hasattr(function, "value"):
                    row[:] = [checked(function.value(x), (), "the value") for x in dense]
            except InputError as error:
                raise fault_at(self._rank, step + 1, error) from None
        return values

    def own(self, horizon: int, points: Points) -> Matrix:
        """Entry [r, i] is the value at point i of row r, or else of one of the latest functions."""
        return self.values(range(horizon)[-LATEST_STEPS if self.is_replayable else -1 :], points)

    def held_out(self, points: Points) -> Matrix:
        """Entry [r, i] is the value at point i of row r of those that are never learned from."""
        return np.empty((0, points.members))


class IterableStream(Stream):
    """Draws from a user's iterable, and keeps functions only while the observer needs them."""

    offline_steps = 200
    steps_at_once = 8

    def __init__(self, functions: Iterable[Any], rank: int, keep_all: bool) -> None:
        super().__init__(rank)
        self._source = iter(functions)
        self.is_replayable = keep_all
        self._kept: list[Any] = []
        self._drawn = 0

    def function(self, step: int) -> Function:
        while self._drawn <= step:  # Several at once only when resuming.
            if not self.is_replayable:
                self._kept.clear()
            try:
                self._kept.append(next(self._source))
            except StopIteration:
                cause = f"the stream ended after {self._drawn} functions; lower --horizon"
                raise fault_at(self._rank, self._drawn + 1, cause) from None
            self._drawn += 1
        function: Function = self._kept[step - self._drawn]
        return function

    def average(self, steps: range) -> Function | None:
        self.function(steps[-1])
        kept = self._kept[steps.start : steps.stop] if self.is_replayable else self._kept
        if not all(hasattr(f, "gradient") and hasattr(f, "value") for f in kept):
            return None
        if all(isinstance(f, SetFunction) for f in kept):
            self.is_multilinear, self.ascent_steps = True, 5  # Their gradients are dear.
        # A stream often repeats one function, which need be asked only once.
        keys = [id(getattr(f, "black_box", f)) for f in kept]
        functions, uses = dict(zip(keys, kept, strict=True)), Counter(keys)
        return Sum([(f, uses[key] / len(steps)) for key, f in functions.items()])


class Sum:
    """Of functions, each with its weight."""

    def __init__(self, terms: Sequence[tuple[Function, float]]) -> None:
        self._terms = terms

    def value(self, x: Vector) -> float:
        return sum(weight * float(term.value(x)) for term, weight in self._terms)

    def gradient(self, x: Vector) -> Vector:
        total = np.zeros(len(x))
        for term, weight in self._terms:
            total += weight * np.asarray(term.gradient(x))
        return total
