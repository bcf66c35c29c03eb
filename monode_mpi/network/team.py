"""Collectives over all ranks, for set-up, observing and results. Learners never get one.

They run over a fixed, wide tree and sleep while they wait. MPI's own collectives spin, take
several turns of every rank on a crowded core, and add in an order that depends on the library.
"""

from __future__ import annotations

import os
import pickle
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any, TypeVar, cast

import numpy as np

from monode_mpi.errors import ExplainedError, InputError, differences
from monode_mpi.network.launcher import usable_cores
from monode_mpi.network.waiting import Test, Watch, sleep_until
from monode_mpi.vectors import Matrix

if TYPE_CHECKING:
    from mpi4py import MPI

T = TypeVar("T")
FAN_OUT = 32
# For each other rank on the core: a few times what waking up costs.
NAP_SECONDS = 4e-4


class Team:
    """Every method is collective, and runs on a communicator of the team's own."""

    def __init__(self, comm: MPI.Intracomm) -> None:
        self._comm = comm.Dup()
        self.rank = comm.rank
        self.size = comm.size
        self.is_root = comm.rank == 0
        self._parent = (self.rank - 1) // FAN_OUT
        self._children = range(
            FAN_OUT * self.rank + 1, min(FAN_OUT * (self.rank + 1) + 1, self.size)
        )
        self._sleep_until: Callable[[Test, float], None] = sleep_until
        self._shortest_nap = 0.0
        host = os.uname().nodename
        places = self.gather((host, usable_cores()))
        self.ranks_per_core: float = self._pass_down(_ranks_per_core(places))[host]
        if not self.is_root:  # Everyone waits for the root, so it stays alert.
            self._shortest_nap = NAP_SECONDS * max(0, self.ranks_per_core - 1)

    def close(self) -> None:
        self._comm.Free()

    @contextmanager
    def watched_by(self, watch: Watch) -> Iterator[None]:
        """Within this block, waits have a time limit."""
        self._sleep_until = watch.doze
        try:
            yield
        finally:
            self._sleep_until = sleep_until

    def barrier(self) -> None:
        self.mean_everywhere(np.zeros(1))

    def gather(self, own: T) -> list[T]:
        """Everyone's object on the root, and an empty list elsewhere."""
        by_rank = {self.rank: own}
        for child in self._children:
            by_rank |= self._receive(child)
        if not self.is_root:
            self._finish([self._send(by_rank, self._parent)])
            return []
        return [by_rank[rank] for rank in range(self.size)]

    def share(self, own: T) -> list[T]:
        return self._pass_down(self.gather(own))

    def on_each(self, task: Callable[[], T]) -> T:
        """Runs `task` on every rank. If it fails anywhere, all raise the lowest rank's error."""
        result, failure = _attempt(task)
        self._raise_everywhere(next(filter(None, self.gather(failure)), None))
        return cast(T, result)

    def on_root(self, task: Callable[[], T]) -> T | None:
        result, failure = _attempt(task) if self.is_root else (None, None)
        self._raise_everywhere(failure)
        return result

    def from_root(self, task: Callable[[], T]) -> T:
        """Runs `task` on the root and gives every rank its result."""
        return cast(T, self._pass_down(self.on_root(task)))

    def deal(self, task: Callable[[], Sequence[T]]) -> T:
        """Runs `task` on the root and gives each rank its own entry of the result."""
        hands = self.on_root(task)
        if hands is None:
            return cast(T, self._receive(0))
        self._finish([self._send(hands[rank], rank) for rank in range(1, self.size)])
        return hands[0]

    def require_agreement(self, description: Mapping[str, object]) -> None:
        first = self._pass_down(description)

        def compare() -> None:
            wording = f"{{}} is {{}} on rank 0 but {{}} on rank {self.rank}"
            if changed := differences(first, description, wording):
                raise InputError(f"the ranks disagree: {changed}")

        self.on_each(compare)

    def mean_on_root(self, own: Matrix) -> Matrix:
        """The mean over ranks; only the root's answer is complete."""
        total, incoming = own.copy(), np.empty((len(self._children), *own.shape))
        self._finish(map(self._comm.Irecv, incoming, self._children))
        for part in incoming:
            total += part
        if not self.is_root:
            self._finish([self._comm.Isend(total, self._parent)])
        return total / self.size

    def broadcast_array(self, array: Matrix) -> None:
        if not self.is_root:
            self._finish([self._comm.Irecv(array, self._parent)])
        self._finish(self._comm.Isend(array, child) for child in self._children)

    def mean_everywhere(self, own: Matrix) -> Matrix:
        mean = self.mean_on_root(own)
        self.broadcast_array(mean)
        return mean

    def share_array(self, own: Matrix) -> Matrix:
        """Everyone's array, stacked by rank along a new last axis."""
        parts = self.gather(own)
        stacked = np.stack(parts, axis=-1) if parts else np.empty((*own.shape, self.size))
        self.broadcast_array(stacked)
        return stacked

    def _raise_everywhere(self, failure_on_root: ExplainedError | None) -> None:
        if failure := self._pass_down(failure_on_root):
            failure.on_every_rank = True
            raise failure

    def _pass_down(self, on_root: T) -> T:
        value: T = on_root if self.is_root else self._receive(self._parent)
        if self._children:
            data = pickle.dumps(value)
            self._finish(self._comm.Isend(data, child) for child in self._children)
        return value

    def _send(self, value: object, rank: int) -> MPI.Request:
        return self._comm.Isend(pickle.dumps(value, pickle.HIGHEST_PROTOCOL), rank)

    def _receive(self, rank: int) -> Any:
        from mpi4py import MPI

        status = MPI.Status()
        self._sleep_until(lambda: self._comm.Iprobe(rank, status=status), self._shortest_nap)
        data = bytearray(status.count)
        self._finish([self._comm.Irecv(data, rank)])
        return pickle.loads(data)

    def _finish(self, requests: Iterable[MPI.Request]) -> None:
        for request in list(requests):
            if not request.Test():
                self._sleep_until(request.Test, self._shortest_nap)


def _attempt(task: Callable[[], T]) -> tuple[T | None, ExplainedError | None]:
    try:
        return task(), None
    except ExplainedError as error:
        return None, error


def _ranks_per_core(places: Sequence[tuple[str, frozenset[int]]]) -> dict[str, float]:
    """By host. A rank may be bound to one core, so the cores of a host's ranks count together."""
    cores: dict[str, set[int]] = defaultdict(set)
    for host, usable in places:
        cores[host] |= usable
    return {host: ranks / len(cores[host]) for host, ranks in Counter(h for h, _ in places).items()}
