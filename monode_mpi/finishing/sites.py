"""All that a solver can do with the other sites: add up arrays."""

from collections.abc import Callable
from typing import NamedTuple, Self

import numpy as np

from monode_mpi.core.vectors import Array


class Sites(NamedTuple):
    # All sites call it together, with arrays of one shape, and get the same sum.
    total: Callable[[Array], Array]
    rank: int
    # This site's weight in a mean, and the rows of all sites.
    share: float
    rows: int

    @classmethod
    def counted(cls, total: Callable[[Array], Array], rank: int, rows: int, by_rows: bool) -> Self:
        """Each row counts alike, or else each site."""
        sites, all_rows = total(np.array([1, rows])).tolist()
        return cls(total, rank, rows / all_rows if by_rows else 1 / sites, all_rows)

    def mean(self, own: Array) -> Array:
        return self.total(self.share * own)

    def firsts(self, own: Array) -> Array:
        """The array of the site of rank 0."""
        return self.total(own if self.rank == 0 else np.zeros_like(own))
