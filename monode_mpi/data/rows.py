"""Sparse rows on plain numpy, because importing scipy.sparse on every rank slows start-up."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from monode_mpi.vectors import Indices, Mask, Vector


@dataclass(frozen=True, eq=False, repr=False)
class Rows:
    """Row r has the entries starts[r]:starts[r + 1]. A row is a user or a labelled example."""

    starts: Indices
    columns: Indices
    values: Vector
    labels: Vector

    @classmethod
    def from_lengths(
        cls, lengths: Indices, columns: Indices, values: Vector, labels: Vector | None = None
    ) -> Rows:
        starts = np.concatenate(([0], np.cumsum(lengths)))
        return cls(starts, columns, values, np.zeros(len(lengths)) if labels is None else labels)

    def __len__(self) -> int:
        return len(self.starts) - 1

    @cached_property
    def lengths(self) -> Indices:
        return self.starts[1:] - self.starts[:-1]

    def row_of_entry(self) -> Indices:
        return np.repeat(np.arange(len(self)), self.lengths)

    def between(self, first: int, stop: int) -> Rows:
        """Consecutive rows, without copying their entries."""
        starts = self.starts[first : stop + 1]
        entries = slice(starts[0], starts[-1])
        return Rows(
            starts - starts[0], self.columns[entries], self.values[entries], self.labels[first:stop]
        )

    def take(self, chosen: Indices) -> Rows:
        lengths = self.lengths[chosen]
        starts = np.concatenate(([0], lengths.cumsum()))
        entries = np.repeat(self.starts[chosen] - starts[:-1], lengths) + np.arange(starts[-1])
        return Rows(starts, self.columns[entries], self.values[entries], self.labels[chosen])

    def keep(self, wanted: Mask) -> Rows:
        """The same rows with only the wanted entries."""
        entries = np.flatnonzero(wanted)
        starts = np.searchsorted(entries, self.starts)
        return Rows(starts, self.columns[entries], self.values[entries], self.labels)

    def followed_by(self, other: Rows) -> Rows:
        return Rows(
            np.concatenate((self.starts, self.starts[-1] + other.starts[1:])),
            np.concatenate((self.columns, other.columns)),
            np.concatenate((self.values, other.values)),
            np.concatenate((self.labels, other.labels)),
        )
