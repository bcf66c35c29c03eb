"""Decorrelates the dense features, since gradient steps crawl where features move together."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from monode_mpi.data.preparation import Moments, Preparation, places_of
from monode_mpi.data.rows import Rows
from monode_mpi.vectors import Indices, Matrix, Vector

MOST_COLUMNS = 500


class Products(NamedTuple):
    """Of one site's dense features: their means, and the sums of products around these."""

    ids: list[str]
    rows: int
    means: Vector
    sums: Matrix

    @classmethod
    def of(cls, rows: Rows, moments: Moments, least_rows_per_column: int) -> Products:
        missing, filled, total = moments.sums[:3, :-1]
        columns = np.flatnonzero(2 * (filled + missing) >= len(rows))
        if len(columns) > MOST_COLUMNS or len(rows) < least_rows_per_column * len(columns):
            columns = columns[:0]
        means = (total / np.maximum(1, len(rows) - missing))[columns]
        sums = np.zeros((len(columns), len(columns)))
        for part in rows.chunks():
            block = part.within(columns, len(moments.ids)).dense(len(columns))
            block = np.nan_to_num(block - means)
            sums += block.T @ block
        return cls([str(moments.ids[j]) for j in columns.tolist()], len(rows), means, sums)


class Whitening(NamedTuple):
    """A symmetric change of the prepared features `columns`, which have an entry in every row."""

    columns: Indices
    matrix: Matrix

    @classmethod
    def of(
        cls, sites: Sequence[Products], preparation: Preparation, caution: float
    ) -> Whitening | None:
        """A variance below `caution` times the columns per row may be noise, and stays low."""
        columns = np.flatnonzero(preparation.centres)
        if not 2 <= len(columns) <= MOST_COLUMNS:
            return None
        names = [str(preparation.ids[j]) for j in columns.tolist()]
        rows, sums = sum(site.rows for site in sites), np.zeros((len(columns), len(columns)))
        for site in sites:
            places = places_of(site.ids, names)
            used = np.flatnonzero(places >= 0)
            shift = site.means[used] - preparation.means[columns[places[used]]]
            around_the_common_mean = site.sums[np.ix_(used, used)] + site.rows * np.outer(
                shift, shift
            )
            sums[np.ix_(places[used], places[used])] += around_the_common_mean
        correlations = sums / rows / np.outer(*[preparation.scales[columns]] * 2)
        np.fill_diagonal(correlations, 1)  # What a site did not tell counts as uncorrelated.
        variances, axes = np.linalg.eigh(correlations)
        floor = caution * len(columns) / rows
        return cls(columns, axes * np.sqrt((1 + floor) / (variances.clip(0) + floor)) @ axes.T)

    def apply(self, rows: Rows) -> Rows:
        values, is_changed = rows.values.copy(), np.isin(rows.columns, self.columns)
        values[is_changed] = (
            values[is_changed].reshape(-1, len(self.columns)) @ self.matrix
        ).ravel()
        return replace(rows, values=values)

    def original(self, weights: Matrix) -> Matrix:
        """The weights that give the same outputs on the features as they were."""
        weights = weights.copy()
        weights[self.columns] = self.matrix @ weights[self.columns]
        return weights
