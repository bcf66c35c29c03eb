"""Streams whose function at each step is the mean over a few rows of the agent's own data."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from monode_mpi.data.rows import Rows
from monode_mpi.problems.points import Points
from monode_mpi.problems.stream import Stream, Sum
from monode_mpi.randomness import Purpose, generator
from monode_mpi.vectors import Function, Indices, Matrix, Vector

# Entries to handle at once: enough to hide numpy's overhead, few enough to stay in cache.
CHUNK_ENTRIES = 2**14


class RowFunction(ABC):
    """A weighted sum, by default the mean, of one term for each row."""

    def __init__(self, rows: Rows, weights: Vector | None = None) -> None:
        self.rows = rows
        self.weights = np.full(len(rows), 1 / len(rows)) if weights is None else weights

    @staticmethod
    def arranged(rows: Rows) -> Rows:
        """The rows with their entries in the order that this function needs."""
        return rows

    def between(self, first: int, stop: int) -> Function:
        """The same weighted sum over some consecutive rows."""
        return type(self)(self.rows.between(first, stop), self.weights[first:stop])

    def value(self, x: Vector) -> float:
        return float(self.weights @ self.terms(x[:, np.newaxis])[:, 0])

    @abstractmethod
    def terms(self, points: Matrix) -> Matrix:
        """Entry [r, i] is row r's term at points[:, i]. A zero coordinate must have no effect."""

    @abstractmethod
    def gradient(self, x: Vector) -> Vector: ...


class _Support:
    """Values rows at points, of which each group lies on the columns after the group before."""

    def __init__(self, points: Points) -> None:
        self._is_used = points.is_used.ravel()
        self._place = self._is_used.cumsum() - 1
        self._entries = points.entries

    def terms(self, model: type[RowFunction], rows: Rows) -> Matrix:
        rows = rows.keep(self._is_used[rows.columns])
        rows = replace(rows, columns=self._place[rows.columns])
        work = (len(rows.columns) + len(rows)) * self._entries.shape[1]
        count = max(1, len(rows) * 2 * CHUNK_ENTRIES // work)
        chunks = (rows.between(first, first + count) for first in range(0, len(rows), count))
        return np.concatenate([model(chunk).terms(self._entries) for chunk in chunks])


class BatchStream(Stream):
    """Passes over `rows`: the first in the given order, each later one reshuffled."""

    def __init__(
        self, model: type[RowFunction], rows: Rows, per_step: int, seed: int, rank: int
    ) -> None:
        self._model = model
        self._rows = model.arranged(rows)
        self._row_count = len(rows)
        self._per_step = per_step
        super().__init__(rank)
        self._seed = seed
        self._drift_step: int | None = None
        self._entries_per_step = max(1, per_step * len(rows.columns) // len(rows))
        self._latest_pass = (0, np.arange(len(rows)))
        self._prepared_steps = range(0)
        self._prepared: RowFunction

    def drift_after(self, steps: int, dimension: int) -> None:
        """From then on the columns trade places, alike for all agents: tastes change at once."""
        swapped = generator(self._seed, Purpose.DRIFT).permutation(dimension)[self._rows.columns]
        self._rows = self._rows.followed_by(replace(self._rows, columns=swapped))
        self._drift_step = steps

    def function(self, step: int) -> Function:
        if step not in self._prepared_steps:
            count = min(256, max(1, CHUNK_ENTRIES // self._entries_per_step))
            rows = self._rows.take(self._schedule(step, count))
            self._prepared = self._model(rows, np.full(len(rows), 1 / self._per_step))
            self._prepared_steps = range(step, step + count)
        first = (step - self._prepared_steps.start) * self._per_step
        return self._prepared.between(first, first + self._per_step)

    def values(self, first_step: int, points: Points, played: Indices) -> Matrix:
        # With the points of all steps end to end, and each row's columns shifted to the points of
        # its step, many steps are one call.
        support, agents, dimension = _Support(points), points.members, points.is_used.shape[1]
        values = np.empty((len(played), agents))
        count = max(1, self._rows_at_once(agents) // self._per_step)
        for done in range(0, len(played), count):
            shifts = np.repeat(played[done : done + count] * dimension, self._per_step)
            rows = self._rows.take(self._schedule(first_step + done, len(shifts) // self._per_step))
            rows = replace(rows, columns=rows.columns + np.repeat(shifts, rows.lengths))
            terms = support.terms(self._model, rows).reshape(-1, self._per_step, agents)
            values[done : done + count] = terms.cumsum(axis=1)[:, -1] / self._per_step
        return values

    def average(self, horizon: int) -> Function:
        return Sum([self._model(rows, weights) for rows, weights in self._weighted(horizon, 4096)])

    def mean_values(self, horizon: int, points: Points) -> Vector:
        support, means = _Support(points), np.zeros(points.members)
        for rows, weights in self._weighted(horizon, self._rows_at_once(points.members)):
            means += weights @ support.terms(self._model, rows)
        return means

    def _rows_at_once(self, points: int) -> int:
        return max(1, CHUNK_ENTRIES // (self._entries_per_step // self._per_step + points))

    def _weighted(self, horizon: int, rows_at_once: int) -> Iterator[tuple[Rows, Vector]]:
        """Each row that the first `horizon` steps use, with its share of their mean."""
        uses = np.zeros(len(self._rows))
        count = max(1, 2**20 // self._per_step)
        for first in range(0, horizon, count):
            uses += np.bincount(self._schedule(first, min(count, horizon - first)), None, len(uses))
        used = np.flatnonzero(uses)
        for part in np.array_split(used, -(-len(used) // rows_at_once)):
            yield self._rows.take(part), uses[part] / (horizon * self._per_step)

    def _schedule(self, first_step: int, steps: int) -> Indices:
        """The row numbers of the given steps, one step after another."""
        start, stop = first_step * self._per_step, (first_step + steps) * self._per_step
        size = self._row_count
        schedule = np.concatenate(
            [
                self._order(number)[max(0, start - number * size) : stop - number * size]
                for number in range(start // size, (stop - 1) // size + 1)
            ]
        )
        if self._drift_step is not None:
            schedule[max(0, self._drift_step * self._per_step - start) :] += size
        return schedule

    def _order(self, pass_number: int) -> Indices:
        if pass_number != self._latest_pass[0]:
            order = np.arange(self._row_count)
            if pass_number:
                generator(self._seed, Purpose.RESHUFFLE, self._rank, pass_number).shuffle(order)
            self._latest_pass = (pass_number, order)
        return self._latest_pass[1]
