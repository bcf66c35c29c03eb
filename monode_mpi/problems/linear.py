"""The losses of a linear model with one output for each class, or just one.

The weights are features by outputs. The decision holds them flattened by rows.
"""

import numpy as np

from monode_mpi.core.vectors import Array, Function, Matrix, Vector, dense
from monode_mpi.data.rows import Rows
from monode_mpi.problems.batches import Model
from monode_mpi.problems.points import Points
from monode_mpi.solvers.pooled_loss import Loss


class Linear(Model, Loss):
    offline_steps = 100

    def __init__(self, features: int, outputs: int) -> None:
        self.shape, self.outputs = (features, outputs), outputs

    def function(self, rows: Rows, weights: Vector) -> Function:
        return _MeanLoss(self, rows, weights)

    def scores(self, rows: Rows, points: Points) -> Matrix:
        side_by_side = points.dense().reshape(-1, *self.shape).transpose(1, 2, 0)
        outputs = times(rows, side_by_side.reshape(self.shape[0], -1))
        return self.losses_and_slopes(outputs.T.reshape(self.outputs, -1, len(rows)), rows.labels)[
            0
        ].T


class Softmax(Linear):
    def losses_and_slopes(self, outputs: Array, labels: Vector) -> tuple[Array, Array]:
        own = (labels.astype(np.intp), slice(None), np.arange(len(labels)))
        odds = outputs - outputs.max(axis=0)
        losses = -odds[own].T
        whole = np.exp(odds, out=odds).sum(axis=0)
        odds /= whole
        odds[own] -= 1
        return losses + np.log(whole), odds

    def curvature(self, mean_loss: float) -> float:
        return min(mean_loss, 1.0) / self.outputs


class Squares(Linear):
    def losses_and_slopes(self, outputs: Array, labels: Vector) -> tuple[Array, Array]:
        errors = outputs - labels
        return errors[0] ** 2 / 2, errors

    def curvature(self, mean_loss: float) -> float:
        return 1.0


class _MeanLoss:
    def __init__(self, model: Linear, rows: Rows, weights: Vector) -> None:
        self._model, self._rows, self._weights = model, rows, weights
        self._matrix = rows.dense(model.shape[0]) if _is_dense(rows, model.shape[0]) else None

    def value(self, x: Vector) -> float:
        return float(self._losses_and_slopes(x)[0][0] @ self._weights)

    def gradient(self, x: Vector) -> Vector:
        rows, outputs = self._rows, self._model.outputs
        slopes = (self._losses_and_slopes(x)[1][:, 0] * self._weights).T
        if self._matrix is not None:
            return np.ravel(self._matrix.T @ slopes)
        places = rows.columns.astype(np.intp)[:, np.newaxis] * outputs + np.arange(outputs)
        terms = slopes.repeat(rows.lengths, axis=0) * rows.values[:, np.newaxis]
        return dense(places.ravel(), terms.ravel(), len(x))

    def _losses_and_slopes(self, x: Vector) -> tuple[Array, Array]:
        weights, matrix = x.reshape(self._model.shape), self._matrix
        outputs = self._rows.times(weights).T if matrix is None else weights.T @ matrix.T
        return self._model.losses_and_slopes(outputs[:, np.newaxis], self._rows.labels)


def times(rows: Rows, matrix: Matrix) -> Matrix:
    return rows.dense(len(matrix)) @ matrix if _is_dense(rows, len(matrix)) else rows.times(matrix)


def _is_dense(rows: Rows, width: int) -> bool:
    return 10 * len(rows.values) >= len(rows) * width
