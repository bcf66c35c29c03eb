"""Makes features fit to learn from. It is fitted from counts and sums, and stored with a model."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import compress
from typing import Any, NamedTuple

import numpy as np

from monode_mpi.core.vectors import Array, Indices, Mask, Matrix, Vector
from monode_mpi.core.words import abridged, counted
from monode_mpi.data.dataset import Dataset, Feature, places_of
from monode_mpi.data.rows import DenseRows, Rows, matrix_of
from monode_mpi.data.sites.far_values import Far
from monode_mpi.data.sites.moments import Moments, merged_ids, pooled_moments, ratio

INTERCEPT = "(intercept)"
ARRAYS = ("means", "centres", "scales")


@dataclass(frozen=True)
class Preparation:
    """Feature j becomes (value - centres[j]) / scales[j], with means[j] for a missing value."""

    # The table's columns that are used, each a "number" or a "text". Empty for sparse files.
    columns: dict[str, str]
    ids: Sequence[str] | range
    means: Vector
    centres: Vector
    scales: Vector
    adds_intercept: bool
    label_mean: float
    label_deviation: float

    def apply(self, dataset: Dataset) -> Dataset:
        """Features that are not in `ids`, such as a category never seen, count for nothing."""
        ids = [*map(str, self.ids), INTERCEPT] if self.adds_intercept else self.ids
        is_plain = not (self.centres.any() or (self.scales != 1).any() or self.adds_intercept)
        if is_plain and ids == dataset.ids and not np.isnan(dataset.rows.values).any():
            return dataset
        places = places_of(dataset.ids, self.ids)
        if isinstance(dataset.rows, DenseRows) and np.array_equal(places, range(len(self.ids))):
            return replace(dataset, rows=self._prepared_dense(dataset.rows), ids=ids)
        parts = [self._prepared(part.sparse(), places) for part in dataset.rows.chunks()]
        return replace(dataset, rows=Rows.joined(parts), ids=ids)

    def mean_row(self) -> Vector:
        """Of the prepared features, without the intercept."""
        return (self.means - self.centres) / self.scales

    def as_json(self) -> dict[str, Any]:
        ids: object = self.ids
        if isinstance(ids, range):
            ids = {"from": ids.start, "below": ids.stop}
        arrays = {name: getattr(self, name).tolist() for name in ARRAYS}
        return {**vars(self), **arrays, "ids": ids}

    @classmethod
    def from_json(cls, stored: dict[str, Any]) -> Preparation:
        ids = stored["ids"]
        ids = range(ids["from"], ids["below"]) if isinstance(ids, dict) else ids
        arrays = {name: np.array(stored[name], dtype=float).reshape(len(ids)) for name in ARRAYS}
        return cls(**{**stored, **arrays, "ids": ids})

    def _prepared_dense(self, rows: DenseRows) -> Rows:
        def block(some: slice) -> Matrix:
            part = rows.matrix[some] - self.centres
            np.copyto(part, self.means - self.centres, where=np.isnan(part))
            part /= self.scales
            return np.c_[part, np.ones(len(part))] if self.adds_intercept else part

        width = len(self.ids) + self.adds_intercept
        return DenseRows(matrix_of(len(rows), width, block), rows.labels)

    def _prepared(self, rows: Rows, places: Indices) -> Rows:
        rows = replace(rows, columns=places[rows.columns]).keep(places[rows.columns] >= 0)
        values = np.where(np.isnan(rows.values), self.means[rows.columns], rows.values)
        rows = replace(rows, values=values)
        # Centred features and the intercept have an entry in every row.
        centred, width = np.flatnonzero(self.centres), len(self.ids)
        block = rows.within(centred, width).dense(len(centred))
        block = (block - self.centres[centred]) / self.scales[centred]
        if self.adds_intercept:
            block, centred = np.c_[block, np.ones(len(rows))], np.append(centred, width)
        rest = rows.keep(self.centres[rows.columns] == 0)
        ends = rest.starts[1:].repeat(len(centred))
        columns: Array = np.insert(rest.columns.astype(np.int32), ends, np.tile(centred, len(rows)))
        values = np.insert(rest.values / self.scales[rest.columns], ends, block.ravel())
        return Rows.from_lengths(rest.lengths + len(centred), columns, values, rows.labels)


class Agreed(NamedTuple):
    """What all sites have in common about a table."""

    preparation: Preparation
    # See `penalty_units`.
    units: Vector
    # If the learner has other coordinates than the features: from those to the features' weights.
    basis: Matrix | None
    features: list[Feature]
    id_columns: list[str]
    # The cells that --missing names.
    missing: Sequence[str] = ()
    # By column, the other cells that count as missing.
    far: Mapping[str, Far] = {}

    @classmethod
    def of(
        cls,
        sites: Sequence[Moments],
        features: list[Feature],
        is_dense: bool,
        standardizes: bool,
        adds_intercept: bool,
        notes: list[str],
    ) -> Agreed:
        """Without `features`, the columns of a dense matrix are measures."""
        columns = {f.name: "number" if f.categories is None else "text" for f in features}
        preparation = prepare(sites, columns, standardizes, adds_intercept, notes)
        is_measured = np.full(len(preparation.ids), is_dense)
        if columns:
            is_measured = np.array([columns.get(str(name)) == "number" for name in preparation.ids])
        units = penalty_units(sites, preparation, is_measured & standardizes)
        return cls(preparation, units, None, features, id_columns=[])

    def as_json(self) -> dict[str, Any]:
        styles = {feature.name: feature.style for feature in self.features if feature.style}
        return {
            "preparation": self.preparation.as_json(),
            "styles": styles,
            "id_columns": self.id_columns,
            **({"missing": list(self.missing)} if self.missing else {}),
            "far": {name: own._asdict() for name, own in self.far.items()},
        }


def prepare(
    sites: Sequence[Moments],
    columns: dict[str, str],
    standardizes: bool,
    adds_intercept: bool,
    notes: list[str],
) -> Preparation:
    ids, rows = merged_ids(sites), sum(site.rows for site in sites)
    pooled = pooled_moments(sites, ids)
    missing, filled, means, deviations = pooled[:, :-1]
    if missing.any():
        gaps = counted(sum(site.missing_cells for site in sites), "missing cell")
        names = compress(ids, missing > 0)
        notes.append(f"filled in {gaps} with the column's mean: {abridged(names)}")
    # A feature that is mostly zero is not centred, and so stays sparse.
    is_centred = standardizes & (2 * (filled + missing) >= rows)
    # A rare feature would otherwise become huge wherever it does occur.
    typical = np.sqrt(ratio((deviations**2 + means**2) * rows, filled))
    scales = np.maximum(deviations, typical / 4 * (16 * filled < rows))
    scales = np.where(standardizes & (deviations > 1e-12 * np.abs(means)), scales, 1.0)
    label_mean, label_deviation = pooled[2:, -1].tolist()
    return Preparation(
        columns, ids, means, means * is_centred, scales, adds_intercept, label_mean, label_deviation
    )


def penalty_units(sites: Sequence[Moments], preparation: Preparation, is_measured: Mask) -> Vector:
    """What a prepared feature is divided by before its weight is penalized; 0 if it is constant.

    A measure is penalized as if it had been standardized in full, however seldom it is not zero.
    """
    _, _, means, deviations = pooled_moments(sites, preparation.ids)[:, :-1]
    units = np.where(is_measured, deviations / preparation.scales, 1.0)
    return np.where(deviations > 1e-12 * np.abs(means), units, 0.0)
