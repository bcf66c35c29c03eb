"""Classification and regression: their problems, and the model that they hand over."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from monode_mpi.constraints.base import CheckedSet
from monode_mpi.core.vectors import Array, Matrix, Vector
from monode_mpi.core.words import abridged
from monode_mpi.data.rows import Rows
from monode_mpi.data.sites.preparation import Agreed
from monode_mpi.problems.linear import Linear, Softmax, Squares, times
from monode_mpi.problems.outlying_sites import odd_losses
from monode_mpi.problems.problem import Fit, Needs, Problem, RowContext
from monode_mpi.problems.scores import ClassScores, NumberScores, Scored
from monode_mpi.solvers.answer import Answer
from monode_mpi.solvers.best_model import Fitted, ModelFitter, fit_within
from monode_mpi.solvers.pooled_loss import PooledLoss
from monode_mpi.solvers.pooling import Sites

HORIZON = 2000
LISTED_COEFFICIENTS = 15
ABSENT_LOG_ODDS = -20.0
SITE_SCORES = ("accuracy", "log_loss", "r2", "rmse")


class _Predictor:
    def __init__(self, model: Linear, context: RowContext[Agreed]) -> None:
        self._model, self._dataset = model, context.dataset
        self._held_out = context.held_out.rows
        self._agreed = context.shared

    def finished(self, sites: Sites, penalty: float | None, within: CheckedSet | None) -> Answer:
        rows, width, units = self._dataset.rows, self._model.shape[0], self._agreed.units
        if self._dataset.label_names:
            fitted = self._fit_present_classes(sites, penalty)
        else:
            fitted = ModelFitter(PooledLoss(self._model, rows, width, sites), units).fit(penalty)
        if within is not None and not within.holds(fitted.weights.ravel()):
            fitted = fit_within(within, PooledLoss(self._model, rows, width, sites), units, fitted)
        about = {"penalty": fitted.penalty, "validation_loss_share": fitted.share_of_loss}
        unsettled = "the finish stopped short of the optimum; a larger --penalty is found sooner"
        warnings = [] if fitted.has_converged else [unsettled]
        return Answer(fitted.weights.ravel(), is_finished=True, about=about, warnings=warnings)

    def _fit_present_classes(self, sites: Sites, penalty: float | None) -> Fitted:
        """The intercept of a class without rows has no optimum, so that class is left out."""
        rows, (width, classes) = self._dataset.rows, self._model.shape
        labels = rows.labels.astype(np.intp)
        (present,) = sites.total(np.bincount(labels, minlength=classes)).nonzero()
        fitted = Fitted(np.zeros((width, 1)), penalty or 0.0, None, has_converged=True)
        if len(present) > 1:
            rows = rows.with_labels(present.searchsorted(labels).astype(np.float64))
            pool = PooledLoss(Softmax(width, len(present)), rows, width, sites)
            fitted = ModelFitter(pool, self._agreed.units).fit(penalty)
        weights = fitted.weights.mean(axis=1, keepdims=True).repeat(classes, axis=1)
        weights[-1] += ABSENT_LOG_ODDS
        weights[:, present] = fitted.weights
        return fitted._replace(weights=weights)

    def tally(self, x: Vector) -> Matrix:
        summed = self._scores(x).tally
        return np.array(
            [self._sum(summed, x, rows) for rows in (self._dataset.rows, self._held_out)]
        )

    def fit(self, answer: Answer, tally: Matrix) -> Fit:
        scores = self._scores(answer.x)
        training = scores.scored(tally[0], tally[0])
        held_out = scores.scored(tally[1], tally[0]) if tally[1].any() else None
        fit = described(
            self._weights(answer.x),
            self._agreed,
            self._dataset.label_name,
            self._dataset.label_names,
        )
        return fit._replace(
            about={**fit.about, **answer.about, "training": training.figures},
            held_out=held_out.figures if held_out else {},
            warnings=_uselessness(training, held_out, answer.about.get("validation_loss_share")),
            data_warnings=_absent_classes(training, self._dataset.label_names),
        )

    def score(self, x: Vector, is_held_out: bool) -> dict[str, Any]:
        scores = self._scores(x)
        tally = self._sum(scores.tally, x, self._held_out if is_held_out else self._dataset.rows)
        figures = scores.scored(tally, tally).figures
        return {key: figures[key] for key in SITE_SCORES if key in figures}

    def loss_table(self, x: Vector) -> Matrix:
        return self._sum(self._scores(x).loss_table, x, self._dataset.rows)

    def odd_sites(self, tables: list[Matrix]) -> dict[int, str]:
        kind = ClassScores if self._dataset.label_names else NumberScores
        label, faults = self._dataset.label_name or "of labels", {}
        for place, ratio in odd_losses(tables, kind.ODD_FACTOR, kind.ODD_EXCESS).items():
            faults[place] = (
                f"the model's loss there is {ratio:,.1f} times that on the same labels elsewhere; "
                f"its column {label} may be swapped or coded differently, or a feature may be"
            )
        return faults

    def _sum(self, summed: Callable[[Matrix, Vector], Array], x: Vector, rows: Rows) -> Array:
        weights = x.reshape(self._model.shape)
        return np.asarray(sum(summed(times(some, weights), some.labels) for some in rows.chunks()))

    def _weights(self, x: Vector) -> Matrix:
        weights, basis = x.reshape(self._model.shape), self._agreed.basis
        return weights if basis is None else basis @ weights

    def _scores(self, x: Vector) -> ClassScores | NumberScores:
        if not self._dataset.label_names:
            return NumberScores(self._agreed.preparation.label_deviation)
        return ClassScores(np.append(self._agreed.preparation.mean_row(), 1) @ self._weights(x))


def described(weights: Matrix, agreed: Agreed, label: str | None, classes: list[str] | None) -> Fit:
    """All that can be said of a model without looking at a row."""
    names, shown = {"label": label, "classes": classes}, weights[:-1]
    if classes and len(classes) == 2:  # Only the difference between two classes matters.
        classes, shown = classes[1:], np.diff(shown, axis=1)
    largest = np.abs(shown).ravel().argsort()[::-1][:LISTED_COEFFICIENTS]
    coefficients = [
        {
            "feature": str(agreed.preparation.ids[j]),
            "class": classes and classes[c],
            "weight": shown[j, c],
        }
        for j, c in zip(*np.unravel_index(largest, shown.shape), strict=True)
        if shown[j, c]
    ]
    about: dict[str, Any] = {
        "features": len(shown),
        "used_features": int(shown.any(axis=1).sum()),
        "penalty": None,
        "validation_loss_share": None,
        "training": {},
        "coefficients": coefficients,
    }
    return Fit({**names, "weights": weights.tolist(), **agreed.as_json()}, names | about, {}, [])


def _absent_classes(training: Scored, classes: list[str] | None) -> list[str]:
    recalls = zip(classes or (), training.figures.get("recall", ()), strict=True)
    absent = [name for name, recall in recalls if recall is None]
    if not absent:
        return []
    return [
        f"the model cannot predict the {'class' if len(absent) == 1 else 'classes'} "
        f"{abridged(absent, most=50)}, whose rows were all held out or at a lost site"
    ]


def _uselessness(training: Scored, held_out: Scored | None, validated: float | None) -> list[str]:
    """Judges by the loss, on the rows that tell most: held out, left out in turn, or learned."""
    rows, share, where = training.rows, training.share_of_loss, "on the training rows"
    if held_out and held_out.share_of_loss is not None:
        rows, share, where = held_out.rows, held_out.share_of_loss, "on held-out rows"
    elif validated is not None:
        share, where = validated, "in cross-validation"
    # Chance alone gains about as much as one or two rows lose.
    if share is None or share < 1 - 1e-3 - min(0.02, 2 / rows):
        return []
    return [
        f"the model is no better than always giving the same answer: {where}, its loss is "
        f"{share:.1%} of that answer's; the features may say little of the label in a linear way"
    ]


@Needs(rows="classes", algorithm="dual-averaging")
def classify(context: RowContext[Agreed]) -> Problem:
    features, classes = context.dataset.ids, context.dataset.label_names or []
    ids = None
    if context.rank == 0:
        ids = [f"{feature} -> {name}" for feature in features for name in classes]
    radii = {"l2": 6 * math.sqrt(len(classes)), "l1": 4.0 * len(classes)}
    return _problem(context, Softmax(len(features), len(classes)), radii, ids)


@Needs(rows="targets", algorithm="dual-averaging")
def regress(context: RowContext[Agreed]) -> Problem:
    features, is_decorrelated = context.dataset.ids, context.shared.basis is not None
    radii = {"l2": 2.0 if is_decorrelated else 10.0, "l1": 1.25}
    return _problem(context, Squares(len(features), 1), radii, features)


def _problem(
    context: RowContext[Agreed], model: Linear, radii: dict[str, float], ids: Any
) -> Problem:
    """The learner needs a bounded set. Its default l2 ball is roomy, and an l1 ball binds."""
    return Problem(
        context.stream(model),
        context.make_set("l2", math.prod(model.shape), "minimize", radii),
        "minimize",
        HORIZON,
        ids=ids,
        remedy="the features may say nothing of the label, or need --scale standard",
        convex=True,
        predictor=_Predictor(model, context),
    )
