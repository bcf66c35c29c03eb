"""A user's online linear learner, and the K of them that a Frank-Wolfe algorithm keeps."""

from abc import ABC, abstractmethod
from collections.abc import Mapping

import numpy as np

from monode_mpi.algorithms.schedules import lineage
from monode_mpi.constraints.constraint import CheckedSet
from monode_mpi.core.errors import InputError, require
from monode_mpi.core.randomness import Purpose, generator
from monode_mpi.core.state import Resumable, State
from monode_mpi.core.vectors import Array, Vector, checked


class Oracle(Resumable, ABC):
    """An online linear learner: it proposes a point, and then learns the cost of every point.

    To write one, subclass this, define `propose` and `update`, and list in `saved` the attributes
    that change. Pass the class as `oracle=`, or name it as `--oracle file.py:Class`.

    Attributes:
        constraint: The set, with `dimension`, `minimize_linear(direction)`, `project(x)`,
            `some_point()` and `diameter()`.
        rng: Draw all random numbers from this. It is seeded anew after each update, so it need not
            be saved. With the relay it is the same on every agent, and so must the proposals be.
    """

    def __init__(self, constraint: CheckedSet, rng: np.random.Generator) -> None:
        self.constraint, self.rng = constraint, rng

    @abstractmethod
    def propose(self) -> Vector:
        """A point of the set."""

    @abstractmethod
    def update(self, cost: Vector) -> None:
        """The last proposal v has cost <cost, v>. For a reward, that is the negated gradient."""


class OwnOracles(Resumable):
    """As `Oracles`, with one object for each."""

    saved = ("_updates",)

    def __init__(self, kind: object, constraint: CheckedSet, seed: int, rank: int) -> None:
        if not (isinstance(kind, type) and issubclass(kind, Oracle)):
            name = getattr(kind, "__name__", kind)
            raise InputError(f"the oracle {name} is not a subclass of monode_mpi.Oracle")
        missing = " and ".join(sorted(kind.__abstractmethods__))
        require(not missing, f"the oracle {kind.__name__} must define {missing}")
        self.cautions: list[str] = []
        self._kind, self._set, self._seed, self._rank = kind, constraint, seed, rank
        self._updates = np.zeros(1, dtype=np.intp)
        self._oracles = [self._new(0)]

    def resize(self, count: int) -> list[range]:
        parents, successors = lineage(len(self._oracles), count)
        if count != len(self._oracles):
            is_first = not self._updates.any()  # Then each starts as its constructor leaves it.
            old, self._oracles = self._oracles, list(map(self._new, range(count)))
            self._updates = self._updates[parents]
            for oracle, parent in zip(self._oracles, [] if is_first else parents, strict=False):
                oracle.restore({key: array.copy() for key, array in old[parent].state().items()})
        return successors

    def feed(self, k: int, cost: Vector, steps: int) -> None:
        self._seeded(k, is_update=True).update(cost * steps)
        self._updates[k] += 1

    def propose(self, k: int) -> Vector:
        proposal = self._seeded(k, is_update=False).propose()
        return checked(proposal, (self._set.dimension,), "the oracle's proposal")

    def state(self, prefix: str = "") -> State:
        state = super().state(prefix)
        for k, oracle in enumerate(self._oracles):
            state |= oracle.state(f"{prefix}{k}.")
        return state

    def restore(self, state: Mapping[str, Array], prefix: str = "") -> None:
        super().restore(state, prefix)
        self._oracles = list(map(self._new, range(len(self._updates))))
        for k, oracle in enumerate(self._oracles):
            oracle.restore(state, f"{prefix}{k}.")

    def _new(self, k: int) -> Oracle:
        return self._kind(self._set, generator(self._seed, Purpose.PERTURBATION, self._rank, k))

    def _seeded(self, k: int, is_update: bool) -> Oracle:
        position = (self._rank, k, self._updates.item(k), int(is_update))
        self._oracles[k].rng = generator(self._seed, Purpose.PERTURBATION, *position)
        return self._oracles[k]
