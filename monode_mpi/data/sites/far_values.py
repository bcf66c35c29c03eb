"""Values that lie far from all the rest of their column: codes such as -999, and single spikes.

They are found from counts that add up, so it does not matter how the rows are split. A column is
looked at only if some site has a wide gap in it, and no value is told unless it lies beyond one.
"""

import math
import re
from collections import Counter
from collections.abc import Callable, Sequence
from itertools import product
from typing import Any, NamedTuple

import numpy as np

from monode_mpi.core.tree import Tree
from monode_mpi.core.vectors import Array, Mask, Matrix, Vector

# A bin holds the numbers that share their sign, their exponent and five more bits.
DROPPED_BITS = 47
SAMPLE = 4000
# A code fills at least so many cells. Spikes are two, or at most this share of the cells.
FEWEST_OF_CODE, MOST_SPIKES_SHARE = 3, 0.02
# Beyond these, what lies apart is a second group of true values.
MOST_FAR_BINS, MOST_FAR_VALUES = 5, 20
FEWEST_USUAL_CELLS, FEW_BINS = 10, 8
# Nearer than a spike, any other common value is more often a level of its own.
USUAL_CODE = re.compile(r"-\d+|-?(9+\.9+|([6-9])\2+\d?|9[6-8]|\d+00|255|32767|65535)")
# A column that ends at 0 may well go on to -1.
HIGHEST_NEGATIVE_CODE = -8.5


class Far(NamedTuple):
    """The cells of one column that count as missing."""

    codes: Sequence[float]
    # Whatever lies outside these is a spike.
    low: float
    high: float

    def holds(self, cells: Vector) -> Mask:
        return (cells < self.low) | (cells > self.high) | np.isin(cells, self.codes)


class _Fences(NamedTuple):
    # A common value is far outside the inner ones, and any value outside the outer ones.
    outer_low: float
    low: float
    high: float
    outer_high: float
    cells: int = 0


def find_far(
    suspects: Callable[[], list[str]], cells_of: Callable[[str], Vector], tree: Tree
) -> dict[str, Far]:
    """All sites call this together. `suspects` gives a site's columns that have a gap."""

    def histograms() -> dict[str, Counter[int]]:
        return {name: _counts(_bins(cells_of(name))) for name in names}

    def fenced(reports: list[dict[str, Counter[int]]]) -> dict[str, _Fences]:
        pooled = {name: sum((own[name] for own in reports), Counter[int]()) for name in names}
        return {name: found for name in names if (found := _fences(pooled[name]))}

    def outsiders() -> dict[str, Counter[float] | None]:
        counts = {}
        for name, fence in fences.items():
            cells = cells_of(name)
            counts[name] = _counts(cells[(cells < fence.low) | (cells > fence.high)])
        return {name: own if len(own) <= MOST_FAR_VALUES else None for name, own in counts.items()}

    def judged(reports: list[dict[str, Counter[float] | None]]) -> dict[str, Far]:
        found = {name: _judged([own[name] for own in reports], fences[name]) for name in fences}
        return {name: far for name, far in found.items() if far}

    names = tree.agree(suspects, lambda lists: list(dict.fromkeys(n for own in lists for n in own)))
    fences = tree.agree(histograms, fenced) if names else {}
    return tree.agree(outsiders, judged) if fences else {}


