"""The counts and sums that a site tells of its features, and those of all sites together."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from monode_mpi.core.errors import InputError
from monode_mpi.core.vectors import Array, Matrix, Vector
from monode_mpi.data.dataset import Dataset, places_of
from monode_mpi.data.rows import Rows

# Sums of squares must not overflow.
LARGEST = 1e140


class Moments(NamedTuple):
    """Of each feature, and last of the label, over the rows of one site."""

    ids: Sequence[str] | range
    # The number of rows. Here and in the sums, each row counts by its weight.
    rows: float
    # Rows of: missing cells, cells that are not zero, the sum, and the squares around the mean.
    sums: Matrix
    missing_cells: int

    @classmethod
    def of(cls, dataset: Dataset) -> Moments:
        rows, width = dataset.rows, len(dataset.ids)
        for values in (rows.values, rows.labels):
            if max(np.fmax.reduce(values, initial=0), -np.fmin.reduce(values, initial=0)) > LARGEST:
                at = int((np.abs(values) > LARGEST).argmax())
                name = "the label" if values is rows.labels else dataset.ids[rows.columns[at]]
                raise InputError(f"the value {values[at]:g} of {name} is too large; rescale it")

        weights = dataset.weights_to_apply
        count = len(rows) if weights is None else float(weights.sum())
        sums, missing_cells = np.zeros((4, width + 1)), 0
        for part, summed in _chunks(rows, weights, width):
            known = part.values
            if (is_missing := np.isnan(known)).any():
                known = np.where(is_missing, 0, known)
                sums[0, :-1] += summed(is_missing)
                missing_cells += int(is_missing.sum())
            sums[1:3, :-1] += summed(known != 0), summed(known)
        means = ratio(sums[2], count - sums[0])
        for part, summed in _chunks(rows, weights, width):
            deviations = part.values - part.by_entry(means[:-1])
            deviations[np.isnan(deviations) | (part.values == 0)] = 0
            sums[3, :-1] += summed(deviations**2)
        zeros = count - sums[0] - sums[1]
        sums[3] += zeros * (zeros > 1e-10 * count) * means**2  # Less than that is rounding.

        label_sum, label_variance = rows.labels.sum(), rows.labels.var()
        if weights is not None:
            label_sum = weights @ rows.labels
            label_variance = weights @ (rows.labels - label_sum / count) ** 2 / count
        sums[1:, -1] = count, label_sum, label_variance * count
        return cls(dataset.ids, count, sums, missing_cells)


def _chunks(
    rows: Rows, weights: Vector | None, width: int
) -> Iterator[tuple[Rows, Callable[[Array], Vector]]]:
    """Each with a function that adds up numbers for its entries, by column and with weights."""

    def summed(part: Rows, first: int, entries: Array) -> Vector:
        if weights is not None:
            entries = entries * weights[first : first + len(part)].repeat(part.lengths)
        return part.column_sums(entries, width)

    first = 0
    for part in rows.chunks():
        yield part, partial(summed, part, first)
        first += len(part)


def ratio(sums: Vector, counts: Vector) -> Vector:
    """0 where nothing was counted."""
    return np.divide(sums, counts, out=np.zeros(len(counts)), where=counts > 0)


def pooled_moments(sites: Sequence[Moments], ids: Sequence[str] | range) -> Matrix:
    """Over all sites: missing cells, filled cells, the mean and the deviation."""
    total = np.zeros((4, len(ids) + 1))
    places = [np.append(places_of(site.ids, ids), -1) for site in sites]
    for site, at in zip(sites, places, strict=True):
        total[:, at] += site.sums
    known = sum(site.rows for site in sites) - total[0]
    means = ratio(total[2], known)
    for site, at in zip(sites, places, strict=True):
        own_known, own_sums = np.full(len(known), float(site.rows)), np.zeros(len(known))
        own_known[at] -= site.sums[0]
        own_sums[at] = site.sums[2]
        total[3] += own_known * (ratio(own_sums, own_known) - means) ** 2
    return np.array([total[0], total[1], means, np.sqrt(ratio(total[3], known).clip(0))])


def merged_ids(sites: Sequence[Moments]) -> Sequence[str] | range:
    ranges = [site.ids for site in sites if isinstance(site.ids, range)]
    if len(ranges) == len(sites):
        return range(min(ids.start for ids in ranges), max(ids.stop for ids in ranges))
    return list(dict.fromkeys(str(name) for site in sites for name in site.ids))
