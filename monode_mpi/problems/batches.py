"""Streams whose function at each step is the mean over a few rows of the agent's own data."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from monode_mpi.core.vectors import Array, Function, Indices, Matrix, Vector
from monode_mpi.data.rows import Rows
from monode_mpi.problems.functions import Stream, Sum
from monode_mpi.problems.points import Points
from monode_mpi.problems.row_order import Schedule
from monode_mpi.solvers.marginal_gains import (
    BlackBoxGains,
    FacilityGains,
    FacilityRatings,
    MarginalGains,
)

# Numbers to handle at once: enough to hide numpy's overhead, few enough to stay in cache.
CHUNK = 2**15


class Model(ABC):
    """How a row scores a decision: a user's best rating in a set, say, or an example's loss."""

    # As for a `Stream`.
    is_multilinear, offline_steps, ascent_steps = False, Stream.offline_steps, Stream.ascent_steps

    @abstractmethod
    def function(self, rows: Rows, weights: Vector) -> Function:
        """The weighted sum of the rows' scores."""

    @abstractmethod
    def scores(self, rows: Rows, points: Points) -> Matrix:
        """Entry [r, i] is row r's score of point i."""

    def quick_scores(self, rows: Rows, points: Points) -> Matrix:
        """As `scores`, but a row's last bits may depend on the rows beside it."""
        return self.scores(rows, points)

    def arranged(self, rows: Rows) -> Rows:
        """The rows with their entries in the order that this model needs."""
        return rows

    def batches(self, rows: Rows, size: int) -> list[Function]:
        """The mean over each `size` consecutive rows."""
        weights = np.full(size, 1 / size)
        firsts = range(0, len(rows), size)
        return [self.function(rows.between(first, first + size), weights) for first in firsts]


