"""Noisy gradient descent on all rows. `release` is the only way out of a site.

Each row moves a released sum by at most 1 in length, whatever it is replaced by.
"""

import math
from collections.abc import Callable
from typing import NamedTuple, TypeAlias

import numpy as np

from monode_mpi.core.vectors import Matrix, Vector, probabilities
from monode_mpi.privacy.schema import Entry, Schema

# Takes this site's sum, and the share of the budget to spend on it. Gives the noisy mean over the
# rows of all sites, and the deviation of its noise.
Release: TypeAlias = Callable[[Vector, float], tuple[Vector, float]]

STEPS = 100
# Of the budget, for the columns' means and again for their spreads.
SHARE_FOR_SCALES = 0.08
# A row's gradient is cut to this length, so that replacing it moves the sum by at most 1.
CLIP = 0.5
MOMENTUM, INTERCEPT = 0.9, 0.3


class Scaling(NamedTuple):
    """Of each feature and then the label, within its range taken as [0, 1]."""

    means: Vector
    scales: Vector
    # The typical length of a row of scaled features.
    length: float
    # Of each column, the share of rows that surely lack it.
    lacking: Vector


def scaling(columns: list[Vector], schema: Schema, release: Release) -> Scaling:
    """A schema's ranges are often far wider than the data, so two releases find where it lies."""
    entries = [*schema.features, schema.label]
    cells, is_missing = _cells(columns, entries), np.isnan(columns).T
    column_of = np.repeat(range(len(entries)), [len(entry.feature.ids) for entry in entries])
    is_number = np.array([entry.categories is None for entry in entries])
    # A number moves one cell by at most 1, and a category two. A missing cell counts as a half.
    reach = math.sqrt(np.where(is_number, 1.25, 2.0).sum())
    sums = np.append(np.nansum(cells, axis=0), is_missing.sum(axis=0) / 2)
    mean, error = release(sums / reach, SHARE_FOR_SCALES)
    lacking = 2 * reach * (mean[len(column_of) :] - 3 * error)
    present = np.where(is_number, 1 - lacking.clip(0, 0.95), 1.0)[column_of]
    means = (reach * mean[: len(column_of)] / present).clip(0, 1)

    mean, error = release(np.nansum(np.abs(cells - means), axis=0) / reach, SHARE_FOR_SCALES)
    deviations = reach * (1.25 * mean.clip(0) + error)  # As for a normal distribution.
    is_feature = column_of < len(schema.features)
    # A rare feature would otherwise be blown up, and its noise with it.
    scales = np.maximum(deviations, deviations[is_feature].mean() / 2 * is_feature)
    return Scaling(means, scales, float(np.linalg.norm((deviations / scales)[is_feature])), lacking)


def fit(
    columns: list[Vector], schema: Schema, scaled: Scaling, steps: int, release: Release
) -> Matrix:
    """The weights of the scaled features and the intercept: the mean of the later steps."""
    cells = np.nan_to_num(
        (_cells(columns, [*schema.features, schema.label]) - scaled.means) / scaled.scales
    )
    outputs, has_classes = len(schema.label.feature.ids), bool(schema.label.categories)
    rows = np.c_[cells[:, :-outputs] / scaled.length, np.full(len(cells), INTERCEPT)]
    targets = _cells(columns[-1:], [schema.label]) if has_classes else cells[:, -1:]
    rows[np.isnan(columns[-1])] = 0  # A row without a label adds nothing.
    lengths = np.linalg.norm(rows, axis=1)
    weights, velocity, later = np.zeros((3, rows.shape[1], outputs))
    for step in range(steps):
        errors = (probabilities(rows @ weights) if has_classes else rows @ weights) - targets
        errors /= np.maximum(1, lengths * np.linalg.norm(errors, axis=1) / CLIP)[:, np.newaxis]
        gradient, error = release((rows.T @ errors).ravel(), (1 - 2 * SHARE_FOR_SCALES) / steps)
        # Much noise calls for short steps, which also keep the weights small.
        rate = min(4.0, 0.2 / (error * math.sqrt(steps))) / (1 if has_classes else 8)
        velocity = MOMENTUM * velocity + gradient.reshape(weights.shape)
        weights = weights - rate * velocity
        if step >= steps // 2:
            later += weights / (steps - steps // 2)
    return np.vstack((later[:-1] / scaled.length, later[-1] * INTERCEPT))


def _cells(columns: list[Vector], entries: list[Entry]) -> Matrix:
    """A column of categories becomes one of 0 and 1 for each."""
    parts = [
        own[:, np.newaxis] == np.arange(len(entry.categories)) if entry.categories else own
        for own, entry in zip(columns, entries, strict=True)
    ]
    return np.column_stack(parts).astype(np.float64)
