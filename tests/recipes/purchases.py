from typing import NamedTuple

import numpy as np

from monode_mpi import Problem
from monode_mpi.data.rows import Rows
from monode_mpi.problems.batches import Model
from monode_mpi.problems.problem import Needs


class Purchases(Model):
    """The chance that a user buys anything, who decides on each offered item by itself."""

    is_multilinear = True  # So x_j is the chance that item j is offered.

    def function(self, rows, weights):
        return ChanceOfSale(rows, weights)

    def scores(self, rows, points):
        return np.stack([1 - chance_of_none(rows, x) for x in points.dense()], axis=1)


class ChanceOfSale(NamedTuple):
    rows: Rows
    weights: np.ndarray

    def value(self, x):
        return self.weights @ (1 - chance_of_none(self.rows, x))

    def gradient(self, x):
        rows, appeals = self.rows, appeal(self.rows)
        by_entry = (self.weights * chance_of_none(rows, x)).repeat(rows.lengths)
        return rows.column_sums(by_entry * appeals / (1 - appeals * x[rows.columns]), len(x))


def appeal(rows):
    return rows.values / (rows.values + 10)


def chance_of_none(rows, x):
    logs = np.log1p(-appeal(rows) * x[rows.columns])
    return np.exp(np.bincount(rows.row_of_entry(), logs, len(rows)))


@Needs(rows="ratings", algorithm="dual-averaging")
def purchases(context):
    ids = context.dataset.ids
    budget = context.make_set("cardinality", len(ids), "maximize")
    return Problem(context.stream(Purchases()), budget, "maximize", ids=ids)
