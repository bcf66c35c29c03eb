"""Summaries over seeds."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from typing import Any, NamedTuple, TypeAlias, TypeVar

import numpy as np
from scipy import stats

from monode_mpi.core.vectors import Vector

Row: TypeAlias = dict[str, Any]
Key = TypeVar("Key")


class Slope(NamedTuple):
    value: float
    # Half the width of the 95% confidence interval; NaN if there is only one seed.
    margin: float

    def __str__(self) -> str:
        return f"{self.value:.3f}" + ("" if np.isnan(self.margin) else f" ± {self.margin:.3f}")


def grouped(rows: Iterable[Row], key: Callable[[Row], Key]) -> dict[Key, list[Row]]:
    groups = defaultdict(list)
    for row in rows:
        groups[key(row)].append(row)
    return groups


def mean_and_deviation(samples: Sequence[Any]) -> tuple[Vector, Vector]:
    array = np.array(samples, dtype=float)
    return array.mean(axis=0), array.std(axis=0, ddof=min(1, len(array) - 1))


def growth_slope(rows: Sequence[Row], measure: str) -> Slope | None:
    """Of log `measure` on log horizon, fitted seed by seed: only seeds are independent."""
    if any(row[measure] <= 0 for row in rows):
        return None
    slopes = [
        stats.linregress(*np.log([(row["horizon"], row[measure]) for row in runs]).T).slope
        for runs in grouped(rows, lambda row: row["seed"]).values()
        if len({row["horizon"] for row in runs}) > 1
    ]
    if len(slopes) < 2:
        return Slope(float(slopes[0]), np.nan) if slopes else None
    return Slope(
        float(np.mean(slopes)), float(stats.t.ppf(0.975, len(slopes) - 1) * stats.sem(slopes))
    )
