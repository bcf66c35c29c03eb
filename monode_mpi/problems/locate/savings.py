"""Distances as ratings: a point rates a site by the distance that it saves.

A cell such as 1e20 for "cannot be reached" would make all ratings so large that rounding swallows
the real distances. So distances are capped, far above the usual ones. Those of a point that is
remote from all sites are first counted from its nearest. What is then left of a distance is called
its *excess*. Only ratings are capped, and no distance that is reported.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple, Self

import numpy as np

from monode_mpi.core.vectors import Vector
from monode_mpi.data.dataset import Dataset
from monode_mpi.data.rows import Rows

# A capped distance of the lightest point outweighs this many typical distances for every point.
CAP_MARGIN = 2**10
# In typical distances. Above this, too few digits of the real distances would be left.
HIGHEST_CAP = 2**28
SAMPLE = 10_000


class DistanceProfile(NamedTuple):
    """What one site tells of its distances and weights."""

    longest: float
    # The median of the distinct positive distances, among which a code occurs only once.
    typical: float
    distinct: int
    total_weight: float
    least_weight: float

    @classmethod
    def of(cls, training: Dataset, held_out: Dataset) -> Self:
        values, weights = training.rows.values, training.row_weights
        sample = values
        if len(values) > SAMPLE:  # Not by a stride, which might meet only one column.
            sample = np.random.default_rng(0).choice(values, SAMPLE)
        distinct = np.unique(sample[sample > 0])
        return cls(
            longest=float(max(values.max(initial=0), held_out.rows.values.max(initial=0))),
            typical=float(distinct[(len(distinct) - 1) // 2]) if len(distinct) else 0.0,
            distinct=len(distinct),
            total_weight=float(weights.sum()),
            least_weight=float(weights.min(initial=math.inf, where=weights > 0)),
        )


class Savings(NamedTuple):
    """What all sites agree on, to rate their distances alike."""

    # It stands for a pair that is not listed.
    longest: float
    # Infinite if no distance is that long.
    cap: float

    @classmethod
    def agreed(cls, sites: Sequence[DistanceProfile]) -> Self:
        longest = max(site.longest for site in sites)
        ordered = sorted(sites, key=lambda site: site.typical)
        counts = np.cumsum([site.distinct for site in ordered])
        typical = ordered[counts.searchsorted(counts[-1] / 2)].typical
        points = sum(site.total_weight for site in sites) / min(s.least_weight for s in sites)
        cap = typical * min(CAP_MARGIN * points, HIGHEST_CAP)
        return cls(longest, cap if 0 < cap < longest else math.inf)

    def nearest(self, distances: Rows) -> Vector:
        """For each point, the distance to the nearest of its sites."""
        nearest = np.full(len(distances), self.longest)
        is_listed = distances.lengths > 0
        nearest[is_listed] = np.minimum.reduceat(distances.values, distances.starts[:-1][is_listed])
        return nearest

    def bases(self, distances: Rows) -> Vector:
        """For each point, what its excesses are counted from."""
        nearest = self.nearest(distances)
        return np.where(nearest < self.cap / 2, 0.0, nearest)

    def ratings(self, distances: Rows) -> Rows:
        bases = self.bases(distances).repeat(distances.lengths) if self.cap < math.inf else 0.0
        saved = np.minimum(self.longest - bases, self.cap) - (distances.values - bases)
        return replace(distances, values=saved).keep(saved > 0)

    def note(self) -> str:
        unlisted = (
            f"a point for which no chosen site is listed counts at {self.longest:g}, the longest "
            "distance in the data"
        )
        if self.cap == math.inf:
            return f"{unlisted}; a reward is {self.longest:g} less the mean distance"
        return (
            f"{unlisted}; to keep the digits of the others, a reward counts such distances as "
            f"{self.cap:g}, but a mean distance counts them in full"
        )
