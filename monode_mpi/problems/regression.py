"""Convex losses of a linear model without an intercept, on sparse rows."""

from abc import abstractmethod

import numpy as np

from monode_mpi.problems.batches import RowFunction
from monode_mpi.vectors import Indices, Matrix, Vector, dense


class LinearModel(RowFunction):
    def terms(self, points: Matrix) -> Matrix:
        return self._losses(self._predictions(points).T).T

    def gradient(self, x: Vector) -> Vector:
        return dense(*self.sparse_gradient(x), len(x))

    def sparse_gradient(self, x: Vector) -> tuple[Indices, Vector]:
        slopes = self.weights * self._slopes(self._predictions(x[:, np.newaxis])[:, 0])
        return self.rows.columns, slopes.repeat(self.rows.lengths) * self.rows.values

    def _predictions(self, points: Matrix) -> Matrix:
        rows = self.rows
        has_entries = rows.lengths > 0
        products = points.take(rows.columns, axis=0) * rows.values[:, np.newaxis]
        predictions = np.zeros((len(rows), points.shape[1]))
        predictions[has_entries] = np.add.reduceat(products, rows.starts[:-1][has_entries])
        return predictions

    @abstractmethod
    def _losses(self, predictions: Matrix) -> Matrix: ...

    @abstractmethod
    def _slopes(self, predictions: Vector) -> Vector: ...


class Logistic(LinearModel):
    """log(1 + exp(-y <a, x>)), for labels y of +1 and -1."""

    def _losses(self, predictions: Matrix) -> Matrix:
        losses: Matrix = np.logaddexp(0, -self.rows.labels * predictions)
        return losses

    def _slopes(self, predictions: Vector) -> Vector:
        # The logistic function through tanh, which cannot overflow.
        slopes: Vector = (np.tanh(predictions / 2) - self.rows.labels) / 2
        return slopes


class LeastSquares(LinearModel):
    """(<a, x> - y)^2 / 2"""

    def _losses(self, predictions: Matrix) -> Matrix:
        return (predictions - self.rows.labels) ** 2 / 2

    def _slopes(self, predictions: Vector) -> Vector:
        return predictions - self.rows.labels
