"""Convex losses of a linear model without an intercept, on sparse rows."""

from abc import abstractmethod
from typing import NamedTuple

import numpy as np

from monode_mpi.core.vectors import Function, Indices, Matrix, Vector, dense
from monode_mpi.data.rows import Rows
from monode_mpi.data.sites.preparation import Agreed
from monode_mpi.problems.batches import Model
from monode_mpi.problems.linear import times
from monode_mpi.problems.points import Points
from monode_mpi.problems.problem import Needs, Problem, RowContext


class LinearModel(Model):
    def function(self, rows: Rows, weights: Vector) -> Function:
        return _MeanLoss(self, rows.sparse(), weights)

    def scores(self, rows: Rows, points: Points) -> Matrix:
        predictions = rows.within(points.coordinates, points.dimension).times(points.entries)
        return self.losses(predictions, rows.labels[:, np.newaxis])

    def quick_scores(self, rows: Rows, points: Points) -> Matrix:
        predictions = times(rows.within(points.coordinates, points.dimension), points.entries)
        return self.losses(predictions, rows.labels[:, np.newaxis])

    @abstractmethod
    def losses(self, predictions: Matrix, labels: Matrix) -> Matrix: ...

    @abstractmethod
    def slopes(self, predictions: Vector, labels: Vector) -> Vector: ...


class _MeanLoss(NamedTuple):
    model: LinearModel
    rows: Rows
    weights: Vector

    def value(self, x: Vector) -> float:
        return float(self.weights @ self.model.losses(self._predictions(x), self.rows.labels))

    def gradient(self, x: Vector) -> Vector:
        return dense(*self.sparse_gradient(x), len(x))

    def sparse_gradient(self, x: Vector) -> tuple[Indices, Vector]:
        slopes = self.weights * self.model.slopes(self._predictions(x), self.rows.labels)
        return self.rows.columns, slopes.repeat(self.rows.lengths) * self.rows.values

    def _predictions(self, x: Vector) -> Vector:
        return self.rows.times(x[:, np.newaxis])[:, 0]


class Logistic(LinearModel):
    """log(1 + exp(-y <a, x>)), for labels y of +1 and -1."""

    def losses(self, predictions: Matrix, labels: Matrix) -> Matrix:
        return np.asarray(np.logaddexp(0, -labels * predictions))

    def slopes(self, predictions: Vector, labels: Vector) -> Vector:
        # The logistic function through tanh, which cannot overflow.
        return np.asarray((np.tanh(predictions / 2) - labels) / 2)


class LeastSquares(LinearModel):
    """(<a, x> - y)^2 / 2"""

    def losses(self, predictions: Matrix, labels: Matrix) -> Matrix:
        return (predictions - labels) ** 2 / 2

    def slopes(self, predictions: Vector, labels: Vector) -> Vector:
        return predictions - labels


@Needs(rows="signed examples")
def logistic(context: RowContext[Agreed]) -> Problem:
    return _as_given(context, Logistic(), "classify")


@Needs(rows="examples")
def least_squares(context: RowContext[Agreed]) -> Problem:
    return _as_given(context, LeastSquares(), "regress")


def _as_given(context: RowContext[Agreed], model: LinearModel, prepared: str) -> Problem:
    """These two take the columns as they are. The problem `prepared` would tidy them first."""
    examples, rows = context.dataset, context.dataset.rows
    # Sparse features, such as categories, tend to add up to a constant and so to an intercept.
    columns = context.shared.preparation.columns
    is_table = bool(columns) and "text" not in columns.values()
    lacks_intercept = (
        is_table and np.ptp(rows.between(0, 1000).dense(len(examples.ids)), axis=0).all()
    )
    caution = (
        "this problem fits no intercept, and the table has no constant column to serve as one; "
        f"--problem {prepared} adds one"
    )
    return Problem(
        context.stream(model),
        context.make_set("l1", len(examples.ids), "minimize"),
        "minimize",
        ids=examples.ids,
        convex=True,
        cautions=[caution] if lacks_intercept else [],
        remedy=(
            "the columns may be on large or unequal scales, or --radius too large for so few "
            f"steps; --problem {prepared} standardizes them, adds an intercept and runs for longer"
        ),
    )
