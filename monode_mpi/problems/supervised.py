"""Classification and regression: their problems, and the model that they hand over."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from monode_mpi.constraints.base import CheckedSet
from monode_mpi.core.vectors import Array, Matrix, Vector
from monode_mpi.core.words import abridged
from monode_mpi.data.rows import Rows
from monode_mpi.data.sites.preparation import Agreed
from monode_mpi.losses.logistic import Softmax
from monode_mpi.losses.loss import Labels, Link, Loss
from monode_mpi.losses.outlying_sites import odd_losses
from monode_mpi.losses.scores import Scored, Scores
from monode_mpi.losses.squared import Squared
from monode_mpi.problems.linear import LinearModel, times
from monode_mpi.problems.problem import Fit, Needs, Problem, RowContext
from monode_mpi.solvers.answer import Answer
from monode_mpi.solvers.best_model import best_model
from monode_mpi.solvers.pooling import Sites

HORIZON = 2000
DECORRELATED_RADIUS = 2.0
LISTED_COEFFICIENTS = 15
SITE_SCORES = ("accuracy", "log_loss", "r2", "rmse")


class _Predictor:
    def __init__(self, model: LinearModel, context: RowContext[Agreed]) -> None:
        self._model, self._loss, self._dataset = model, model.loss, context.dataset
        self._rows = model.arranged(context.dataset.rows)
        self._held_out = model.arranged(context.held_out.rows)
        self._agreed = context.shared
        if not self._loss.has_classes:
            preparation = replace(
                self._agreed.preparation,
                label_mean=self._loss.centre,
                label_deviation=self._loss.scale,
            )
            self._agreed = self._agreed._replace(preparation=preparation)

    def finished(self, sites: Sites, penalty: float | None, within: CheckedSet | None) -> Answer:
        fitted = best_model(self._loss, self._rows, self._agreed.units, sites, penalty, within)
        about = {"penalty": fitted.penalty, "validation_loss_share": fitted.share_of_loss}
        unsettled = "the finish stopped short of the optimum; a larger --penalty is found sooner"
        warnings = [] if fitted.has_converged else [unsettled]
        return Answer(fitted.weights.ravel(), is_finished=True, about=about, warnings=warnings)

    def tally(self, x: Vector) -> Matrix:
        summed = self._scores(x).tally
        return np.array([self._sum(summed, x, rows) for rows in (self._rows, self._held_out)])

    def fit(self, answer: Answer, tally: Matrix) -> Fit:
        scores = self._scores(answer.x)
        training = scores.scored(tally[0], tally[0])
        held_out = scores.scored(tally[1], tally[0]) if tally[1].any() else None
        fit = described(
            self._weights(answer.x),
            self._agreed,
            self._loss.link,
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
        tally = self._sum(scores.tally, x, self._held_out if is_held_out else self._rows)
        figures = scores.scored(tally, tally).figures
        return {key: figures[key] for key in SITE_SCORES if key in figures}

    def loss_table(self, x: Vector) -> Matrix:
        return self._sum(self._scores(x).loss_table, x, self._rows)

    def odd_sites(self, tables: list[Matrix]) -> dict[int, str]:
        scores = self._loss.scores(np.zeros(self._loss.outputs))
        label, faults = self._dataset.label_name or "of labels", {}
        for place, ratio in odd_losses(tables, scores.odd_factor, scores.odd_excess).items():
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

    def _scores(self, x: Vector) -> Scores:
        mean_row = np.append(self._agreed.preparation.mean_row(), 1)
        return self._loss.scores(mean_row @ self._weights(x))


def described(
    weights: Matrix, agreed: Agreed, link: Link, label: str | None, classes: list[str] | None
) -> Fit:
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
    return Fit(
        {**names, "link": link.name, "weights": weights.tolist(), **agreed.as_json()},
        names | about,
        {},
        [],
    )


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


def model_problem(kind: type[Loss]) -> Callable[[RowContext[Agreed]], Problem]:
    """The job that fits a linear model with this loss to a table."""

    @Needs(rows="classes" if kind.has_classes else "targets", algorithm="dual-averaging")
    def problem(context: RowContext[Agreed]) -> Problem:
        features, classes = context.dataset.ids, context.dataset.label_names
        preparation = context.shared.preparation
        loss = kind(Labels(classes, preparation.label_mean, preparation.label_deviation))
        model, radii = LinearModel(loss, len(features)), loss.radii()
        if context.shared.basis is not None and not classes:
            radii["l2"] = DECORRELATED_RADIUS
        ids: Sequence[object] | None = features
        if classes:  # Only the root needs them, and there may be many.
            ids = None if context.rank else [f"{j} -> {name}" for j in features for name in classes]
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

    return problem


classify = model_problem(Softmax)
regress = model_problem(Squared)
