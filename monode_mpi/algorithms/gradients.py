"""A block's gradients, kept until its rounds need them. Sparse ones stay sparse."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from monode_mpi.core.state import Resumable, State
from monode_mpi.core.vectors import Indices, Vector, squared_norm


class Gradient(NamedTuple):
    """Values at `indices`, where repeats add up; without indices, at every coordinate."""

    values: Vector
    indices: Indices | None = None

    def add_to(self, target: Vector) -> None:
        self._apply(np.add, target)

    def subtract_from(self, target: Vector) -> None:
        self._apply(np.subtract, target)

    def squared_norm(self) -> float:
        if self.indices is None:
            return squared_norm(self.values)
        _, places = np.unique(self.indices, return_inverse=True)
        return squared_norm(np.bincount(places, self.values).astype(np.float64))

    def _apply(self, operation: np.ufunc, target: Vector) -> None:
        if self.indices is None:
            operation(target, self.values, out=target)
        else:
            operation.at(target, self.indices, self.values)


ZERO = Gradient(np.empty(0), np.empty(0, dtype=np.intp))


class Gradients(list[Gradient], Resumable):
    def state(self, prefix: str = "") -> State:
        sparse = (h.indices for h in (ZERO, *self) if h.indices is not None)
        return {
            f"{prefix}lengths": np.array([len(h.values) for h in self], dtype=np.intp),
            f"{prefix}is_sparse": np.array([h.indices is not None for h in self], dtype=bool),
            f"{prefix}values": np.concatenate([h.values for h in (ZERO, *self)]),
            f"{prefix}indices": np.concatenate(list(sparse)),
        }

    def restore(self, state: Mapping[str, NDArray[Any]], prefix: str = "") -> None:
        lengths, is_sparse = state[f"{prefix}lengths"], state[f"{prefix}is_sparse"]
        values = np.split(state[f"{prefix}values"], lengths.cumsum())
        indices = np.split(state[f"{prefix}indices"], (lengths * is_sparse).cumsum())
        self[:] = [
            Gradient(values[k], indices[k] if is_sparse[k] else None) for k in range(len(lengths))
        ]
