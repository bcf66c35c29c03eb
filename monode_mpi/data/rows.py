"""Sparse rows on plain numpy, because importing scipy.sparse on every rank slows start-up."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from monode_mpi.core.vectors import Indices, Mask, Matrix, Vector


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

    @classmethod
    def from_dense(cls, matrix: Matrix) -> Rows:
        row, column = matrix.nonzero()
        return cls.from_lengths(
            np.bincount(row, minlength=len(matrix)), column, matrix[row, column]
        )

    @classmethod
    def joined(cls, parts: Sequence[Rows]) -> Rows:
        fields = ((part.lengths, part.columns, part.values, part.labels) for part in parts)
        return cls.from_lengths(*map(np.concatenate, zip(*fields, strict=True)))

    def __len__(self) -> int:
        return len(self.starts) - 1

    @cached_property
    def lengths(self) -> Indices:
        return self.starts[1:] - self.starts[:-1]

    def digest(self, stride: int = 1) -> str:
        """SHA-256 of the rows' lengths and of every `stride`-th entry."""
        import hashlib

        arrays = (self.starts, self.columns[::stride], self.values[::stride])
        return hashlib.sha256(b"".join(array.tobytes() for array in arrays)).hexdigest()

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

    def within(self, columns: Indices, dimension: int) -> Rows:
        """Only the entries in the ascending `columns`, numbered by their place among those."""
        if 16 * len(self.columns) < dimension:  # Searching beats making a table of all columns.
            places = columns.searchsorted(self.columns)
            is_kept = np.append(columns, -1)[places] == self.columns
        else:
            table = np.full(dimension, -1)
            table[columns] = np.arange(len(columns))
            places = table[self.columns]
            is_kept = places >= 0
        return Rows(self.starts, places, self.values, self.labels).keep(is_kept)

    def times(self, matrix: Matrix) -> Matrix:
        """The product of these rows and a dense matrix."""
        has_entries = self.lengths > 0
        terms = matrix.take(self.columns, axis=0) * self.values[:, np.newaxis]
        product = np.zeros((len(self), matrix.shape[1]))
        product[has_entries] = np.add.reduceat(terms, self.starts[:-1][has_entries])
        return product

    def chunks(self, size: int = 4096) -> list[Rows]:
        """For passes over many rows that need little memory. There is at least one."""
        return [self.between(first, first + size) for first in range(0, max(1, len(self)), size)]

    def dense(self, width: int) -> Matrix:
        matrix = np.zeros((len(self), width))
        matrix[self.row_of_entry(), self.columns] = self.values
        return matrix
