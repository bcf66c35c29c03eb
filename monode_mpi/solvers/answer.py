"""What a run hands over."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from monode_mpi.core.vectors import Indices, Vector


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
