"""What a run hands over."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from monode_mpi.core.vectors import Indices, Vector


class Appraisal(NamedTuple):
    """What a set is worth on all rows, beside greedy's set."""

    objective: float
    greedy_objective: float
    upper_bound: float | None
    # For each item of the set, what the set would lose without it.
    gains: Vector
    rows: int


class Answer(NamedTuple):
    # A set as 1 for each of its items, or the weights of a model.
    x: Vector
    is_finished: bool
    # The items of a set, in the order in which to list them.
    items: Indices | None = None
    appraisal: Appraisal | None = None
    is_monotone: bool = True
    # How a model was fitted.
    about: Mapping[str, Any] = {}
    warnings: Sequence[str] = ()
