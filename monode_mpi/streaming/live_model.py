"""A linear model, learned by AdaGrad (Duchi, Hazan and Singer, 2011).

    G <- G + g^2        g is the gradient on a step's rows, added up over all sites
    w <- w - eta g / sqrt(G)

A step takes a small share of the rows so far, so the number of steps grows only as their logarithm.
The finish replaces w by the model of the pooled rows, and learning goes on from there.
"""

import json
import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from monode_mpi.core.archive import stamp
from monode_mpi.core.errors import require
from monode_mpi.core.vectors import Matrix, Vector
from monode_mpi.core.words import abridged, counted
from monode_mpi.data.dataset import Dataset, places_of
from monode_mpi.data.files.table import Expected, Table, as_text
from monode_mpi.data.rows import DenseRows, Rows
from monode_mpi.data.shapes.examples import expected_examples
from monode_mpi.data.sites.far_cells import (
    KEEPING,
    LABEL,
    agreed_far,
    code_notes,
    spike_note,
    spikes_in,
    without_far,
)
from monode_mpi.data.sites.far_values import Far
from monode_mpi.data.sites.moments import Moments
from monode_mpi.data.sites.preparation import Agreed, Preparation
from monode_mpi.losses.logistic import Softmax
from monode_mpi.losses.loss import Labels, Loss
from monode_mpi.losses.squared import Squared
from monode_mpi.problems.models.linear import times
from monode_mpi.problems.models.model_description import described
from monode_mpi.problems.models.model_fitting import UNSETTLED, no_better_warning
from monode_mpi.problems.table_rows import wanted_columns
from monode_mpi.results import MODEL
from monode_mpi.results.record import MODEL_FORMAT
from monode_mpi.solvers.best_model import best_model
from monode_mpi.solvers.pooling import Sites
from monode_mpi.streaming.learner import FirstRows, Learner
from monode_mpi.streaming.model_columns import Classes, ModelColumns
from monode_mpi.streaming.window import Batch

# Eta is this over the root of the number of columns.
STEP_SCALE = 0.7
# In deviations. One wild row must not freeze the weights that it touches.
LARGEST_TERM = 10.0
# With a smaller share of cells that are not 0, the finish is quicker on sparse rows.
SPARSE_SHARE = 0.25
# A new class starts this far below the others, in log-odds.
NEW_CLASS_ODDS = -3.0


