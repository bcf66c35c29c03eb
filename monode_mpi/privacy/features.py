"""A site's columns as features: each number within its range, and a 0 or 1 for each category."""

from typing import Any

import numpy as np

from monode_mpi.core.vectors import Matrix, Vector
from monode_mpi.privacy.public_schema import Entry


class Standardized:
    """The rows (cell - mean) / scale, in which a missing number is 0.

    Centring would fill in every category of every row. So the rows are kept as a sparse matrix less
    one common row.
    """

    def __init__(
        self, columns: list[Vector], entries: list[Entry], means: Vector, scales: Vector
    ) -> None:
        from scipy.sparse import csr_array

        rows, first = len(columns[0]), 0
        places, values = np.zeros((rows, len(entries)), np.intp), np.zeros((rows, len(entries)))
        self._common, self.squared_lengths = np.zeros(len(means)), np.zeros(rows)
        for at, (column, entry) in enumerate(zip(columns, entries, strict=True)):
            own = slice(first, first + entry.width)
            if entry.categories:
                places[:, at] = first + np.nan_to_num(column)
                values[:, at] = ~np.isnan(column) / scales[places[:, at]]
                self._common[own] = means[own] / scales[own]
            else:
                places[:, at] = first
                values[:, at] = np.nan_to_num((column.clip(0, 1) - means[first]) / scales[first])
            common = self._common[places[:, at]]
            self.squared_lengths += self._common[own] @ self._common[own] - common**2
            self.squared_lengths += (values[:, at] - common) ** 2
            first = own.stop
        starts = np.arange(rows + 1) * len(entries)
        self._sparse: Any = csr_array((values.ravel(), places.ravel(), starts), (rows, len(means)))
        self._sparse.eliminate_zeros()

    def times(self, rows: slice, weights: Matrix) -> Matrix:
        return np.asarray(self._sparse[rows] @ weights - self._common @ weights)

    def transposed_times(self, rows: slice, factors: Matrix) -> Matrix:
        return np.asarray(self._sparse[rows].T @ factors - np.outer(self._common, factors.sum(0)))


def cell_sums(column: Vector, entry: Entry) -> Vector:
    known = column[~np.isnan(column)]
    if entry.categories:
        return np.bincount(known.astype(np.intp), minlength=entry.width).astype(np.float64)
    return np.array([known.clip(0, 1).sum()])


def absolute_deviations(column: Vector, entry: Entry, means: Vector) -> Vector:
    """The sum over the rows of |cell - mean|, for each of the column's features."""
    if entry.categories:
        ones = cell_sums(column, entry)
        return ones * (1 - means) + (len(column) - ones) * means
    return np.array([np.nansum(np.abs(column.clip(0, 1) - means[0]))])
