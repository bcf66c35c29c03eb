"""Classification and regression: their problems, and the model that they hand over."""

import math
from typing import Any

import numpy as np

from monode_mpi.constraints.base import CheckedSet
from monode_mpi.core.vectors import Matrix, Vector
from monode_mpi.data.sites.preparation import Agreed
from monode_mpi.finishing.answer import Answer
from monode_mpi.finishing.models import Fitter
from monode_mpi.finishing.pooled import Pool
from monode_mpi.finishing.sites import Sites
from monode_mpi.problems.linear import Linear, Softmax, Squares, times
from monode_mpi.problems.problem import Fit, Needs, Problem, RowContext
from monode_mpi.problems.scores import ClassScores, NumberScores, Scored

HORIZON = 2000
LISTED_COEFFICIENTS = 15


class _Predictor:
    def __init__(self, model: Linear, context: RowContext) -> None:
        self._model, self._dataset, self._held_out = model, context.dataset, context.held_out
        self._agreed: Agreed = context.dataset.common

    def finished(self, sites: Sites, penalty: float | None, within: CheckedSet | None) -> Answer:
        pool = Pool(self._model, self._dataset.rows, self._model.shape[0], sites)
        fitted = Fitter(pool, self._agreed.units).fit(penalty, within)
        about = {"penalty": fitted.penalty, "validation_loss_share": fitted.share_of_loss}
        unsettled = "the finish stopped short of the optimum; a larger --penalty is found sooner"
        warnings = [] if fitted.has_converged else [unsettled]
        return Answer(fitted.weights.ravel(), is_finished=True, about=about, warnings=warnings)

    def tally(self, x: Vector) -> Matrix:
        scores, weights = self._scores(x), x.reshape(self._model.shape)
        return np.array(
            [
                sum(scores.tally(times(some, weights), some.labels) for some in rows.chunks())
                for rows in (self._dataset.rows, self._held_out)
            ]
        )

    def fit(self, answer: Answer, tally: Matrix) -> Fit:
        dataset, scores, weights = self._dataset, self._scores(answer.x), self._weights(answer.x)
        training = scores.scored(tally[0], tally[0])
        held_out = scores.scored(tally[1], tally[0]) if tally[1].any() else None
        classes, shown = dataset.label_names, weights[:-1]
        if classes and len(classes) == 2:  # Only the difference between two classes matters.
            classes, shown = classes[1:], np.diff(shown, axis=1)
        largest = np.abs(shown).ravel().argsort()[::-1][:LISTED_COEFFICIENTS]
        coefficients = [
            {
                "feature": str(self._agreed.preparation.ids[j]),
                "class": classes and classes[c],
                "weight": shown[j, c],
            }
            for j, c in zip(*np.unravel_index(largest, shown.shape), strict=True)
            if shown[j, c]
        ]
        names = {"label": dataset.label_name, "classes": dataset.label_names}
        about = {
            "features": len(shown),
            "used_features": int(shown.any(axis=1).sum()),
            "penalty": None,
            "validation_loss_share": None,
            **answer.about,
            "training": training.figures,
            "coefficients": coefficients,
        }
        return Fit(
            stored={**names, "weights": weights.tolist(), **self._agreed.as_json()},
            about=names | about,
            held_out=held_out.figures if held_out else {},
            warnings=_uselessness(training, held_out, answer.about.get("validation_loss_share")),
        )

    def _weights(self, x: Vector) -> Matrix:
        weights, basis = x.reshape(self._model.shape), self._agreed.basis
        return weights if basis is None else basis @ weights

    def _scores(self, x: Vector) -> ClassScores | NumberScores:
        if not self._dataset.label_names:
            return NumberScores()
        return ClassScores(np.append(self._agreed.preparation.mean_row(), 1) @ self._weights(x))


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
def classify(context: RowContext) -> Problem:
    features, classes = context.dataset.ids, context.dataset.label_names or []
    ids = None
    if context.rank == 0:
        ids = [f"{feature} -> {name}" for feature in features for name in classes]
    radii = {"l2": 6 * math.sqrt(len(classes)), "l1": 4.0 * len(classes)}
    return _problem(context, Softmax(len(features), len(classes)), radii, ids)


@Needs(rows="targets", algorithm="dual-averaging")
def regress(context: RowContext) -> Problem:
    features, is_decorrelated = context.dataset.ids, context.dataset.common.basis is not None
    radii = {"l2": 2.0 if is_decorrelated else 10.0, "l1": 1.25}
    return _problem(context, Squares(len(features), 1), radii, features)


def _problem(context: RowContext, model: Linear, radii: dict[str, float], ids: Any) -> Problem:
    """The learner needs a bounded set. Its default l2 ball is roomy, and an l1 ball binds."""
    return Problem(
        context.stream(model),
        context.make_set("l2", math.prod(model.shape), "minimize", radii),
        "minimize",
        HORIZON,
        ids=ids,
        remedy="the features may say nothing of the label, or need --scale standard",
        predictor=_Predictor(model, context),
    )
