"""Only for resuming a run of version 0.2, whose checkpoints are in decorrelated coordinates."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from monode_mpi.core.vectors import Matrix, Vector
from monode_mpi.data.dataset import Dataset, places_of
from monode_mpi.data.rows import DenseRows, Rows
from monode_mpi.data.sites.moments import Moments
from monode_mpi.data.sites.preparation import Agreed, Preparation
from monode_mpi.problems.site import Loaded, Site

MOST_FEATURES = 500
# Sums over fewer rows would give a site's rows away.
LEAST_CELLS, LEAST_ROWS_PER_FEATURE = 10, 2
# So that a rare feature does not become huge where it does occur.
LEAST_VARIANCE = 0.1
# See `whitening`.
CAUTION_FOR_CLASSES, CAUTION_FOR_NUMBERS = 50.0, 0.1


def decorrelated(site: Site, unprepared: Dataset, loaded: Loaded[Agreed]) -> Loaded[Agreed]:
    if site.settings.set not in (None, {"kind": "l2"}):
        return loaded
    caution = CAUTION_FOR_CLASSES if unprepared.label_names else CAUTION_FOR_NUMBERS
    basis = site.tree.agree(
        lambda: Products.of(unprepared.rows, Moments.of(unprepared), site.team is not None),
        lambda products: whitening(products, loaded.shared.preparation, caution),
    )
    if basis is None:
        return loaded

    def turned(part: Dataset) -> Dataset:
        return replace(part, rows=DenseRows(part.rows.dense(len(basis)) @ basis, part.rows.labels))

    return loaded._replace(
        training=turned(loaded.training),
        held_out=turned(loaded.held_out),
        shared=loaded.shared._replace(basis=basis),
    )


class Products(NamedTuple):
    """Of one site's features: their means, and the sums of products around these."""

    ids: list[str]
    rows: int
    means: Vector
    sums: Matrix

    @classmethod
    def of(cls, rows: Rows, moments: Moments, is_private: bool) -> Products | None:
        """At a private site, what rests on too few rows counts as uncorrelated."""
        width, (missing, filled, total, squares) = len(moments.ids), moments.sums[:, :-1]
        if width > MOST_FEATURES:
            return None
        is_told = np.ones(width, dtype=bool)
        if is_private:
            is_told = filled >= LEAST_CELLS
            is_told &= len(rows) >= LEAST_ROWS_PER_FEATURE * is_told.sum()
        means, sums = total / np.maximum(1, len(rows) - missing), np.zeros((width, width))
        for part in rows.chunks():
            centred = part.dense(width) - means
            centred[np.isnan(centred) | ~is_told] = 0
            sums += centred.T @ centred
        np.fill_diagonal(sums, squares)
        means[missing == len(rows)] = np.nan
        return cls(list(map(str, moments.ids)), len(rows), means, sums)


def whitening(
    sites: Sequence[Products | None], preparation: Preparation, caution: float
) -> Matrix | None:
    """B such that the prepared rows, which end in the intercept, times B are uncorrelated.

    A variance below `caution` times the features per row may be noise, and stays low.
    """
    told, width = [site for site in sites if site], len(preparation.ids)
    if len(told) < len(sites) or width > MOST_FEATURES:
        return None
    rows, sums = sum(site.rows for site in told), np.zeros((width, width))
    for site in told:
        places = places_of(site.ids, preparation.ids)
        used, shift = places >= 0, -preparation.means
        shift[places[used]] += site.means[used]
        sums += site.rows * np.outer(*[np.nan_to_num(shift)] * 2)
        sums[np.ix_(places[used], places[used])] += site.sums[np.ix_(used, used)]
    correlations = sums / rows / np.outer(preparation.scales, preparation.scales)
    is_constant = correlations.diagonal() < 1e-12
    np.fill_diagonal(correlations, correlations.diagonal().clip(LEAST_VARIANCE))
    variances, axes = np.linalg.eigh(correlations)
    floor, basis = caution * width / rows, np.eye(width + 1)
    basis[:-1, :-1] = axes * np.sqrt((1 + floor) / (variances.clip(0) + floor)) @ axes.T
    basis[:-1][is_constant] = 0  # Or rounding would give them a weight.
    basis[-1, :-1] = -preparation.mean_row() @ basis[:-1, :-1]
    return basis
