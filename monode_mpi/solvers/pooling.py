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
    def counted(
        cls, total: Callable[[Array], Array], rank: int, rows: int, by_rows: bool, weight: float = 1
    ) -> Self:
        """Each row counts by its weight, or else each site counts alike.

        A site's values are means over its rows, which hold their weights. `weight` is the mean of
        these, so the shares divide it out again. A site without any weight has no say.
        """
        sites, all_rows, all_weight = total(np.array([weight > 0, rows, rows * weight], float))
        share = 0.0
        if weight:
            share = rows / all_weight if by_rows else 1 / (sites * weight)
        return cls(total, rank, float(share), int(all_rows))

    @classmethod
    def alone(cls, rows: int) -> Self:
        return cls(np.asarray, rank=0, share=1.0, rows=rows)

    def mean(self, own: Array) -> Array:
        return self.total(self.share * own)

    def firsts(self, own: Array) -> Array:
        """The array of the site of rank 0."""
        return self.total(own if self.rank == 0 else np.zeros_like(own))
