"""Classification and regression: a linear model with one output for each class, or just one.

The weights are features by outputs. The decision holds them in a basis, flattened by rows.
"""

import math
from abc import abstractmethod
from typing import Any

import numpy as np

from monode_mpi.core.vectors import Function, Matrix, Vector, dense, probabilities
from monode_mpi.data.rows import Rows
from monode_mpi.problems.batches import Model
from monode_mpi.problems.points import Points
from monode_mpi.problems.problem import Fit, Needs, Problem, RowContext

HORIZON = 2000
# For standardized features. The ball does the work of a penalty on the weights.
# An l2 ball leaves room for features that are nearly collinear. An l1 ball is meant to bind.
RADIUS_PER_CLASS = {"l2": 6.0, "l1": 4.0}
REGRESSION_RADIUS = {"l2": 10.0, "l1": 1.25}
# On uncorrelated features no fit needs more than 1, and a small ball keeps the agents together.
DECORRELATED_RADIUS = 2.0
LISTED_COEFFICIENTS = 15


class Linear(Model):
    offline_steps = 400

    def __init__(self, features: int, outputs: int, basis: Matrix | None = None) -> None:
        self.shape, self.basis = (features, outputs), basis

    def weights(self, x: Vector | Matrix) -> Matrix:
        """Of one decision, or of several side by side."""
        x = x.reshape(self.shape[0], -1)
        return x if self.basis is None else self.basis @ x

    @abstractmethod
    def losses(self, outputs: Matrix, labels: Vector) -> Matrix:
        """From rows by points by outputs, to rows by points."""

    @abstractmethod
    def slopes(self, outputs: Matrix, labels: Vector) -> Matrix:
        """Of the losses, as rows by outputs."""

    @abstractmethod
    def tally(self, outputs: Matrix, labels: Vector) -> Matrix:
        """Counts or sums, which add up over agents."""

    @abstractmethod
    def figures(self, tally: Matrix, training_tally: Matrix) -> dict[str, Any]:
        """The score first, then that of the trivial predictor."""

    def function(self, rows: Rows, weights: Vector) -> Function:
        return _MeanLoss(self, rows, weights)

    def scores(self, rows: Rows, points: Points) -> Matrix:
        x = points.dense().reshape(-1, *self.shape).transpose(1, 0, 2).reshape(self.shape[0], -1)
        if self.basis is not None and len(rows) < x.shape[1]:  # The cheaper order.
            outputs = _times(rows, self.basis) @ x
        else:
            outputs = _times(rows, self.weights(x))
        return self.losses(outputs.reshape(len(rows), -1, self.shape[1]), rows.labels)


class Softmax(Linear):
    def losses(self, outputs: Matrix, labels: Vector) -> Matrix:
        outputs = outputs - outputs.max(axis=2, keepdims=True)
        own = outputs[np.arange(len(labels)), :, labels.astype(np.intp)]
        return np.asarray(np.log(np.exp(outputs).sum(axis=2)) - own)

    def slopes(self, outputs: Matrix, labels: Vector) -> Matrix:
        slopes = probabilities(outputs)
        slopes[np.arange(len(labels)), labels.astype(np.intp)] -= 1
        return slopes

    def tally(self, outputs: Matrix, labels: Vector) -> Matrix:
        """The confusion matrix: true classes by predicted ones."""
        confusion = np.zeros((self.shape[1], self.shape[1]))
        np.add.at(confusion, (labels.astype(np.intp), outputs.argmax(axis=1)), 1)
        return confusion

    def figures(self, tally: Matrix, training_tally: Matrix) -> dict[str, Any]:
        return {
            "accuracy": tally.trace() / tally.sum(),
            "trivial_accuracy": tally[training_tally.sum(axis=1).argmax()].sum() / tally.sum(),
            "confusion": tally.astype(int).tolist(),
        }


class Squares(Linear):
    def losses(self, outputs: Matrix, labels: Vector) -> Matrix:
        return (outputs[:, :, 0] - labels[:, np.newaxis]) ** 2 / 2

    def slopes(self, outputs: Matrix, labels: Vector) -> Matrix:
        return outputs - labels[:, np.newaxis]

    def tally(self, outputs: Matrix, labels: Vector) -> Matrix:
        errors = outputs[:, 0] - labels
        return np.array([len(labels), labels.sum(), labels @ labels, errors @ errors])

    def figures(self, tally: Matrix, training_tally: Matrix) -> dict[str, Any]:
        """The labels are standardized, so the trivial predictor says 0."""
        rows, total, squares, errors = tally
        spread = squares - total**2 / rows
        if spread <= 1e-12 * squares:
            return {"r2": None, "trivial_r2": None}
        return {"r2": 1 - errors / spread, "trivial_r2": 1 - squares / spread}


