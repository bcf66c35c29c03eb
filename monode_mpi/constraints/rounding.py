"""From a fractional decision to a set of items."""

import numpy as np
from numpy.typing import ArrayLike

from monode_mpi.constraints.budgets import Budgets, budgets_of
from monode_mpi.constraints.catalogue import marked_withdrawn
from monode_mpi.constraints.constraint import CheckedSet, Constraint
from monode_mpi.core.errors import InputError
from monode_mpi.core.vectors import Indices, Vector, checked


def round_to_set(
    x: ArrayLike, constraint: Constraint, rng: np.random.Generator | None = None
) -> Indices:
    """The indices of a feasible set of items for the decision `x`, likeliest first.

    Items of weight 0 take up any room that is left, but never a withdrawn one. An agent gives that
    the weight -0.0, which is 0 in all arithmetic and lasts through copies and files.

    Args:
        x: A decision, which gives each item a weight from 0 to 1.
        constraint: A `Cardinality`, `PartitionMatroid` or `Knapsack`; or `agent.constraint`, which
            follows the agent's items as they come and go.
        rng: With one, each item is drawn with its weight as its chance. Under a cardinality or
            partition budget that loses no value on average. Without, the largest weights win.
    """
    if isinstance(constraint, CheckedSet):
        constraint = constraint.given
        if np.ndim(x) == 1:  # An older decision lacks the newest items.
            x = np.pad(x, (0, max(0, constraint.dimension - np.size(x))))
    budgets = budgets_of(constraint)
    if budgets is None:
        raise InputError(
            "only a cardinality, partition or knapsack budget has sets of items to round to, "
            f"and this is a {type(constraint).__name__}"
        )
    weights = checked(x, (constraint.dimension,), "the decision")
    budgets = budgets._replace(is_free=budgets.is_free & ~marked_withdrawn(weights))
    drawn = weights
    if rng is not None:
        drawn = np.zeros(len(weights))
        for group, limit in enumerate(budgets.limits):
            members = np.flatnonzero((budgets.groups == group) & budgets.is_free)
            costs = budgets.costs[members]
            drawn[members] = pipage(weights[members] * (costs <= limit), rng, costs)
    items = np.flatnonzero(filled(budgets, weights, drawn))
    return items[np.lexsort((-drawn[items], budgets.groups[items], -weights[items]))]


def filled(budgets: Budgets, weights: Vector, drawn: Vector) -> Vector:
    """The indicator of a set. It takes the drawn items that fit, and then the likeliest."""
    chosen = budgets.required.copy()
    for group, limit in enumerate(budgets.limits):
        members = np.flatnonzero((budgets.groups == group) & budgets.is_free)
        left, cheapest = limit * (1 + 1e-12), budgets.costs[members].min(initial=np.inf)
        for item in members[np.lexsort((-weights[members], -drawn[members]))]:
            if left < cheapest:
                break
            if budgets.costs[item] <= left:
                left -= budgets.costs[item]
                chosen[item] = 1
    return chosen


def pipage(x: Vector, rng: np.random.Generator, costs: Vector) -> Vector:
    """A random 0/1 vector with mean x, whose cost is that of x to within one item."""
    spent, held = np.clip(x, 0, 1) * costs, None
    for item in np.flatnonzero((spent > 0) & (spent < costs)):
        if held is not None:
            # One of the two takes as much of their total as fits, with odds that keep both means.
            total = spent[held] + spent[item]
            most, least = min(total, costs[held]), total - min(total, costs[item])
            if rng.random() * (most - least) < spent[held] - least:
                spent[held], spent[item] = most, total - most
                item = item if most == costs[held] else held
            else:
                spent[held], spent[item] = least, min(total, costs[item])
                item = held if spent[item] == costs[item] else item
        held = item
    if held is not None:
        spent[held] = costs[held] * (rng.random() * costs[held] < spent[held])
    return spent / costs
