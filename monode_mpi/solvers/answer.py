"""What a run hands over."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple, Self

import numpy as np

from monode_mpi.core.vectors import Indices, Vector
from monode_mpi.solvers.marginal_gains import MarginalGains, removal_losses
from monode_mpi.solvers.pooling import Sites


class SetValue(NamedTuple):
    """What a set is worth on all rows, beside greedy's set."""

    chosen: Vector
    greedy: Vector
    objective: float
    greedy_objective: float
    # For each item of the set, what the set would lose without it.
    gains: Vector
    upper_bound: float | None = None
    # The most by which another set can be better. Unlike the bound, it allows for rounding.
    gap: float | None = None

    @classmethod
    def of(cls, own: MarginalGains, greedy: Vector, sites: Sites) -> Self:
        mean = sites.mean(np.append(removal_losses(own), (own.value, own.value_of(greedy))))
        return cls(own.chosen, greedy, float(mean[-2]), float(mean[-1]), mean[:-2])


class Answer(NamedTuple):
    # A set as 1 for each of its items, or the weights of a model.
    x: Vector
    is_finished: bool
    # The items of a set, in the order in which to list them.
    items: Indices | None = None
    set_value: SetValue | None = None
    is_monotone: bool = True
    # How a model was fitted.
    about: Mapping[str, Any] = {}
    warnings: Sequence[str] = ()
