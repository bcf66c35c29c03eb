"""The task of fitting a linear model."""

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from monode_mpi.constraints.constraint import CheckedSet
from monode_mpi.core.vectors import Array, Matrix, Vector
from monode_mpi.core.words import abridged
from monode_mpi.data.rows import Rows
from monode_mpi.losses.outlying_sites import odd_losses
from monode_mpi.losses.scores import Scored, Scores
from monode_mpi.problems.models.linear import times
from monode_mpi.problems.problem import Predictor
from monode_mpi.problems.task import Comparison, Figures, Task
from monode_mpi.solvers.answer import Answer
from monode_mpi.solvers.best_model import Fitted, best_model
from monode_mpi.solvers.pooling import Sites

SITE_SCORES = ("accuracy", "log_loss", "r2", "rmse")
UNSETTLED = "the finish stopped short of the optimum; a larger --penalty is found sooner"


class ModelFitting(Task):
    averages_points = True

    @cached_property
    def _predictor(self) -> Predictor:
        assert self.problem.predictor
        return self.problem.predictor

    def answer(self, decision: Vector, seed: int, sites: Callable[[], Sites]) -> Answer:
        if not self.finish:
            return Answer(decision, is_finished=False)
        within = CheckedSet(self.problem.constraint) if self.finish.is_bound else None
        fitted = self._fitted(sites(), self.finish.penalty, within)
        about = {"penalty": fitted.penalty, "validation_loss_share": fitted.share_of_loss}
        warnings = [] if fitted.has_converged else [UNSETTLED]
        return Answer(fitted.weights.ravel(), is_finished=True, about=about, warnings=warnings)

    def tally(self, x: Vector, comparison: Comparison) -> Matrix:
        summed = self._scores(x).tally
        return np.array([self._sum(summed, x, is_held_out) for is_held_out in (False, True)])

    def figures(
        self, answer: Answer | None, decision: Vector, comparison: Comparison, tally: Any
    ) -> Figures:
        # Only the root needs it.
        from monode_mpi.problems.models.model_description import described

        assert answer
        model, dataset, _, agreed = self._predictor
        loss, scores = model.loss, self._scores(answer.x)
        training = scores.scored(tally[0], tally[0])
        held_out = scores.scored(tally[1], tally[0]) if tally[1].any() else None
        if not loss.has_classes:  # A prediction undoes what the loss has done to the labels.
            encoding = replace(
                agreed.preparation, label_mean=loss.centre, label_deviation=loss.scale
            )
            agreed = agreed._replace(preparation=encoding)
        weights, classes = self._weights(answer.x), dataset.label_names
        plain = described(weights, agreed, loss.link, dataset.label_name, classes)
        about = {**plain.summary["model"], **answer.about, "training": training.figures}
        return Figures(
            {**super().figures(answer, decision, comparison, tally).summary, "model": about},
            held_out.figures if held_out else {},
            plain.model,
            _absent_classes(training, classes),
            _uselessness(training, held_out, answer.about.get("validation_loss_share")),
        )

    def site_scores(self, x: Vector, is_held_out: bool) -> dict[str, Any]:
        scores = self._scores(x)
        tally = self._sum(scores.tally, x, is_held_out)
        figures = scores.scored(tally, tally).figures
        return {key: figures[key] for key in SITE_SCORES if key in figures}

    def alone(self) -> Vector:
        sites = Sites.alone(self.stream.rows, self.site_data.weight)
        return self._fitted(sites, None, None).weights.ravel()

    def site_profile(self, x: Vector, is_global: bool) -> Matrix:
        table = self._scores(x).loss_table
        return self._sum(lambda outputs, labels, _: table(outputs, labels), x, is_held_out=False)

    def odd_sites(self, profiles: list[Any]) -> dict[int, str]:
        model, dataset, _, _ = self._predictor
        scores = model.loss.scores(np.zeros(model.loss.outputs))
        label, faults = dataset.label_name or "of labels", {}
        for place, ratio in odd_losses(profiles, scores.odd_factor, scores.odd_excess).items():
            faults[place] = (
                f"the model's loss there is {ratio:,.1f} times that on the same labels elsewhere; "
                f"its column {label} may be swapped or coded differently, or a feature may be"
            )
        return faults

    def _fitted(self, sites: Sites, penalty: float | None, within: CheckedSet | None) -> Fitted:
        """As in scikit-learn, a penalty counts for less beside rows that weigh more."""
        model, dataset, _, agreed = self._predictor
        row_weights, mean_weight = dataset.weights_to_apply, dataset.mean_weight * sites.mean_weight
        relative = None if penalty is None else penalty / mean_weight
        rows = self._rows(is_held_out=False)
        fitted = best_model(model.loss, rows, agreed.units, sites, relative, within, row_weights)
        return fitted._replace(penalty=penalty or fitted.penalty * mean_weight)

    def _rows(self, is_held_out: bool) -> Rows:
        model, dataset, held_out, _ = self._predictor
        return model.arranged((held_out if is_held_out else dataset).rows)

    def _sum(
        self, summed: Callable[[Matrix, Vector, Vector], Array], x: Vector, is_held_out: bool
    ) -> Array:
        """`summed` takes the outputs, labels and weights of some rows."""
        model, dataset, held_out, _ = self._predictor
        weights, chunks = x.reshape(model.shape), self._rows(is_held_out).chunks()
        ends = np.cumsum([len(some) for some in chunks])[:-1]
        row_weights = np.split((held_out if is_held_out else dataset).row_weights, ends)
        terms = (
            summed(times(some, weights), some.labels, own)
            for some, own in zip(chunks, row_weights, strict=True)
        )
        return np.asarray(sum(terms))

    def _weights(self, x: Vector) -> Matrix:
        weights, basis = x.reshape(self._predictor.model.shape), self._predictor.agreed.basis
        return weights if basis is None else basis @ weights

    def _scores(self, x: Vector) -> Scores:
        model, _, _, agreed = self._predictor
        return model.loss.scores(np.append(agreed.preparation.mean_row(), 1) @ self._weights(x))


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
    if warning := no_better_warning(share, rows, where):
        return [f"{warning}; the features may say little of the label in a linear way"]
    return []


def no_better_warning(share_of_loss: float | None, rows: float, where: str) -> str | None:
    # Chance alone gains about as much as one or two rows lose.
    if share_of_loss is None or share_of_loss < 1 - 1e-3 - min(0.02, 2 / rows):
        return None
    return (
        f"the model is no better than always giving the same answer: {where}, its loss is "
        f"{share_of_loss:.1%} of that answer's"
    )
