"""The mean loss of a linear model over some rows.

The weights are features by outputs. The decision holds them flattened by rows.
"""

import numpy as np

from monode_mpi.core.vectors import Array, Function, Matrix, Sparse, Vector, dense
from monode_mpi.data.rows import Rows
from monode_mpi.losses.loss import Loss
from monode_mpi.problems.batches import Model
from monode_mpi.problems.points import Points


class LinearModel(Model):
    offline_steps = 100

    def __init__(self, loss: Loss, features: int) -> None:
        self.loss, self.shape = loss, (features, loss.outputs)

    def arranged(self, rows: Rows) -> Rows:
        return rows.with_labels(self.loss.encoded(rows.labels))

    def function(self, rows: Rows, weights: Vector) -> Function:
        features = self.shape[0]
        matrix = rows.dense(features) if _is_dense(rows, features) else None
        return MeanLoss(self.loss, rows, weights, matrix)

    def scores(self, rows: Rows, points: Points) -> Matrix:
        side_by_side = points.dense().reshape(-1, *self.shape).transpose(1, 2, 0)
        outputs = times(rows, side_by_side.reshape(self.shape[0], -1))
        return self.loss.losses(outputs.T.reshape(self.shape[1], -1, len(rows)), rows.labels).T


class SparseLinearModel(Model):
    """With one output. Its cost follows the rows' entries, however many features there are."""

    def __init__(self, loss: Loss) -> None:
        self._loss = loss

    def function(self, rows: Rows, weights: Vector) -> Function:
        return SparseMeanLoss(self._loss, rows.sparse(), weights, None)

    def scores(self, rows: Rows, points: Points) -> Matrix:
        outputs = rows.within(points.coordinates, points.dimension).times(points.entries)
        return self._loss.losses(outputs[np.newaxis], rows.labels[:, np.newaxis])

    def quick_scores(self, rows: Rows, points: Points) -> Matrix:
        outputs = times(rows.within(points.coordinates, points.dimension), points.entries)
        return self._loss.losses(outputs[np.newaxis], rows.labels[:, np.newaxis])


class MeanLoss:
    """With a weight for each row. `matrix` is the rows again, if they are worth making dense."""

    def __init__(self, loss: Loss, rows: Rows, weights: Vector, matrix: Matrix | None) -> None:
        self._loss, self._rows, self._weights, self._matrix = loss, rows, weights, matrix

    def value(self, x: Vector) -> float:
        return float(self._loss.losses(self._outputs(x), self._rows.labels)[0] @ self._weights)

    def gradient(self, x: Vector) -> Vector:
        if self._matrix is None:
            return dense(*self._terms(x), len(x))
        return np.ravel(self._matrix.T @ self._slopes(x))

    def _terms(self, x: Vector) -> Sparse:
        """What each entry of the rows adds to the gradient."""
        rows, outputs = self._rows, self._loss.outputs
        terms = self._slopes(x).repeat(rows.lengths, axis=0) * rows.values[:, np.newaxis]
        if outputs == 1:
            return Sparse(rows.columns, terms.ravel())
        places = rows.columns.astype(np.intp)[:, np.newaxis] * outputs + np.arange(outputs)
        return Sparse(places.ravel(), terms.ravel())

    def _slopes(self, x: Vector) -> Matrix:
        """Rows by outputs, and weighted."""
        slopes = self._loss.slopes(self._outputs(x), self._rows.labels)
        return np.asarray(slopes[:, 0] * self._weights).T

    def _outputs(self, x: Vector) -> Array:
        weights, matrix = x.reshape(-1, self._loss.outputs), self._matrix
        outputs = self._rows.times(weights).T if matrix is None else weights.T @ matrix.T
        return outputs[:, np.newaxis]


class SparseMeanLoss(MeanLoss):
    def sparse_gradient(self, x: Vector) -> Sparse:
        return self._terms(x)


def times(rows: Rows, matrix: Matrix) -> Matrix:
    return rows.dense(len(matrix)) @ matrix if _is_dense(rows, len(matrix)) else rows.times(matrix)


def _is_dense(rows: Rows, width: int) -> bool:
    return 10 * len(rows.values) >= len(rows) * width
