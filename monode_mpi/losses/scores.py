"""How well a model does. A site makes a tally of its rows, and tallies add up over sites."""

from collections.abc import Callable
from typing import Any, NamedTuple, Protocol

import numpy as np

from monode_mpi.core.vectors import Matrix, Vector, probabilities
from monode_mpi.losses.outlying_sites import loss_table

# For the AUC, rows are counted in bins of log-odds. These are narrowest around the log-odds of the
# mean row, where a weak model puts all rows.
MOST_BINS, BINS_OF_ALL_CLASSES = 4096, 2**16
NARROWEST, WIDEST = 1e-3, 80.0
LEAST_CHANCE = 1e-15
# Numbers are grouped for comparing sites, as classes are.
GROUPS, GROUPS_PER_DEVIATION = 16, 2


class Scored(NamedTuple):
    figures: dict[str, Any]
    rows: int
    # The loss, over that of a model which ignores the features.
    share_of_loss: float | None


class Scores(Protocol):
    """`outputs` are rows by outputs here."""

    # By which factor, and by how much at least, an odd site's loss is too high.
    odd_factor: float
    odd_excess: float

    def tally(self, outputs: Matrix, labels: Vector, weights: Vector) -> Vector: ...

    def scored(self, tally: Vector, training: Vector) -> Scored:
        """`training` is the tally of the rows that were learned from."""

    def loss_table(self, outputs: Matrix, labels: Vector) -> Matrix:
        """For finding outlying sites."""


class ClassScores:
    """`typical` are the outputs for the mean row."""

    odd_factor, odd_excess = 1.25, 0.1

    def __init__(self, typical: Vector) -> None:
        self._classes = len(typical)
        self._bins = min(MOST_BINS, max(64, BINS_OF_ALL_CLASSES // self._classes))
        self._centres = _log_odds(probabilities(typical[np.newaxis]))

    def tally(self, outputs: Matrix, labels: Vector, weights: Vector) -> Vector:
        """The rows, the loss, the confusion matrix, and by class the bins of others and its own."""
        classes, bins, truth = self._classes, self._bins, labels.astype(np.intp)
        chances = probabilities(outputs)
        loss = (weights * _log_losses(chances, labels)).sum()
        confusion = np.bincount(truth * classes + outputs.argmax(axis=1), weights, classes**2)
        spread = np.arcsinh((_log_odds(chances) - self._centres) / NARROWEST)
        places = ((spread / np.arcsinh(WIDEST / NARROWEST) + 1) * (bins / 2)).astype(np.intp)
        places += bins * (2 * np.arange(classes) + (truth[:, np.newaxis] == np.arange(classes)))
        binned = np.bincount(places.ravel(), weights.repeat(classes), 2 * classes * bins)
        return np.concatenate(([len(labels), loss], confusion, binned))

    def scored(self, tally: Vector, training: Vector) -> Scored:
        confusion, known = self._confusion(tally), self._confusion(training).sum(axis=1)
        (rows, loss), counts, weight = tally[:2], confusion.sum(axis=1), confusion.sum()
        trivial_loss = -counts @ np.log((known / known.sum()).clip(LEAST_CHANCE))
        binned = tally[2 + confusion.size :].reshape(self._classes, 2, -1)
        areas = [
            own @ (others.cumsum() - others / 2) / own.sum() / others.sum()
            for others, own in binned
            if own.any() and others.any()
        ]
        recalls = zip(confusion.diagonal(), counts, strict=True)
        figures = {
            "accuracy": confusion.trace() / weight,
            "trivial_accuracy": counts[known.argmax()] / weight,
            "log_loss": loss / weight,
            "trivial_log_loss": trivial_loss / weight,
            "auc": np.mean(areas) if areas else None,
            "recall": [right / count if count else None for right, count in recalls],
            "confusion": (confusion if (confusion % 1).any() else confusion.astype(int)).tolist(),
        }
        return Scored(figures, int(rows), loss / trivial_loss if trivial_loss else None)

    def loss_table(self, outputs: Matrix, labels: Vector) -> Matrix:
        chances = probabilities(outputs)
        entropies = -(chances * np.log(chances.clip(LEAST_CHANCE))).sum(axis=1)
        return loss_table(
            _log_losses(chances, labels), entropies, labels.astype(np.intp), self._classes
        )

    def _confusion(self, tally: Vector) -> Matrix:
        """True classes by predicted ones."""
        return tally[2:][: self._classes**2].reshape(self._classes, -1)


class NumberScores:
    """They are worked out on standardized labels. `deviation` is the label's own."""

    odd_factor, odd_excess = 4.0, 0.05

    def __init__(
        self,
        predict: Callable[[Matrix], Matrix],
        standardize: Callable[[Vector], Vector],
        deviation: float,
    ) -> None:
        self._predict, self._standardize, self._deviation = predict, standardize, deviation

    def loss_table(self, outputs: Matrix, labels: Vector) -> Matrix:
        labels, errors = self._labels_and_errors(outputs, labels)
        groups = (labels * GROUPS_PER_DEVIATION + GROUPS // 2).clip(0, GROUPS - 1).astype(np.intp)
        return loss_table(errors**2, np.zeros(len(labels)), groups, GROUPS)

    def tally(self, outputs: Matrix, labels: Vector, weights: Vector) -> Vector:
        labels, errors = self._labels_and_errors(outputs, labels)
        weighted = weights * labels
        sums = weights.sum(), weighted.sum(), weighted @ labels, weights * errors @ errors
        return np.array([len(labels), *sums])

    def scored(self, tally: Vector, training: Vector) -> Scored:
        """The labels are standardized, so the trivial predictor says 0."""
        rows, weight, total, squares, errors = tally
        spread = squares - total**2 / weight
        figures = {
            "r2": None,
            "trivial_r2": None,
            "rmse": self._deviation * np.sqrt(errors / weight),
        }
        if spread <= 1e-12 * squares:
            return Scored(figures, int(rows), None)
        figures |= {"r2": 1 - errors / spread, "trivial_r2": 1 - squares / spread}
        return Scored(figures, int(rows), errors / squares)

    def _labels_and_errors(self, outputs: Matrix, encoded: Vector) -> tuple[Vector, Vector]:
        labels = self._standardize(encoded)
        return labels, self._standardize(self._predict(outputs)[:, 0]) - labels


def _log_losses(chances: Matrix, labels: Vector) -> Vector:
    own = chances[np.arange(len(labels)), labels.astype(np.intp)]
    return np.asarray(-np.log(own.clip(LEAST_CHANCE)))


def _log_odds(chances: Matrix) -> Matrix:
    chances = chances.clip(LEAST_CHANCE, 1 - LEAST_CHANCE)
    return np.asarray(np.log(chances / (1 - chances)))
