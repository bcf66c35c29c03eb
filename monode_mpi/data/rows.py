"""Rows on plain numpy, because importing scipy.sparse on every rank slows start-up."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import cast

import numpy as np

from monode_mpi.core.vectors import Array, Indices, Mask, Matrix, Vector

BLOCK_ROWS = 2048
LARGE_CELLS = 2**21
THREADS = 2


def matrix_of(rows: int, width: int, block: Callable[[slice], Matrix]) -> Matrix:
    """Made of blocks of rows. Threads share them, since touching new memory is most of the work."""
    if rows * width < LARGE_CELLS:
        return np.ascontiguousarray(block(slice(0, rows)))

    from concurrent.futures import ThreadPoolExecutor

    matrix = np.empty((rows, width))

    def fill(firsts: Indices) -> None:
        for first in firsts:
            some = slice(first, first + BLOCK_ROWS)
            matrix[some] = block(some)

    with ThreadPoolExecutor(THREADS) as pool:
        list(pool.map(fill, np.array_split(np.arange(0, rows, BLOCK_ROWS), THREADS)))
    return matrix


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
    def of_pairs(cls, pairs: Indices, rows: int, width: int) -> Rows:
        """With a 1 at each of the ascending numbers row * width + column."""
        lengths = np.bincount(pairs // width, minlength=rows)
        return cls.from_lengths(lengths, pairs % width, np.ones(len(pairs)))

    @classmethod
    def joined(cls, parts: Sequence[Rows]) -> Rows:
        fields = ((part.lengths, part.columns, part.values, part.labels) for part in parts)
        return cls.from_lengths(*map(np.concatenate, zip(*fields, strict=True)))

    def __len__(self) -> int:
        return len(self.starts) - 1

    @cached_property
    def lengths(self) -> Indices:
        return self.starts[1:] - self.starts[:-1]

    def with_labels(self, labels: Vector) -> Rows:
        return replace(self, labels=labels)

    def sparse(self) -> Rows:
        return self

    def digest(self, stride: int = 1) -> str:
        """SHA-256 of the rows' lengths and of every `stride`-th entry."""
        import hashlib

        arrays = (self.starts, self.columns[::stride], self.values[::stride])
        return hashlib.sha256(b"".join(array.tobytes() for array in arrays)).hexdigest()

    def row_of_entry(self) -> Indices:
        return np.repeat(np.arange(len(self)), self.lengths)

    def column_sums(self, entries: Array, width: int) -> Vector:
        """Of numbers that are laid out as `values` is."""
        return np.bincount(self.columns, entries, width).astype(np.float64, copy=False)

    def by_entry(self, by_column: Vector) -> Vector:
        return by_column[self.columns]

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

    def normalized(self) -> Rows:
        """Each row with length 1, unless it is all zeros."""
        row = self.row_of_entry()
        norms = np.sqrt(np.bincount(row, self.values**2, len(self)))
        return replace(self, values=self.values / np.where(norms > 0, norms, 1)[row])

    def chunks(self, size: int = 4096) -> list[Rows]:
        """For passes over many rows that need little memory. There is at least one."""
        return [self.between(first, first + size) for first in range(0, max(1, len(self)), size)]

    def dense(self, width: int) -> Matrix:
        matrix = np.zeros((len(self), width))
        matrix[self.row_of_entry(), self.columns] = self.values
        return matrix


class DenseRows(Rows):
    """Rows that have every column, at 8 bytes a cell. Their indices are made only on demand."""

    matrix: Matrix

    def __init__(self, matrix: Matrix, labels: Vector) -> None:
        vars(self).update(matrix=matrix, labels=labels)

    @classmethod
    def joined(cls, parts: Sequence[Rows]) -> Rows:
        """All parts must be dense."""
        matrices = [cast(DenseRows, part).matrix for part in parts]
        return cls(np.concatenate(matrices), np.concatenate([part.labels for part in parts]))

    @property
    def starts(self) -> Indices:
        return np.arange(len(self) + 1, dtype=np.intp) * int(self.matrix.shape[1])

    @property
    def columns(self) -> Indices:
        return np.tile(np.arange(self.matrix.shape[1]), len(self))

    @property
    def values(self) -> Vector:
        return self.matrix.reshape(-1)

    def __len__(self) -> int:
        return len(self.matrix)

    def with_labels(self, labels: Vector) -> Rows:
        return DenseRows(self.matrix, labels)

    def digest(self, stride: int = 1) -> str:
        import hashlib

        return hashlib.sha256(self.values.view(np.uint8).data).hexdigest()

    def sparse(self) -> Rows:
        return Rows.from_dense(self.matrix).with_labels(self.labels)

    def column_sums(self, entries: Array, width: int) -> Vector:
        return np.ones(len(self)) @ entries.reshape(len(self), width)

    def by_entry(self, by_column: Vector) -> Vector:
        return np.tile(by_column, len(self))

    def between(self, first: int, stop: int) -> Rows:
        return DenseRows(self.matrix[first:stop], self.labels[first:stop])

    def take(self, chosen: Indices) -> Rows:
        width = self.matrix.shape[1]
        matrix = matrix_of(len(chosen), width, lambda some: self.matrix.take(chosen[some], axis=0))
        return DenseRows(matrix, self.labels[chosen])

    def normalized(self) -> Rows:
        norms = np.sqrt(np.einsum("ij,ij->i", self.matrix, self.matrix))
        return DenseRows(self.matrix / np.where(norms > 0, norms, 1)[:, np.newaxis], self.labels)

    def within(self, columns: Indices, dimension: int) -> Rows:
        return DenseRows(self.matrix.take(columns, axis=1), self.labels)

    def dense(self, width: int) -> Matrix:
        """Not a copy."""
        return self.matrix