def has_gap(cells: Matrix) -> Mask:
    """Of each column. It holds at some site for every column that has a far value."""
    if not len(cells):
        return np.zeros(cells.shape[1], dtype=bool)
    low, high = (_extremes(cells, extreme) for extreme in (np.fmin, np.fmax))
    sample = np.sort(np.vstack([cells[:: 1 + len(cells) // SAMPLE], low, high]), axis=0)
    with np.errstate(over="ignore"):
        is_torn = np.fmax.reduce(np.diff(sample, axis=0)) >= (high - low) / 4
    has_negative_code = (low < HIGHEST_NEGATIVE_CODE) & (
        ((sample < 0) & (sample > low)).mean(axis=0) < 0.3
    )
    return np.asarray(
        (is_torn | has_negative_code) & ~(np.isin(low, (0, 1)) & np.isin(high, (0, 1)))
    )


def _extremes(cells: Matrix, extreme: np.ufunc) -> Vector:
    """Several times sooner with many rows laid side by side."""
    whole, width = len(cells) // 64 * 64, cells.shape[1]
    wide = extreme.reduce(cells[:whole].reshape(whole // 64, 64 * width), initial=np.nan)
    return np.asarray(extreme.reduce(np.vstack([wide.reshape(64, width), cells[whole:]])))


def _bins(cells: Vector) -> Array:
    return (cells[~np.isnan(cells)] + 0.0).view(np.int64) >> DROPPED_BITS  # Without -0.


def _counts(values: Array) -> Counter[Any]:
    distinct, counts = np.unique(values, return_counts=True)
    return Counter(dict(zip(distinct.tolist(), counts.tolist(), strict=True)))


def _fences(histogram: Counter[int]) -> _Fences | None:
    """Around the narrowest run of bins from which the next bin on either side is far."""
    zeros = histogram.pop(0, 0)  # Many columns are truly 0 in most rows.
    bins = np.array(list(histogram), np.int64)
    edges = np.sort((np.c_[bins, bins + 1] << DROPPED_BITS).view(np.float64), axis=1)
    order = edges[:, 0].argsort()
    edges, counts = edges[order], np.array(list(histogram.values()))[order]
    gaps = np.r_[np.inf, edges[1:, 0] - edges[:-1, 1], np.inf]
    peeled = sorted(product(range(MOST_FAR_BINS + 1), repeat=2), key=sum, reverse=True)
    for first, stop in ((low, len(bins) - high) for low, high in peeled[:-1]):
        least = counts.sum() / 2 if stop == first + 1 else 0  # Or a code would pass for the rest.
        if stop <= first or counts[first:stop].sum() < max(least, FEWEST_USUAL_CELLS):
            continue
        if gaps[[first, stop]].min() < min((edges[stop - 1, 1] - edges[first, 0]) / 2, 8):
            continue  # No fence is that close, and this is far sooner told.
        fences = _around(edges[first:stop], counts[first:stop], zeros)
        limits = np.where(counts[:, None] < FEWEST_OF_CODE, fences[:4:3], fences[1:3])
        is_far = (edges[:, 0] < limits[:, 0]) | (edges[:, 1] > limits[:, 1])
        if is_far[:first].all() and is_far[stop:].all():
            return fences._replace(cells=int(counts.sum()) + zeros)
    return None


def _around(edges: Matrix, counts: Array, zeros: int) -> _Fences:
    """The longer the tail on one side of the median, the further off is the fence there."""
    cumulative = counts.cumsum()
    places = cumulative.searchsorted(np.array([0.1, 0.5, 0.9]) * cumulative[-1])
    tenth, median, last_tenth = (edges[places] / 2).sum(axis=1).tolist()
    low, high = float(edges[0, 0]), float(edges[-1, 1])
    if zeros:
        low, high = min(low, 0), max(high, 0)
    half, is_sparse = (high - low) / 2, zeros > cumulative[-1]

    def distances(reach: float, other_side: float) -> tuple[float, float]:
        """Of a code, and of a spike."""
        if len(counts) < FEW_BINS:  # So few say little of how wide the column may be.
            size = abs(median)
            spike = max((100 if is_sparse else 30) * half, min(15 * size, 450), 1.4 * size)
            return spike, spike
        tail = reach / other_side if other_side > 0 else math.inf
        # A small sample often misses much of its tail.
        factor = min(max(10, tail * max(4, 100 / math.sqrt(cumulative[-1]))), 500)
        spike = factor * max(reach, half)
        return spike if is_sparse else max(reach * min(max(1, tail), factor), half), spike

    below = distances(median - low, last_tenth - median)
    above = distances(high - median, median - tenth)
    inner_low = low - below[0]
    if low >= 0 and len(counts) >= FEW_BINS:  # Among incomes, -999 is near and yet no income.
        inner_low = max(inner_low, HIGHEST_NEGATIVE_CODE)
    return _Fences(low - below[1], inner_low, high + above[0], high + above[1])


def _judged(sites: list[Counter[float] | None], fences: _Fences) -> Far | None:
    counts = sum((own for own in sites if own), Counter[float]())
    if None in sites or len(counts) > MOST_FAR_VALUES:
        return None
    codes = [
        value
        for value in sorted(counts)
        if counts[value] >= FEWEST_OF_CODE
        and (
            USUAL_CODE.fullmatch(f"{value:.12g}")
            or not fences.outer_low <= value <= fences.outer_high
        )
    ]
    far = Far(codes, fences.outer_low, fences.outer_high)
    spikes = sum(counts[v] for v in counts if v not in codes and not far.low <= v <= far.high)
    if spikes > max(2, MOST_SPIKES_SHARE * fences.cells):
        return None
    return far if codes or spikes else None
