"""The linear model that pooled rows would give.

    minimize  the weighted sum of the rows' losses  +  penalty / 2 * |weights|^2

The intercept is free. It is the objective of scikit-learn's Ridge and LogisticRegression.
"""

import math
from typing import NamedTuple

import numpy as np

from monode_mpi.constraints.balls import Ball
from monode_mpi.constraints.constraint import CheckedSet
from monode_mpi.core.vectors import Array, Matrix, Vector
from monode_mpi.data.rows import Rows
from monode_mpi.losses.loss import Labels, Loss
from monode_mpi.solvers.frank_wolfe import certified_minimum
from monode_mpi.solvers.lbfgs import Iterate, lbfgs
from monode_mpi.solvers.pooled_loss import LossAndGradient, PooledLoss
from monode_mpi.solvers.pooling import Sites
from monode_mpi.solvers.principal_axes import PrincipalAxes

# The shares of the objective that may be left to gain, for the answer and for a fold.
FINAL_SHARE, TRIAL_SHARE = 1e-12, 1e-3
# Gradients are rounded for the wire, so finely that it hides only this part of those shares.
ROUNDING_SHARE = 1e-3
# The most steps from one start, and for the answer in all.
STEPS, FINAL_STEPS = 40, 2000
# Penalties are tried from one that leaves the model nearly flat, down to this one.
LEAST_PENALTY = 1e-4
# The search ends where the loss on rows left out is this much above its lowest.
CLEARLY_WORSE = 1.02
# Each lower penalty must gain this much over all rows. Otherwise a small table in which no row
# happens to be misclassified would get none at all.
LEAST_GAIN = 0.15
ABSENT_LOG_ODDS = -20.0
# Folds are fitted until this many rows have been left out, if their weights are not too many.
ROWS_TO_LEAVE_OUT, MOST_WEIGHTS = 20_000, 2**21


class Validation(NamedTuple):
    penalty: float
    # On rows that were left out: the loss with that penalty, over that of a flat model.
    share_of_loss: float


class _Minimum(NamedTuple):
    point: Array
    # The pooled loss there, without the penalty, and its gradient along the axes.
    evaluated: LossAndGradient
    has_converged: bool


class Fitted(NamedTuple):
    # Features by outputs.
    weights: Matrix
    penalty: float
    # As in a `Validation`, if there was one.
    share_of_loss: float | None
    has_converged: bool


def best_model(
    loss: Loss,
    rows: Rows,
    units: Vector,
    sites: Sites,
    penalty: float | None = None,
    within: CheckedSet | None = None,
    row_weights: Vector | None = None,
) -> Fitted:
    """Without a `penalty`, it is chosen by cross-validation. `units` are as for `PrincipalAxes`.

    The penalty is for weights that average 1 over all sites.
    """
    width = len(units) + 1
    if loss.has_classes:
        fitted = _fit_present_classes(loss, rows, row_weights, units, sites, penalty)
    else:
        fitted = _Fitter(PooledLoss(loss, rows, row_weights, width, sites), units).fit(penalty)
    if within is None or within.holds(fitted.weights.ravel()):
        return fitted
    return _fit_within(within, PooledLoss(loss, rows, row_weights, width, sites), units, fitted)


def _fit_present_classes(
    loss: Loss,
    rows: Rows,
    row_weights: Vector | None,
    units: Vector,
    sites: Sites,
    penalty: float | None,
) -> Fitted:
    """The intercept of a class without rows has no optimum, so that class is left out."""
    labels, width = rows.labels.astype(np.intp), len(units) + 1
    (present,) = sites.total(np.bincount(labels, minlength=loss.outputs)).nonzero()
    fitted = Fitted(np.zeros((width, 1)), penalty or 0.0, None, has_converged=True)
    if len(present) > 1:
        rows = rows.with_labels(present.searchsorted(labels).astype(np.float64))
        narrower = type(loss)(Labels(classes=list(map(str, present))))
        fitted = _Fitter(PooledLoss(narrower, rows, row_weights, width, sites), units).fit(penalty)
    weights = fitted.weights.mean(axis=1, keepdims=True).repeat(loss.outputs, axis=1)
    weights[-1] += ABSENT_LOG_ODDS
    weights[:, present] = fitted.weights
    return fitted._replace(weights=weights)


