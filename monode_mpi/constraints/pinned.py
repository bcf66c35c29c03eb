"""A budget of items in which some are in for good, and some are out."""

import numpy as np

from monode_mpi.constraints.budgets import Budgets, Cardinality, Knapsack, PartitionMatroid
from monode_mpi.core.vectors import Indices, Sparse, Vector


class Pinned:
    """A learner sees only `inner`, the set of the free items, so any learner can work with it."""

    def __init__(self, budgets: Budgets) -> None:
        self.budgets, self.dimension = budgets, len(budgets.costs)
        self.free = np.flatnonzero(budgets.is_free)
        costs, groups = budgets.costs[self.free], budgets.groups[self.free]
        self.inner: Cardinality | PartitionMatroid | Knapsack
        if not len(self.free):  # Nothing is left to choose, but a learner needs a coordinate.
            self.inner = Cardinality(1, 1)
        elif (costs != 1).any():
            self.inner = Knapsack(costs, budgets.limits[0])
        elif len(budgets.limits) == 1:
            self.inner = Cardinality(len(costs), min(len(costs), int(budgets.limits[0] + 1e-9)))
        else:
            used, renumbered = np.unique(groups, return_inverse=True)
            self.inner = PartitionMatroid(renumbered, budgets.limits[used])

    @property
    def parts(self) -> list[tuple[Indices, int]]:
        """The free items that share a budget, with that budget."""
        if isinstance(self.inner, Knapsack) or not len(self.free):
            return []
        return [(self.free[items], k) for items, k in self.inner.parts]

    def widened(self, inner: Vector) -> Vector:
        x = self.budgets.required.copy()
        x[self.free] = inner[: len(self.free)]
        return x

    def widened_sparse(self, inner: Sparse) -> Sparse:
        x = np.zeros(self.inner.dimension)
        x[inner.indices] = inner.values
        return Sparse.of(self.widened(x))

    def narrowed(self, vector: Vector) -> Vector:
        return vector[self.free] if len(self.free) else np.zeros(1)

    def minimize_linear(self, direction: Vector) -> Vector:
        return self.widened(self.inner.minimize_linear(self.narrowed(direction)))

    def project(self, point: Vector) -> Vector:
        return self.widened(self.inner.project(self.narrowed(point)))
