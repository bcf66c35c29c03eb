"""Noisy gradient descent on all rows. `release` is the only way out of a site.

Each row moves a released sum by at most 1 in length, whatever it is replaced by.
"""

import math
from collections.abc import Callable
from typing import NamedTuple, TypeAlias

import numpy as np

from monode_mpi.core.vectors import Mask, Matrix, Vector, probabilities
from monode_mpi.privacy.features import Standardized, absolute_deviations, cell_sums
from monode_mpi.privacy.public_schema import Schema

# Takes this site's sum, and the share of the budget to spend on it. Gives the noisy mean over the
# rows of all sites, and the deviation of its noise.
Release: TypeAlias = Callable[[Vector, float], tuple[Vector, float]]

STEPS = 100
# Of the budget, for the columns' means and again for their spreads.
SHARE_FOR_SCALES = 0.08
# A row's gradient is cut to this length, so that replacing it moves the sum by at most 1.
CLIP = 0.5
MOMENTUM, INTERCEPT = 0.9, 0.3
# As shares of a range: how near an end is an edge, and how small a spread leaves it nearly unused.
EDGE, NARROW = 0.15, 0.035
CELLS_AT_ONCE = 2**20


class Scaling(NamedTuple):
    """Of each feature and then the label, within its range taken as [0, 1]."""

    means: Vector
    scales: Vector
    # The typical length of a row of scaled features.
    length: float
    # Of each column: the share of rows that surely lack it, and whether its range surely misfits.
    lacking: Vector
    is_misfit: Mask


def scaling(columns: list[Vector], schema: Schema, release: Release) -> Scaling:
    """A schema's ranges are often far wider than the data, so two releases find where it lies.

    Each has a number for every feature, and then a count of odd cells for every column.
    """
    entries = [*schema.features, schema.label]
    widths = [entry.width for entry in entries]
    column_of, features = np.repeat(range(len(entries)), widths), sum(widths)
    is_number = np.array([entry.categories is None for entry in entries])
    # A number moves one cell by at most 1, and a category two. An odd cell counts as a half.
    reach = math.sqrt(np.where(is_number, 1.25, 2.0).sum())

    sums = [*map(cell_sums, columns, entries), np.isnan(columns).sum(axis=1) / 2]
    mean, error = release(np.concatenate(sums) / reach, SHARE_FOR_SCALES)
    lacking = 2 * reach * (mean[features:] - 3 * error)
    present = np.where(is_number, 1 - lacking.clip(0, 0.95), 1.0)[column_of]
    means = (reach * mean[:features] / present).clip(0, 1)

    by_column = np.split(means, np.cumsum(widths)[:-1])
    at_edges = np.array([_at_edge(column) for column in columns]) * is_number
    sums = [*map(absolute_deviations, columns, entries, by_column), at_edges / 2]
    mean, error = release(np.concatenate(sums) / reach, SHARE_FOR_SCALES)
    deviations = reach * (1.25 * mean[:features].clip(0) + error)  # As for a normal distribution.
    is_feature = column_of < len(schema.features)
    # A rare feature would otherwise be blown up, and its noise with it.
    scales = np.maximum(deviations, deviations[is_feature].mean() / 2 * is_feature)
    length = float(np.linalg.norm((deviations / scales)[is_feature]))

    firsts = column_of.searchsorted(range(len(entries)))
    spreads = reach * mean[firsts] / present[firsts]
    is_misfit = _is_misfit(means[firsts], spreads, 2 * reach * mean[features:], reach * error)
    return Scaling(means, scales, length, lacking, is_misfit & is_number)


def fit(
    columns: list[Vector], schema: Schema, scaled: Scaling, steps: int, release: Release
) -> Matrix:
    """The weights of the scaled features and the intercept: the mean of the later steps."""
    outputs, has_classes = schema.label.width, bool(schema.label.categories)
    is_labelled = ~np.isnan(columns[-1])  # A row without a label adds nothing.
    *features, labels = (column[is_labelled] for column in columns)
    if not has_classes:
        labels = (labels.clip(0, 1) - scaled.means[-1]) / scaled.scales[-1]
    means, scales = scaled.means[:-outputs], scaled.scales[:-outputs] * scaled.length
    rows = Standardized(features, schema.features, means, scales)
    lengths = np.sqrt(rows.squared_lengths + INTERCEPT**2)

    def clipped_gradients(weights: Matrix) -> Matrix:
        total, at_once = np.zeros(weights.shape), 1 + CELLS_AT_ONCE // outputs
        for first in range(0, len(labels), at_once):
            some = slice(first, first + at_once)
            errors = rows.times(some, weights[:-1]) + INTERCEPT * weights[-1]
            if has_classes:
                errors = probabilities(errors)
                errors[np.arange(len(errors)), labels[some].astype(np.intp)] -= 1
            else:
                errors[:, 0] -= labels[some]
            excess = lengths[some] * np.linalg.norm(errors, axis=1) / CLIP
            errors /= np.maximum(1, excess)[:, np.newaxis]
            total[:-1] += rows.transposed_times(some, errors)
            total[-1] += INTERCEPT * errors.sum(axis=0)
        return total

    weights, velocity, later = np.zeros((3, len(means) + 1, outputs))
    share = (1 - 2 * SHARE_FOR_SCALES) / steps
    for step in range(steps):
        gradient, error = release(clipped_gradients(weights).ravel(), share)
        # Much noise calls for short steps, which also keep the weights small.
        rate = min(4.0, 0.2 / (error * math.sqrt(steps))) / (1 if has_classes else 8)
        velocity = MOMENTUM * velocity + gradient.reshape(weights.shape)
        weights = weights - rate * velocity
        if step >= steps // 2:
            later += weights / (steps - steps // 2)
    return np.vstack((later[:-1] / scaled.length, later[-1] * INTERCEPT))


def _at_edge(column: Vector) -> float:
    """A row counts 1 if it is outside the range, and less the farther inside it is.

    A number that is exactly at an end is usual, as 0 is, and does not count.
    """
    cells = column[(column != 0) & (column != 1)]
    return float(np.nansum((1 - np.minimum(cells, 1 - cells) / EDGE).clip(0, 1)))


def _is_misfit(means: Vector, spreads: Vector, at_edges: Vector, error: float) -> Mask:
    """From noisy means, mean absolute deviations, and shares of cells at an edge of the range."""
    widest_spread = spreads + 2 * error
    # A column that is nearly always 0 has a small spread too, but its mean lies within that.
    is_inside = np.minimum(means, 1 - means) - 3 * error > widest_spread
    return np.asarray((at_edges - 6 * error > 0.45) | (is_inside & (widest_spread < NARROW)))
