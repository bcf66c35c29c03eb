"""Finds a site that has a column in other units than the rest."""

from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np

from monode_mpi.core.vectors import Matrix, Vector

SAMPLE, FEWEST_CELLS = 2000, 3
# Sites that merely differ stay within this factor of size, or this many deviations of the mean.
FACTOR, DEVIATIONS = 6.0, 8.0


class Scales(NamedTuple):
    """What a site tells of its columns of numbers. NaN stands where it has too few cells."""

    names: list[str]
    # Of the logarithms of the cells' sizes, which one wild cell hardly moves: the mean, and twice
    # its standard error.
    size: Vector
    doubt: Vector
    mean: Vector
    deviation: Vector

    @classmethod
    def of(cls, names: Sequence[str], cells: Matrix) -> Self:
        facts = np.full((4, len(names)), np.nan)
        for place, column in enumerate(cells[:: 1 + len(cells) // SAMPLE].T):
            known = column[~np.isnan(column)]
            logs = np.log(np.abs(known[known != 0]))
            # A column that is mostly 0 says little of its units.
            if len(logs) >= max(FEWEST_CELLS, len(known) / 2):
                doubt = 2 * logs.std() / np.sqrt(len(logs))
                facts[:, place] = logs.mean(), doubt, known.mean(), known.std()
        return cls(list(names), *facts)


def odd_columns(sites: Sequence[Scales], may_shift: bool) -> dict[int, list[str]]:
    """By site, a phrase for each. With `may_shift`, a far mean counts too, as in Fahrenheit."""
    odd: dict[int, list[str]] = {}
    by_name: dict[str, dict[int, Vector]] = {}
    for rank, (names, *facts) in enumerate(sites):
        for name, own in zip(names, np.transpose(facts), strict=True):
            if not np.isnan(own[0]):
                by_name.setdefault(name, {})[rank] = own
    for name, known in by_name.items():
        ranks, table = list(known), np.array([*known.values()])
        middle = np.median(table, axis=0)
        size_off, _, mean_off, _ = np.abs(table - middle).T
        # Most sites are plainly usual, and comparing each with all others would take long.
        for place in np.flatnonzero((size_off > np.log(FACTOR) / 2) | (mean_off > middle[3])):
            if phrase := _oddness(table[place], np.delete(table, place, axis=0), may_shift):
                odd.setdefault(ranks[place], []).append(f"{name} {phrase}")
    return odd


def _oddness(own: Vector, others: Matrix, may_shift: bool) -> str | None:
    """The others must agree far better among themselves, or the sites simply differ."""
    size, doubt, mean, deviation = own.tolist()
    usual_size, usual_doubt, usual_mean, usual_deviation = usual = np.median(others, axis=0)
    size_spread, _, mean_spread, _ = np.quantile(np.abs(others - usual), 0.7, axis=0)
    if len(others) == 2 and np.ptp(others[:, 0]) > np.log(FACTOR):
        return None  # One of those two is the odd one.
    apart = abs(size - usual_size) - np.hypot(doubt, usual_doubt)
    # Other units scale the deviation too, but a narrow slice of a sorted column does not.
    wider, narrower = deviation, usual_deviation
    if size < usual_size:
        wider, narrower = narrower, wider
    if apart > max(np.log(FACTOR), 3 * size_spread) and wider > FACTOR / 2 * narrower:
        kind = "larger" if size > usual_size else "smaller"
        return f"is about {np.exp(abs(size - usual_size)):,.0f} times {kind} than elsewhere"
    is_shifted = abs(mean - usual_mean) > DEVIATIONS * max(usual_deviation, deviation / 2)
    if may_shift and len(others) > 1 and is_shifted and 2 * mean_spread < usual_deviation:
        return f"is about {mean:.4g}, and elsewhere about {usual_mean:.4g}"
    return None
