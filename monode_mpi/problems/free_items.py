"""A function as a learner sees it that chooses only among the free items of a pinned set."""

from types import SimpleNamespace
from typing import Any

from monode_mpi.constraints.pinned import Pinned
from monode_mpi.core.vectors import Vector, checked_gradient


def narrowed(function: Any, pinned: Pinned) -> object:
    """It has a value or a gradient only if `function` has."""

    def gradient(x: Vector) -> Vector:
        return pinned.narrowed(checked_gradient(function, pinned.widened(x)))

    methods = {"gradient": gradient, "value": lambda x: function.value(pinned.widened(x))}
    offered = {name: method for name, method in methods.items() if hasattr(function, name)}
    return SimpleNamespace(**offered) if offered else function