class _Fitter:
    def __init__(self, pooled: PooledLoss, units: Vector) -> None:
        self._pooled, self._rows = pooled, pooled.rows
        self._axes = PrincipalAxes(*pooled.moments(), units)
        self._per_penalty = pooled.loss.penalty_factor() / pooled.rows

    def fit(self, penalty: float | None) -> Fitted:
        validation, point = None, np.zeros((self._pooled.loss.outputs, 1, self._pooled.width))
        if penalty is None:
            if self._pooled.loss.is_quadratic and self._axes.is_diagonal:
                validation = self._leaving_one_out()
            else:
                validation, point = self._leaving_folds_out()
            penalty = validation.penalty
        evaluated = None
        for _ in range(FINAL_STEPS // STEPS):  # Each start guesses the curvature anew.
            point, evaluated, has_converged = self._minimum(point, evaluated, penalty, 0)
            if has_converged:
                break
        weights = self._axes.weights(point)[:, 0].T
        weights[-1] -= self._pooled.shift @ weights
        return Fitted(weights, penalty, validation and validation.share_of_loss, has_converged)

    def _minimum(
        self, start: Array, known: LossAndGradient | None, penalty: float, folds: int
    ) -> _Minimum:
        """`known` is the pooled loss at `start`, if it has been evaluated."""
        pooled, axes = self._pooled, self._axes
        l2_factors = penalty * self._per_penalty * axes.is_penalized
        latest = known or self._evaluate(start, folds, quanta=None)
        curvature = pooled.loss.curvature(latest.loss / start.shape[1])
        curvatures = curvature * axes.variances + l2_factors
        share = TRIAL_SHARE if folds else FINAL_SHARE

        def penalized(point: Array) -> Iterate:
            penalty_gradient = l2_factors * point
            value = latest.loss + float(np.vdot(penalty_gradient, point)) / 2
            return Iterate(point.ravel(), value, (latest.gradient + penalty_gradient).ravel())

        def evaluate_at(flat: Vector) -> Iterate:
            nonlocal latest
            latest = self._evaluate(point := flat.reshape(start.shape), folds, quanta)
            return penalized(point)

        # Rounding to a quantum q has the variance q^2 / 12, at each site and for each weight.
        first = penalized(start)
        unseen = ROUNDING_SHARE * share * (first.value + 1e-9)
        quanta = np.sqrt(12 * unseen * curvatures / (start.size * pooled.sites.size))
        inverses = np.broadcast_to(1 / curvatures, start.shape).ravel()
        end, has_converged = lbfgs(evaluate_at, first, inverses, share, STEPS)
        return _Minimum(end.point.reshape(start.shape), latest, has_converged)

    def _evaluate(self, point: Array, folds: int, quanta: Vector | None) -> LossAndGradient:
        """The gradient is along the axes, where the same rounding does the same harm."""
        own = self._pooled.own_term(self._axes.weights(point), folds)
        along_axes = own._replace(gradient=self._axes.pulled_back(own.gradient))
        return self._pooled.added_up(along_axes, quanta)

    def _penalties(self, ratio: float) -> Vector:
        """Each is `ratio` times less than the one before."""
        variances = self._axes.variances[:-1]
        most = 10 * self._rows * variances.max()
        usual = np.median(variances[variances > 1e-9 * variances.max()])
        least = LEAST_PENALTY * min(1.0, usual, 100 * self._axes.least_feature_variance)
        return np.asarray(ratio ** np.arange(math.log(most, ratio), math.log(least, ratio), -1))

    def _leaving_one_out(self) -> Validation:
        """For squared errors, a row's error when it is left out follows from its leverage."""
        pooled, axes = self._pooled, self._axes
        penalties = self._penalties(1.5)
        penalties = np.append(1e9 * penalties[0], penalties)
        l2_factors = np.outer(axes.is_penalized, penalties * self._per_penalty)
        inverses = 1 / (axes.variances[:, np.newaxis] + l2_factors)
        toward = -axes.pulled_back(pooled.evaluate(np.zeros((1, 1, pooled.width))).gradient).ravel()
        points, squares = toward[:, np.newaxis] * inverses, np.zeros(len(penalties))
        for block in pooled.blocks:
            features, labels = block.features, block.labels
            rows = axes.pulled_back(features if hasattr(features, "flat") else features.toarray())
            leverages = block.weighted((rows**2 @ inverses).T).T * pooled.row_share
            errors = (rows @ points - labels[:, np.newaxis]) / (1 - leverages).clip(1e-12)
            squares += block.weighted(errors.T**2).T.sum(axis=0)
        losses = pooled.sites.mean(squares / pooled.own_rows)
        best = max(1, int(losses.argmin()))
        return Validation(float(penalties[best]), float(losses[best] / (losses[0] or 1)))

    def _leaving_folds_out(self) -> tuple[Validation, Array]:
        """All folds are fitted together. It also gives a start for the model of all rows."""
        pooled, folds = self._pooled, 10 if self._rows < 1000 else 5
        wanted = math.ceil(ROWS_TO_LEAVE_OUT * folds / self._rows)
        models = max(1, min(folds, wanted, MOST_WEIGHTS // (pooled.loss.outputs * pooled.width)))
        point, ratio = np.zeros((pooled.loss.outputs, models, pooled.width)), 4.0
        penalties = self._penalties(ratio)
        point, of_flat_model, _ = self._minimum(point, None, 1e9 * penalties[0], folds)
        flat = of_flat_model.loss / (folds - 1)  # For as many rows as are left out.
        evaluated = None  # Under so large a penalty, the gradient was rounded away.
        losses, costs, start = list[float](), list[float](), point
        for penalty in penalties:
            point, evaluated, _ = self._minimum(point, evaluated, penalty, folds)
            cost = evaluated.left_out_loss + len(costs) * LEAST_GAIN / self._rows
            if cost < min(costs, default=np.inf):
                start = point
            losses.append(evaluated.left_out_loss)
            costs.append(cost)
            # Features that are far smaller than others come into play only at far lower penalties.
            is_holding_back = penalty > self._axes.least_feature_variance and self._axes.is_graded
            if cost > CLEARLY_WORSE * min(costs) and not is_holding_back:
                break
        penalty = float(penalties[0] / ratio ** _lowest_place(costs))
        return Validation(penalty, min(losses) / (flat or 1)), start.mean(axis=1, keepdims=True)


def _fit_within(within: CheckedSet, pooled: PooledLoss, units: Vector, free: Fitted) -> Fitted:
    """For when the `free` model lies outside the set."""
    penalty = free.penalty
    if free.share_of_loss is not None and isinstance(within.given, Ball):
        penalty = 0.0  # A ball that binds is a penalty already, and of the user's own kind.
    per_penalty = pooled.loss.penalty_factor() / pooled.rows
    l2_factors = penalty * per_penalty * np.append(units, 0)[:, np.newaxis] ** 2

    def evaluate(x: Vector) -> tuple[float, Vector]:
        weights = x.reshape(pooled.width, -1)
        loss, gradient, _ = pooled.evaluate(weights.T[:, np.newaxis])
        penalty_gradient = l2_factors * weights
        value = loss + float(np.vdot(penalty_gradient, weights)) / 2
        return value, (gradient[:, 0].T + penalty_gradient).ravel()

    x, gap = certified_minimum(evaluate, within, FINAL_STEPS)
    return Fitted(x.reshape(pooled.width, -1), penalty, None, gap <= 0.01 * evaluate(x)[0] + 1e-4)


def _lowest_place(losses: list[float]) -> float:
    """Of the parabola through the lowest of them and its neighbours."""
    best = int(np.argmin(losses))
    if best in (0, len(losses) - 1):
        return best
    before, lowest, after = losses[best - 1 : best + 2]
    return best + (before - after) / (2 * (before - 2 * lowest + after))
