"""From a fractional decision to a set of items."""

import numpy as np

from monode_mpi.constraints.base import Constraint
from monode_mpi.constraints.budgets import Cardinality, PartitionMatroid
from monode_mpi.vectors import Indices, Vector


def round_to_items(x: Vector, constraint: Constraint, rng: np.random.Generator) -> Indices | None:
    """A feasible set of items, likeliest first; None if the constraint is not a matroid's.

    For a monotone submodular function its expected value is at least the multilinear value of x.
    """
    if isinstance(constraint, Cardinality):
        parts = [(np.arange(len(x)), constraint.k)]
    elif isinstance(constraint, PartitionMatroid):
        parts = constraint.parts
    else:
        return None
    chosen = []
    for members, capacity in parts:
        # Room that x left unused goes to the next likeliest items, which cannot lower the value.
        by_preference = np.lexsort((-x[members], -pipage(x[members], rng)))
        chosen.append(members[by_preference[:capacity]])
    items = np.concatenate(chosen)
    return items[np.argsort(-x[items], kind="stable")]


def pipage(x: Vector, rng: np.random.Generator) -> Vector:
    """A random 0/1 vector with mean x, whose sum is that of x rounded up or down."""
    x = np.clip(x, 0, 1)
    held = None
    for item in np.flatnonzero((x > 0) & (x < 1)):
        if held is not None:
            # One of the two takes as much of their mass as fits, with odds that keep both means.
            total = x[held] + x[item]
            high = min(total, 1.0)
            low = total - high
            held_takes = rng.random() * (high - low) < x[held] - low
            taker, giver = (held, item) if held_takes else (item, held)
            x[taker], x[giver] = high, low
            item = giver if high == 1 else taker
        held = item
    if held is not None:
        x[held] = rng.random() < x[held]
    return x
