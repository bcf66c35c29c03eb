"""Which site of the answer serves each point of one file."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from monode_mpi.core.vectors import Indices, Vector, dense
from monode_mpi.data.dataset import Dataset
from monode_mpi.problems.sets.offers import Offers, listed_offers


class Demand(NamedTuple):
    """All points of a file, the held-out ones too."""

    points: Dataset
    has_distances: bool
    within: float | None = None
    offers: Offers = listed_offers
    # By the name of the axis.
    coordinates: Mapping[str, Vector] = {}

    def assignments(self, items: Indices) -> dict[str, list[Any]]:
        """By column. Of equally near sites, the first in `items` serves."""
        points, count = self.points, len(self.points.ids)
        offered = self.offers(points, dense(items, np.ones(len(items)), count))
        if self.within is not None:
            offered = offered.keep(offered.values <= self.within)
        lengths = offered.values * self.has_distances
        ranking = dense(items, np.arange(float(len(items))), count)
        order = np.lexsort((ranking[offered.columns], lengths, offered.row_of_entry()))
        served = np.flatnonzero(offered.lengths)
        best = order[offered.starts[served]]
        sites, distances = (np.full(len(offered), None) for _ in range(2))
        sites[served] = [str(points.ids[item]) for item in offered.columns[best].tolist()]
        if self.has_distances:
            distances[served] = lengths[best]
        columns = {"site": sites, "distance": distances, **self.coordinates}
        return {"point": list(points.row_names)} | {
            name: cells.tolist() for name, cells in columns.items()
        }