class LiveModel(Learner):
    """It keeps its rows as they were read, so that each finish standardizes them anew."""

    file_name, step_share = MODEL, 0.01
    _columns: ModelColumns
    _classes: Classes | None = None
    _preparation: Preparation | None = None
    # Features by outputs.
    _weights: Matrix
    _squares: Matrix
    # Taken off the labels in the score's sums, which would otherwise lose their digits.
    _label_origin = 0.0
    _far: Mapping[str, Far] = {}

    @property
    def expected(self) -> Expected:
        return expected_examples(self.settings.label_column)

    @property
    def is_settled(self) -> bool:
        return self._preparation is not None

    @property
    def has_news(self) -> bool:
        return bool(self.is_settled and self._classes and self._classes.unknown())

    def batch(self, table: Table, is_whole: bool = True) -> Batch:
        rows, label = self._columns.read(table, self.record.late_hashes if is_whole else [])
        weights = self._row_weights(table, len(rows))
        if self._classes:
            labels = self._classes.own_numbers(label, may_add=is_whole)
        else:
            labels = self._columns.numbers(label)
        return Batch(rows.with_labels(labels), weights)

    def score(self, sums: Vector) -> dict[str, float | None]:
        weight, loss, first, second = sums
        if not weight:
            return {}
        if self._classes:
            return {"log_loss": loss / weight, "accuracy": first / weight}
        spread = second - first**2 / weight
        r2 = 1 - loss / spread if spread > 1e-12 * second else None
        return {"r2": r2, "rmse": math.sqrt(loss / weight)}

    def answer_text(self) -> str | None:
        if not (self._preparation and self.facts):
            return None
        features, label, id_columns = self._columns
        missing = self.settings.missing_codes
        agreed = Agreed(
            self._preparation, np.zeros(0), None, features, id_columns, missing, self._far
        )
        loss = self._loss(self._preparation)
        model = described(self._weights, agreed, loss.link, label.name, loss.labels.classes).model
        stored = {**stamp(MODEL_FORMAT), **(model or {})}
        return json.dumps(stored, indent=1, ensure_ascii=False, allow_nan=False) + "\n"

    def state(self) -> dict[str, Any]:
        if not self._preparation:
            return {}
        return {
            "columns": self._columns,
            "classes": self._classes and list(self._classes.common),
            "preparation": self._preparation.as_json(),
            "weights": self._weights.tolist(),
            "squares": self._squares.tolist(),
            "label_origin": self._label_origin,
            "far": dict(self._far),
        }

    def restore(self, state: Mapping[str, Any]) -> None:
        if not state:
            return
        if not self.is_settled:
            self._take_columns(ModelColumns.from_json(state["columns"]))
        if self._classes:
            self._classes.common = list(state["classes"])
        self._preparation = Preparation.from_json(state["preparation"])
        self._weights, self._squares = np.array(state["weights"]), np.array(state["squares"])
        self._label_origin = state["label_origin"]
        self._far = {name: Far(*own) for name, own in state.get("far", {}).items()}

    def settle(self, first_rows: FirstRows) -> None:
        label: Any = "class" if self.settings.problem == "classify" else "number"
        wanted, notes = wanted_columns(self.settings, label, tidies=True), list[str]()
        columns = ModelColumns.agreed(first_rows, wanted, self.tree, notes)
        complaint = "; ".join(["the data has no features to learn from", *notes])
        self.tree.from_root(lambda: require(columns.features, complaint))
        self._take_columns(columns)
        first = first_rows(self.batch)
        rows = sum(self.tree.share(first.size if first else 0))
        dataset, self._far, _ = self._without_far(self._dataset(first, mean_weight=1))
        preparation = self._agreed(dataset).preparation
        self._weights = np.zeros((len(preparation.ids) + 1, self._loss(preparation).outputs))
        self._squares = np.zeros(self._weights.shape)
        self._preparation, self._label_origin = preparation, preparation.label_mean
        if self.tree.is_root:
            names = abridged((feature.name for feature in columns.features), 4)
            reading = f"{counted(len(columns.features), 'feature')} ({names})"
            notes.append(f"read as rows of {reading} and a label ({columns.label.name})")
            notes.append(f"the columns were settled from the first {counted(rows, 'row')}")
            self.record.notes += notes

    def share_news(self) -> None:
        if not (self.is_settled and self._classes):
            return
        known = len(self._classes.common)
        for names in self.tree.share(self._classes.unknown()):
            self._classes.add(names)
        new = self._classes.common[known:]
        start = self._weights.mean(axis=1, keepdims=True)
        start[-1] += NEW_CLASS_ODDS
        self._weights = np.hstack((self._weights, start.repeat(len(new), axis=1)))
        self._squares = np.pad(self._squares, ((0, 0), (0, len(new))))
        if new and self.tree.is_root:
            self.record.note(f"new classes have come: {abridged(new)}")

    def step(self, batch: Batch | None) -> None:
        own = np.zeros(self._weights.shape, np.float32)
        if batch:
            own += self._scored_gradient(batch)
        share = np.array([batch.size / self.window.most if batch and self.window.most else 0.0])
        sent = own[:, :-1].copy() if self._classes else own  # The classes' slopes add up to 0.
        gradient, (turnover,) = self.tree.totals(sent, share)
        if self._classes:
            gradient = np.c_[gradient, -gradient.sum(axis=1)]
        # With a window, the steps stay as long as its rows alone would make them.
        self._squares *= math.exp(-turnover / self.tree.size)
        self._squares += np.square(gradient, dtype=np.float64)
        length = STEP_SCALE / math.sqrt(len(self._columns.features) + 1)
        self._weights -= length * gradient / np.sqrt(self._squares + 1e-300)
        self.facts = {"source": "learner"}

    def finish(self) -> None:
        batch = self.window.whole()
        own = np.array([batch.weights.sum(), batch.size] if batch else [0.0, 0.0])
        ((weight, rows),) = self.tree.totals(own)
        if not weight:
            return
        dataset, far, label_warnings = self._without_far(self._dataset(batch, weight / rows))
        agreed = self._agreed(dataset)
        loss, prepared = self._loss(agreed.preparation), self._prepared(dataset, agreed.preparation)
        if np.count_nonzero(prepared.values) < SPARSE_SHARE * len(prepared.values):
            prepared = prepared.sparse()
        sites = Sites.counted(
            self.tree, len(prepared), weight=dataset.relative_weight if len(prepared) else 0
        )
        given = None if self.settings.penalty == "auto" else float(self.settings.penalty)
        penalty = None if given is None else given / dataset.mean_weight
        fitted = best_model(
            loss, prepared, agreed.units, sites, penalty, None, dataset.weights_to_apply
        )
        assert self._preparation
        before = np.append(places_of(agreed.preparation.ids, self._preparation.ids), -1)
        self._squares = self._squares[before]  # A new code starts as the intercept stands.
        self._preparation, self._weights, self._far = agreed.preparation, fitted.weights.copy(), far
        self.facts = {"source": "finish", "penalty": given or fitted.penalty * dataset.mean_weight}
        self.warnings = label_warnings + [UNSETTLED] * (not fitted.has_converged)
        if self._classes and len(self._classes.common) == 1:
            self.warnings.append(f"every row so far has the label {self._classes.common[0]}")
        if not self._classes and not fitted.weights.any():
            self.warnings.append("the model is a constant; the label may be the same in every row")
        if warning := no_better_warning(fitted.share_of_loss, rows, "in cross-validation"):
            self.warnings.append(warning)

    def _take_columns(self, columns: ModelColumns) -> None:
        self._columns, self._ids = columns, columns.ids
        self._classes = Classes(columns.label.categories) if columns.label.categories else None

    def _loss(self, preparation: Preparation) -> Loss:
        if self._classes:
            return Softmax(Labels(self._classes.common))
        return Squared(Labels(None, preparation.label_mean, preparation.label_deviation))

    def _dataset(self, batch: Batch | None, mean_weight: float) -> Dataset:
        if batch is None:
            rows = DenseRows(np.zeros((0, len(self._ids))), np.zeros(0))
            return Dataset(rows, self._ids, mean_weight=mean_weight)
        weights = batch.weights if self.settings.weight_column else None
        return Dataset(batch.rows, self._ids, weights=weights, mean_weight=mean_weight)

    def _without_far(self, dataset: Dataset) -> tuple[Dataset, dict[str, Far], list[str]]:
        """With the far values of the features, and a warning if the label has any."""
        if self.settings.keeps_far_values:
            return dataset, {}, []
        far = agreed_far(dataset, self._columns.features, not self._classes, self.tree)
        notes, warnings = code_notes(far), []
        if spikes := [cell for _, cell in spikes_in(dataset, far)]:
            notes.append(f"{self.record.file}: {spike_note(spikes)}; {KEEPING}")
        for note in notes:
            self.record.note(note)
        if of_label := far.get(LABEL):
            is_far = of_label.holds(dataset.rows.labels)
            own = np.unique(dataset.rows.labels[is_far])
            values = abridged(map(as_text, np.unique(np.concatenate(self.tree.share(own)))))
            warnings.append(
                f"rows with the label {values} are left out, since it is far from all others; "
                f"--missing names such a value, and {KEEPING}"
            )
            dataset = dataset.take(np.flatnonzero(~is_far))
            far = {name: far[name] for name in far if name != LABEL}
        return without_far(dataset, far), far, warnings

    def _agreed(self, dataset: Dataset) -> Agreed:
        def decide(reports: list[Moments | None]) -> Agreed:
            moments, standardizes = list(filter(None, reports)), self.settings.scale != "none"
            require(moments, "none of the first lines can be used as a row of a table")
            agreed = Agreed.of(moments, self._columns.features, True, standardizes, True, [])
            deviation = agreed.preparation.label_deviation or 1.0
            return agreed._replace(
                preparation=replace(agreed.preparation, label_deviation=deviation)
            )

        has_rows = dataset.row_weights.any()
        return self.tree.agree(lambda: Moments.of(dataset) if has_rows else None, decide)

    def _prepared(self, dataset: Dataset, preparation: Preparation) -> Rows:
        """With the labels as the loss takes them."""
        rows = preparation.apply(dataset).rows
        if self._classes:
            places = self._classes.places()[rows.labels.astype(np.intp)]
            return rows.with_labels(places.astype(np.float64))
        return rows.with_labels(self._loss(preparation).encoded(rows.labels))

    def _scored_gradient(self, batch: Batch) -> Matrix:
        preparation, weights = self._preparation, batch.weights
        assert preparation
        dataset = without_far(self._dataset(batch, 1), self._far)
        loss, rows = self._loss(preparation), self._prepared(dataset, preparation)
        outputs = times(rows, self._weights)
        losses, slopes = loss.losses_and_slopes(outputs.T[:, np.newaxis], rows.labels)
        if self._classes:
            self._add_to_score(weights, 1, losses[0], outputs.argmax(axis=1) == rows.labels, 0)
        else:
            labels = batch.rows.labels - self._label_origin
            self._add_to_score(weights, 1, 2 * loss.scale**2 * losses[0], labels, labels**2)
        slopes = slopes[:, 0].clip(-LARGEST_TERM, LARGEST_TERM) * weights
        values = rows.values.clip(-LARGEST_TERM, LARGEST_TERM)
        if isinstance(rows, DenseRows):
            return np.asarray(slopes @ values.reshape(len(rows), -1)).T
        terms = slopes.repeat(rows.lengths, axis=1) * values
        return np.column_stack([rows.column_sums(own, len(self._weights)) for own in terms])
