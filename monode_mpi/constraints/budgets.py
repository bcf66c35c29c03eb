"""Down-closed parts of the unit cube that are cut out by budgets."""

import math
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike

from monode_mpi.constraints.constraint import numbers, positive
from monode_mpi.core.errors import require, require_whole
from monode_mpi.core.vectors import Indices, Mask, Vector, distinct

BRANCHINGS = 4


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

    @property
    def parts(self) -> list[tuple[Indices, int]]:
        """The items that share a budget, with that budget."""
        return [(np.arange(self.dimension), self.k)]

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
        require(_whole(limits), "capacities must be whole and not negative")
        self.dimension, self.groups, self.capacities = len(labels), labels, limits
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


class Budgets(NamedTuple):
    """Any of the three sets above, as whole items that each cost something within their group."""

    groups: Indices
    costs: Vector
    # What is left for the free items. Those that are 1 in `required` are in every set.
    limits: Vector
    required: Vector
    is_free: Mask

    @classmethod
    def of(cls, groups: Indices, costs: Any, limits: Any) -> Self:
        """With all items free."""
        prices, is_free = np.array(costs, dtype=float), np.ones(len(groups), dtype=bool)
        return cls(groups, prices, np.array(limits, dtype=float), np.zeros(len(groups)), is_free)

    @property
    def has_equal_costs(self) -> bool:
        costs = self.costs[self.is_free]
        return bool((costs == costs[:1]).all())

    def unit_costs(self, is_per_cost: bool) -> Vector:
        """What to divide the gains by: the costs, or else 1."""
        return np.where(self.is_free & is_per_cost, self.costs, 1.0)

    def room(self, chosen: Vector) -> Vector:
        """What is left of each group's limit."""
        spent = np.bincount(self.groups, self.costs * (chosen - self.required), len(self.limits))
        return np.asarray(self.limits * (1 + 1e-12) - spent)

    def affordable(self, chosen: Vector) -> Mask:
        """The items that could still join those marked with 1."""
        fits = self.costs <= self.room(chosen)[self.groups]
        return np.asarray(self.is_free & (chosen == 0) & fits)

    def removable(self, chosen: Vector) -> list[int]:
        return list(np.flatnonzero((chosen > 0) & self.is_free).tolist())

    def most_gainful(self, gains: Vector) -> Vector:
        """A point x with a <gains, x> that no set within the budgets exceeds."""
        x = self.required.copy()
        items = np.flatnonzero(self.affordable(x) & (gains > 0))
        rates = gains[items] / self.costs[items]
        if not self.has_equal_costs:
            items = items[np.argsort(-rates, kind="stable")]
            x[items] = _packed(gains[items], self.costs[items], self.limits[0] * (1 + 1e-12))
            return x
        groups = self.groups[items]
        for group in distinct(groups):
            own = items[groups == group]
            places = int(self.limits[group] * (1 + 1e-12) / self.costs[own[0]])
            x[own] = _cheapest(-gains[own], min(len(own), places))
        return x


def _packed(gains: Vector, costs: Vector, room: float, branchings: int = BRANCHINGS) -> Vector:
    """Takes items in their order, and part of the one that does not fit.

    A set either has that item or not, so the better of these two cases is a closer bound.
    """
    spent = costs * (costs <= room)
    x: Vector = np.clip((room - spent.cumsum() + spent) / costs, 0, 1) * (spent > 0)
    (split,) = ((x > 0) & (x < 1)).nonzero()
    if not (len(split) and branchings):
        return x
    item, others = split[0], costs.copy()
    others[item] = 2 * room
    lacking = _packed(gains, others, room, branchings - 1)
    having = _packed(gains, others, room - costs[item], branchings - 1)
    having[item] = 1
    return having if gains @ having > gains @ lacking else lacking


def budgets_of(constraint: object) -> Budgets | None:
    """None for a set that is not about choosing items."""
    if isinstance(pinned := getattr(constraint, "budgets", None), Budgets):
        return pinned
    if isinstance(constraint, Knapsack):
        groups = np.zeros(constraint.dimension, dtype=np.intp)
        return Budgets.of(groups, constraint.weights, [constraint.budget])
    if not isinstance(constraint, Cardinality | PartitionMatroid):
        return None
    groups = np.empty(constraint.dimension, dtype=np.intp)
    for group, (members, _) in enumerate(constraint.parts):
        groups[members] = group
    return Budgets.of(groups, np.ones(len(groups)), [k for _, k in constraint.parts])


def nearest_k_items(point: Vector, k: int) -> tuple[Indices, Vector]:
    """The projection onto the cardinality set, as the entries that may not be zero.

    It is clip(point - price, 0, 1), and the price lies within 1 of the k-th largest entry. So the
    work is small when few entries are near the top.
    """
    bound = _beyond_kth(point, k, lowest=False) - 1 if len(point) > k else 0.0
    (used,) = (point > max(0.0, bound)).nonzero()
    excess = point[used]
    least_price = max(0.0, np.sort(excess).item(-k) - 1) if len(used) > k else 0.0
    excess = (excess - least_price).clip(0, 2)
    if len(used) > k:
        # As the price falls, an item starts to grow at `excess` and is full at `excess - 1`.
        turns = np.concatenate((excess, excess - 1))
        order = (-turns).argsort()
        prices, growing = turns[order], np.where(order < len(used), 1.0, -1.0).cumsum()
        spent = (growing[:-1] * (prices[:-1] - prices[1:])).cumsum()
        last = min(int(spent.searchsorted(k)), len(spent) - 1)
        excess -= max(0.0, prices.item(last + 1) + (spent.item(last) - k) / growing.item(last))
    return used, np.minimum(np.maximum(excess, 0), 1)


def _whole(values: Vector) -> bool:
    return bool(((values >= 0) & (values == values.round())).all())


def _cheapest(costs: Vector, k: int) -> Vector:
    """The indicator of the k lowest costs, leaving out any that is not negative."""
    if not k:
        return np.zeros(len(costs))
    (near,) = (costs <= min(_beyond_kth(costs, k, lowest=True), -math.ulp(0))).nonzero()
    chosen = near[costs[near].argsort(kind="stable")[:k]]
    vertex = np.zeros(len(costs))
    vertex[chosen] = 1
    return vertex


def _beyond_kth(values: Vector, k: int, lowest: bool) -> float:
    """A value that the k lowest, or highest, all reach and that few others do.

    It is the k-th best among the winners of 8k groups, found far sooner than the k-th best itself.
    """
    groups = 8 * k
    if len(values) >= 4 * groups:
        table = values[: len(values) - len(values) % groups].reshape(-1, groups)
        values = table.min(axis=0) if lowest else table.max(axis=0)
    place = k - 1 if lowest else -k
    return float(np.sort(values)[place])


def _project_under_budget(point: Vector, weights: Vector, budget: float) -> Vector:
    """clip(point - price * weights, 0, 1) at the lowest price >= 0 that meets the budget."""
    nearest = np.clip(point, 0, 1 if budget else 0) + 0.0  # -0.0 would mark an item as withdrawn.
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
