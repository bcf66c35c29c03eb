"""The result of a private run. All of it follows from the schema, the row counts and noisy sums."""

import math
from itertools import compress
from typing import Any

import numpy as np

from monode_mpi.core.vectors import Matrix
from monode_mpi.core.words import abridged
from monode_mpi.data.sites.preparation import Agreed, Preparation
from monode_mpi.losses.loss import IDENTITY, LOGIT
from monode_mpi.privacy.noisy_descent import Scaling
from monode_mpi.privacy.public_schema import Schema
from monode_mpi.problems.models.model_description import described
from monode_mpi.problems.task import Figures

# Of a row's longest gradient. With more noise than this in the mean one, little is learned.
MUCH_NOISE = 0.4


def private_fit(
    weights: Matrix, schema: Schema, scaled: Scaling, description: dict[str, Any]
) -> Figures:
    entries = [*schema.features, schema.label]
    counts = [entry.width for entry in entries]
    lows = np.repeat([entry.low for entry in entries], counts)
    widths = np.repeat([entry.high - entry.low for entry in entries], counts)
    means, scales = lows + widths * scaled.means, widths * scaled.scales
    ids = [name for entry in schema.features for name in entry.feature.ids]
    kinds = {entry.name: "text" if entry.categories else "number" for entry in schema.features}
    own = slice(len(ids))
    of_label = (0.0, 1.0) if schema.label.categories else (float(means[-1]), float(scales[-1]))
    preparation = Preparation(kinds, ids, means[own], means[own], scales[own], True, *of_label)
    agreed = Agreed(preparation, np.ones(len(ids)), None, [], [])
    warnings = _too_noisy(weights.size, description)
    if lacking := [e.name for e, share in zip(entries, scaled.lacking, strict=True) if share > 0.3]:
        warnings.append(
            f"many rows have no number or known category in {abridged(lacking)}; compare the "
            "schema with how the sites spell their values"
        )
    if misfits := [entry.name for entry in compress(entries, scaled.is_misfit)]:
        warnings.append(
            f"the schema's range for {abridged(misfits)} misses many of the values, or is far "
            "wider than they are, so little is learned from it; check its ends and its units"
        )
    link = LOGIT if schema.label.categories else IDENTITY
    fit = described(
        _centred(weights, schema, scaled), agreed, link, schema.label.name, schema.label.categories
    )
    return fit._replace(warnings=warnings)


def _centred(weights: Matrix, schema: Schema, scaled: Scaling) -> Matrix:
    """Noise moves all categories of a column together, which changes no prediction for them.

    Taking that out leaves coefficients that mean something, and makes a new category average.
    """
    weights, first = weights.copy(), 0
    for entry in schema.features:
        own = slice(first, first + entry.width)
        first, shares, scales = own.stop, scaled.means[own], scaled.scales[own]
        if entry.categories and shares.any():
            common = shares / scales @ weights[own] / shares.sum()
            weights[own] -= np.outer(scales, common)
            weights[-1] += (1 - shares.sum()) * common
    return weights


def _too_noisy(weights: int, description: dict[str, Any]) -> list[str]:
    rows, mu = description["data"]["rows"], description["privacy"]["mu"]
    noise = 4 * math.sqrt(description["agents"] * weights) / (mu * rows)
    if noise <= MUCH_NOISE:
        return []
    return [
        f"the noise is likely to drown what {rows:,} rows say of {weights:,} weights; test the "
        "model before you use it, and try fewer columns, more rows or a larger --epsilon"
    ]