class RowStream(Stream):
    steps_at_once = 4096

    def __init__(
        self,
        model: Model,
        rows: Rows,
        schedule: Schedule,
        held_out: Rows,
        fresh: Rows | None = None,
    ) -> None:
        """With as many `fresh` rows, decisions are valued on these in place of the learned ones."""
        self.model = model
        self.is_multilinear = model.is_multilinear
        self.offline_steps, self.ascent_steps = model.offline_steps, model.ascent_steps
        self._rows = model.arranged(rows)
        self._fresh = fresh and model.arranged(fresh)
        self._held_out = model.arranged(held_out)
        self.is_monotone = isinstance(model, FacilityRatings)
        self.rows, self.held_out_rows = len(rows), len(held_out)
        self._schedule = schedule
        self._row_length = 1 + len(rows.values) // len(rows)
        self._drift_steps: Sequence[int] = ()
        self._prepared: dict[int, Function] = {}
        self._weights: Vector | None = None
        self._held_out_weights: Vector | None = None

    def weigh(self, weights: Vector | None, held_out: Vector | None) -> None:
        """Each row's score is multiplied by its weight. Over all sites, the weights average 1."""
        self._weights, self._held_out_weights = weights, held_out

    def drift_after(self, new_columns: Mapping[int, Indices]) -> None:
        """After each of these steps, the rows have their columns renamed as given for that step."""

        def versions(rows: Rows) -> list[Rows]:
            rows = rows.sparse()
            renamed = (replace(rows, columns=new[rows.columns]) for new in new_columns.values())
            return [rows, *renamed]

        self._rows, self._drift_steps = Rows.joined(versions(self._rows)), list(new_columns)
        self._fresh = self._fresh and Rows.joined(versions(self._fresh))
        self.has_drift = True
        self._held_out = versions(self._held_out)[-1]

    def function(self, step: int) -> Function:
        if step not in self._prepared:  # Preparing many steps costs little more than one.
            per_step = self._schedule.per_step
            most = min(255, 8 * (step + 1))  # A short run need not prepare steps that never come.
            steps = range(step, step + 1 + min(most, CHUNK // 2 // (per_step * self._row_length)))
            batches = self._batches(self._rows_of(steps), per_step)
            self._prepared = dict(zip(steps, batches, strict=True))
        return self._prepared[step]

    def _batches(self, numbers: Indices, size: int) -> list[Function]:
        rows = self._rows.take(numbers)
        if self._weights is None:
            return self.model.batches(rows, size)
        weights = self._weighted(np.full(len(numbers), 1 / size), numbers)
        return [
            self.model.function(rows.between(first, first + size), weights[first : first + size])
            for first in range(0, len(rows), size)
        ]

    def values(self, steps: range, points: Points) -> Matrix:
        numbers, rows = self._rows_of(steps), self._fresh or self._rows
        if len(numbers) > len(rows):  # Rows come up again, and are scored only once.
            scores = self._scores(rows, np.arange(len(rows)), points)[numbers]
        else:
            scores = self._scores(rows, numbers, points)
        by_step = self._weighted(scores, numbers).reshape(len(steps), -1, points.members)
        # Unlike sum, cumsum adds in the same order for any number of steps.
        return np.asarray(by_step.cumsum(axis=1)[:, -1] / self._schedule.per_step)

    def own(self, horizon: int, points: Points) -> Matrix:
        rows = self._fresh or self._rows  # After a drift, the last of these are the present ones.
        numbers = np.arange(len(rows))[-self.rows :]
        return self._weighted(self._scores(rows, numbers, points), numbers)

    def held_out(self, points: Points) -> Matrix:
        scores = self._scores(self._held_out, np.arange(len(self._held_out)), points)
        weights = self._held_out_weights
        return scores if weights is None else scores * weights[:, np.newaxis]

    def average(self, steps: range) -> Function:
        used, weights = self._uses(steps)
        parts = [slice(first, first + 4096) for first in range(0, len(used), 4096)]
        return Sum([(self.model.function(self._rows.take(used[p]), weights[p]), 1) for p in parts])

    def played(self, steps: range, items: int) -> MarginalGains | None:
        used, weights = self._uses(steps)
        return self._empty_set(self._rows.take(used), items, weights)

    def pooled(self, horizon: int, items: int) -> MarginalGains | None:
        if self.has_drift:
            return self.played(range(horizon), items)
        return self._empty_set(self._rows, items)

    def fresh(self, items: int) -> MarginalGains | None:
        return self._empty_set(self._fresh, items) if self._fresh else None

    def _empty_set(
        self, rows: Rows, items: int, weights: Vector | None = None
    ) -> MarginalGains | None:
        if weights is None:
            weights = self._weighted(np.full(len(rows), 1 / len(rows)), np.arange(len(rows)))
        if isinstance(self.model, FacilityRatings):
            return FacilityGains.of_empty_set(self.model, rows, weights, items)
        return BlackBoxGains.at(self.model.function(rows, weights), np.zeros(items))

    def _uses(self, steps: range) -> tuple[Indices, Vector]:
        """The rows that the steps meet, and the share of each in what they meet."""
        uses = np.zeros(len(self._rows))
        for some in pieces(steps, self.steps_at_once):
            uses += np.bincount(self._rows_of(some), minlength=len(uses))
        used = np.flatnonzero(uses)
        return used, self._weighted(uses[used] / uses.sum(), used)

    def _weighted(self, by_row: Array, numbers: Indices) -> Array:
        if self._weights is None:
            return by_row
        return np.asarray(by_row.T * self._weights[numbers % self.rows]).T

    def _rows_of(self, steps: range) -> Indices:
        numbers = self._schedule.rows_of(steps)
        for drift in self._drift_steps:
            numbers[max(0, drift - steps.start) * self._schedule.per_step :] += self.rows
        return numbers

    def _scores(self, rows: Rows, numbers: Indices, points: Points) -> Matrix:
        scores = np.empty((len(numbers), points.members))
        at_once = 1 + 8 * CHUNK // (self._row_length * (points.members + 4))
        for first in range(0, len(numbers), at_once):
            chunk = slice(first, first + at_once)
            scores[chunk] = self._score(rows.take(numbers[chunk]), points)
        return scores

    def _score(self, rows: Rows, points: Points) -> Matrix:
        return self.model.scores(rows, points)


class FullStream(RowStream):
    """Every step has the same function: the mean over all rows, times the site's `weight`."""

    steps_at_once = 64

    def __init__(
        self, model: Model, rows: Rows, held_out: Rows, fresh: Rows | None, weight: float
    ) -> None:
        super().__init__(model, rows, Schedule(len(rows), len(rows), 0, 0), held_out, fresh)
        self._shares = np.full(len(rows), weight / len(rows))

    @cached_property
    def _function(self) -> Function:
        return self.model.function(self._rows, self._uses(range(1))[1])

    def function(self, step: int) -> Function:
        return self._function

    def values(self, steps: range, points: Points) -> Matrix:
        return np.tile(self._shares @ self.own(1, points), (len(steps), 1))

    def _uses(self, steps: range) -> tuple[Indices, Vector]:
        numbers = np.arange(self.rows)
        return numbers, self._weighted(self._shares, numbers)

    def _score(self, rows: Rows, points: Points) -> Matrix:
        return self.model.quick_scores(rows, points)  # The same rows always go together here.


def pieces(whole: range, size: int) -> list[range]:
    return [whole[first : first + size] for first in range(0, len(whole), size)]