class _MeanLoss:
    def __init__(self, model: Linear, rows: Rows, weights: Vector) -> None:
        self._model, self._rows, self._weights = model, rows, weights
        self._matrix = rows.dense(model.shape[0]) if _is_dense(rows, model.shape[0]) else None

    def value(self, x: Vector) -> float:
        losses = self._model.losses(self._outputs(x)[:, np.newaxis], self._rows.labels)
        return float(self._weights @ losses[:, 0])

    def gradient(self, x: Vector) -> Vector:
        rows, outputs = self._rows, self._model.shape[1]
        slopes = self._model.slopes(self._outputs(x), rows.labels) * self._weights[:, np.newaxis]
        if self._matrix is not None:
            gradient = self._matrix.T @ slopes
        else:
            places = rows.columns.astype(np.intp)[:, np.newaxis] * outputs + np.arange(outputs)
            terms = slopes.repeat(rows.lengths, axis=0) * rows.values[:, np.newaxis]
            gradient = dense(places.ravel(), terms.ravel(), len(x)).reshape(-1, outputs)
        basis = self._model.basis
        return (gradient if basis is None else basis.T @ gradient).ravel()

    def _outputs(self, x: Vector) -> Matrix:
        weights = self._model.weights(x)
        return self._rows.times(weights) if self._matrix is None else self._matrix @ weights


def _is_dense(rows: Rows, width: int) -> bool:
    return 10 * len(rows.values) >= len(rows) * width


def _times(rows: Rows, matrix: Matrix) -> Matrix:
    return rows.dense(len(matrix)) @ matrix if _is_dense(rows, len(matrix)) else rows.times(matrix)


class _Predictor:
    def __init__(self, model: Linear, context: RowContext) -> None:
        self._model, self._dataset, self._held_out = model, context.dataset, context.held_out

    def tally(self, x: Vector) -> Matrix:
        model, weights = self._model, self._model.weights(x)
        return np.array(
            [
                sum(model.tally(_times(some, weights), some.labels) for some in rows.chunks())
                for rows in (self._dataset.rows, self._held_out)
            ]
        )

    def fit(self, x: Vector, tally: Matrix) -> Fit:
        dataset, weights = self._dataset, self._model.weights(x)
        preparation = dataset.common.preparation
        training, held_out = (self._model.figures(t, tally[0]) if t.any() else {} for t in tally)
        classes, shown = dataset.label_names, weights[:-1]
        if classes and len(classes) == 2:  # Only the difference between two classes matters.
            classes, shown = classes[1:], np.diff(shown, axis=1)
        largest = np.abs(shown).ravel().argsort()[::-1][:LISTED_COEFFICIENTS]
        coefficients = [
            {
                "feature": str(preparation.ids[j]),
                "class": classes and classes[c],
                "weight": shown[j, c],
            }
            for j, c in zip(*np.unravel_index(largest, shown.shape), strict=True)
            if shown[j, c]
        ]
        about = {"label": dataset.label_name, "classes": dataset.label_names}
        return Fit(
            {**about, "weights": weights.tolist(), **dataset.common.as_json()},
            {
                **about,
                "features": len(shown),
                "used_features": int(shown.any(axis=1).sum()),
                "training": training,
                "coefficients": coefficients,
            },
            held_out,
        )


@Needs(rows="classes", algorithm="dual-averaging")
def classify(context: RowContext) -> Problem:
    features, classes = context.dataset.ids, context.dataset.label_names or []
    radii = {
        "l2": RADIUS_PER_CLASS["l2"] * math.sqrt(len(classes)),
        "l1": RADIUS_PER_CLASS["l1"] * len(classes),
    }
    ids = (
        [f"{feature} -> {name}" for feature in features for name in classes]
        if context.rank == 0
        else None
    )
    return _problem(
        context, Softmax(len(features), len(classes), context.dataset.common.basis), radii, ids
    )


@Needs(rows="targets", algorithm="dual-averaging")
def regress(context: RowContext) -> Problem:
    features, basis = context.dataset.ids, context.dataset.common.basis
    radii = REGRESSION_RADIUS if basis is None else {"l2": DECORRELATED_RADIUS}
    return _problem(context, Squares(len(features), 1, basis), radii, features)


def _problem(context: RowContext, model: Linear, radii: dict[str, float], ids: Any) -> Problem:
    return Problem(
        context.stream(model),
        context.make_set("l2", math.prod(model.shape), "minimize", radii),
        "minimize",
        HORIZON,
        ids=ids,
        remedy="the features may say nothing of the label, or need --scale standard",
        predictor=_Predictor(model, context),
    )
