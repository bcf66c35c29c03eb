"""Gradients, which stay sparse if a function gives them so."""

from collections.abc import Mapping
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from monode_mpi.core.state import Resumable, State
from monode_mpi.core.vectors import Indices, Sparse, Vector, squared_norm

Gradient: TypeAlias = Vector | Sparse
ZERO = Sparse(np.empty(0, dtype=np.intp), np.empty(0))


def add_to(target: Vector, gradient: Gradient) -> None:
    if isinstance(gradient, Sparse):
        np.add.at(target, *gradient)
    else:
        target += gradient


def subtract_from(target: Vector, gradient: Gradient) -> None:
    if isinstance(gradient, Sparse):
        np.subtract.at(target, *gradient)
    else:
        target -= gradient


def values_of(gradient: Gradient) -> Vector:
    return gradient.values if isinstance(gradient, Sparse) else gradient


def indices_of(gradient: Gradient) -> Indices:
    """Of the entries that may not be zero."""
    return gradient.indices if isinstance(gradient, Sparse) else gradient.nonzero()[0]


def squared_length(gradient: Gradient) -> float:
    if not isinstance(gradient, Sparse):
        return squared_norm(gradient)
    _, places = np.unique(gradient.indices, return_inverse=True)
    return squared_norm(np.bincount(places, gradient.values).astype(np.float64))


class Gradients(list[Gradient], Resumable):
    """Those of a block, kept until its rounds need them."""

    def state(self, prefix: str = "") -> State:
        sparse = (h.indices for h in (ZERO, *self) if isinstance(h, Sparse))
        return {
            f"{prefix}lengths": np.array([len(values_of(h)) for h in self], dtype=np.intp),
            f"{prefix}is_sparse": np.array([isinstance(h, Sparse) for h in self], dtype=bool),
            f"{prefix}values": np.concatenate([values_of(h) for h in (ZERO, *self)]),
            f"{prefix}indices": np.concatenate(list(sparse)),
        }

    def restore(self, state: Mapping[str, NDArray[Any]], prefix: str = "") -> None:
        lengths, is_sparse = state[f"{prefix}lengths"], state[f"{prefix}is_sparse"]
        values = np.split(state[f"{prefix}values"], lengths.cumsum())
        indices = np.split(state[f"{prefix}indices"], (lengths * is_sparse).cumsum())
        self[:] = [
            Sparse(indices[k], values[k]) if is_sparse[k] else values[k]
            for k in range(len(lengths))
        ]
