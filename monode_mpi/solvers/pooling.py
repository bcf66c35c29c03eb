"""The sites as a solver sees them: their tree, and how much each counts in a mean."""

from typing import NamedTuple, Self

import numpy as np

from monode_mpi.core.tree import Tree
from monode_mpi.core.vectors import Array


class Sites(NamedTuple):
    tree: Tree
    # This site's weight in a mean, the rows of all sites, and how many have weight, or 1.
    share: float
    rows: int
    size: int
    # Of all sites' rows.
    mean_weight: float = 1.0

    @classmethod
    def counted(cls, tree: Tree, rows: int, by_rows: bool = True, weight: float = 1) -> Self:
        """Each row counts by its weight, or else each site counts alike.

        A site's values are means over its rows, which hold their weights. `weight` is the mean of
        these, so the shares divide it out again. A site without any weight has no say.
        """
        ((sites, all_rows, all_weight),) = tree.totals(
            np.array([weight > 0, rows, rows * weight], float)
        )
        share = 0.0
        if weight:
            share = rows / all_weight if by_rows else 1 / (sites * weight)
        mean_weight = float(all_weight / all_rows) if all_rows else 1.0
        return cls(tree, float(share), int(all_rows), max(1, int(sites)), mean_weight)

    @classmethod
    def alone(cls, rows: int, weight: float = 1) -> Self:
        return cls.counted(Tree(), rows, by_rows=False, weight=weight)

    def total(self, own: Array) -> Array:
        return self.tree.totals(own)[0]

    def mean(self, own: Array) -> Array:
        return self.total(self.share * own)

    def firsts(self, own: Array) -> Array:
        """The array of the site of rank 0."""
        return self.total(own if self.tree.rank == 0 else np.zeros_like(own))
