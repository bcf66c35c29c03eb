"""Down-closed parts of the unit cube that are cut out by budgets."""

import math

import numpy as np
from numpy.typing import ArrayLike

from monode_mpi.constraints.base import numbers, positive
from monode_mpi.errors import require, require_whole
from monode_mpi.vectors import Vector


class Cardinality:
    """{x in [0, 1]^d : sum x <= k}"""

    def __init__(self, dimension: int, k: int) -> None:
        require_whole("the dimension", dimension)
        require_whole("the cardinality k", k)
        require(
            k <= dimension, f"the cardinality k = {k} is above the number of items, {dimension}"
        )
        self.dimension = dimension
        self.k = k
        self.inner_radius = min(1.0, k / math.sqrt(dimension))

    def minimize_linear(self, direction: Vector) -> Vector:
        return _cheapest(direction, self.k)

    def project(self, point: Vector) -> Vector:
        return _project_under_budget(point, np.ones(self.dimension), self.k)


class PartitionMatroid:
    """{x in [0, 1]^d : the coordinates of group g sum to at most capacities[g]}

    `groups` holds each coordinate's group, numbered from 0. One capacity serves all groups.
    """

    def __init__(self, groups: ArrayLike, capacities: ArrayLike) -> None:
        labels = numbers(groups, "groups")
        require(
            labels.ndim == 1 and labels.size and _whole(labels) and labels.max() < labels.size,
            "groups must list one group number per coordinate, counted from 0",
        )
        limits = numbers(capacities, "capacities", (int(labels.max()) + 1,))
        require(_whole(limits) and limits.min() >= 1, "capacities must be whole and at least 1")
        self.dimension = len(labels)
        self.parts = [
            (np.flatnonzero(labels == group), int(limits[int(group)]))
            for group in np.unique(labels)
        ]
        self.inner_radius = min(1.0, *(k / math.sqrt(len(members)) for members, k in self.parts))

    def minimize_linear(self, direction: Vector) -> Vector:
        vertex = np.empty(self.dimension)
        for members, k in self.parts:
            vertex[members] = _cheapest(direction[members], min(k, len(members)))
        return vertex

    def project(self, point: Vector) -> Vector:
        nearest = np.empty(self.dimension)
        for members, k in self.parts:
            nearest[members] = _project_under_budget(point[members], np.ones(len(members)), k)
        return nearest


class Knapsack:
    """{x in [0, 1]^d : <weights, x> <= budget}"""

    def __init__(self, weights: ArrayLike, budget: float) -> None:
        self.weights = numbers(weights, "weights")
        require(
            self.weights.ndim == 1 and self.weights.size and self.weights.min() > 0,
            "weights must list one positive number per coordinate",
        )
        self.budget = positive(budget, "the budget")
        self.dimension = len(self.weights)
        self.inner_radius = min(1.0, self.budget / float(np.linalg.norm(self.weights)))

    def minimize_linear(self, direction: Vector) -> Vector:
        useful = np.flatnonzero(direction < 0)
        order = useful[np.argsort(direction[useful] / self.weights[useful], kind="stable")]
        weights = self.weights[order]
        vertex = np.zeros(self.dimension)
        vertex[order] = np.clip((self.budget - (weights.cumsum() - weights)) / weights, 0, 1)
        return vertex

    def project(self, point: Vector) -> Vector:
        return _project_under_budget(point, self.weights, self.budget)


def _whole(values: Vector) -> bool:
    return bool(((values >= 0) & (values == values.round())).all())


def _cheapest(costs: Vector, k: int) -> Vector:
    """The indicator of the k lowest costs, leaving out any that is not negative."""
    # Selecting a threshold is faster than selecting indices; only ties need those.
    vertex = costs.astype(np.float64)
    vertex.partition(k - 1)
    threshold = vertex.item(k - 1)
    is_chosen = costs <= threshold if threshold < 0 else costs < 0
    if (surplus := int(np.count_nonzero(is_chosen)) - k) > 0:
        is_chosen[np.flatnonzero(costs == threshold)[-surplus:]] = False
    vertex[:] = is_chosen
    return vertex


def _project_under_budget(point: Vector, weights: Vector, budget: float) -> Vector:
    """clip(point - price * weights, 0, 1) at the lowest price >= 0 that meets the budget."""
    nearest = np.clip(point, 0, 1)
    if weights @ nearest <= budget:
        return nearest
    used = np.flatnonzero(nearest)
    point, weights = point[used], weights[used]

    def spending(price: float) -> float:
        return float(weights @ np.clip(point - price * weights, 0, 1))

    # Spending falls with the price, and is linear between the prices where a coordinate is clipped.
    prices = np.sort(np.concatenate(([0], np.maximum(point - 1, 0) / weights, point / weights)))
    low, high = 0, len(prices) - 1
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (middle, high) if spending(prices[middle]) > budget else (low, middle)
    above, below = spending(prices[low]), spending(prices[high])
    share = (above - budget) / (above - below) if above > below else 1.0
    price = prices[low] + share * (prices[high] - prices[low])
    nearest[used] = np.clip(point - price * weights, 0, 1)
    return nearest
