"""Collectives over all ranks, for set-up, observing and results. Learners never get one."""

from __future__ import annotations

import sys
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import TYPE_CHECKING, TypeVar, cast

import numpy as np

from monode_mpi.errors import ExplainedError, InputError, differences
from monode_mpi.network.launcher import require_launchable, require_matching_launcher
from monode_mpi.network.waiting import Watch, sleep_until
from monode_mpi.vectors import Matrix

if TYPE_CHECKING:
    from mpi4py import MPI

T = TypeVar("T")
FAN_OUT = 32


def world(threaded: bool = True) -> MPI.Intracomm:
    """All ranks of the job. The first call initializes MPI, with locks if it is `threaded`."""
    import mpi4py

    if "mpi4py.MPI" not in sys.modules:
        # Under a foreign launcher MPI may crash as it starts, so look at the library first.
        mpi4py.rc.initialize, mpi4py.rc.finalize = False, True
    try:
        from mpi4py import MPI
    except (ImportError, RuntimeError) as error:
        raise InputError(
            f"no MPI library could be loaded ({str(error).splitlines()[0]}); "
            "load your cluster's MPI module, or run: pip install mpich"
        ) from None
    if not MPI.Is_initialized():
        require_launchable(MPI.Get_library_version())
        MPI.Init_thread(MPI.THREAD_MULTIPLE if threaded else MPI.THREAD_FUNNELED)
    require_matching_launcher(MPI.COMM_WORLD.size)
    return MPI.COMM_WORLD


def library_version() -> str:
    from mpi4py import MPI

    return " ".join(MPI.Get_library_version().strip("\0").splitlines()[0].split(",")[0].split())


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
        self._wait: Callable[[MPI.Request], None] = sleep_until
        self._hurry = self._wait

    def close(self) -> None:
        self._comm.Free()

    @contextmanager
    def watched_by(self, watch: Watch) -> Iterator[None]:
        """Within this block, waits have a time limit."""
        self._wait, self._hurry = watch.doze, watch.wait
        try:
            yield
        finally:
            self._wait = self._hurry = sleep_until

    def barrier(self) -> None:
        self.mean_everywhere(np.zeros(1))

    # The blocking calls below spin, so a barrier that sleeps comes before each.

    def gather(self, own: T) -> list[T]:
        """Everyone's object on the root, and an empty list elsewhere."""
        self.barrier()
        return self._comm.gather(own) or []

    def share(self, own: T) -> list[T]:
        self.barrier()
        return self._comm.allgather(own)

    def on_each(self, task: Callable[[], T]) -> T:
        """Runs `task` on every rank. If it fails anywhere, all raise the lowest rank's error."""
        result, failure = None, None
        try:
            result = task()
        except ExplainedError as error:
            failure = error
        for reported in self.share(failure):
            if reported is not None:
                reported.on_every_rank = True
                raise reported
        return cast(T, result)

    def on_root(self, task: Callable[[], T]) -> T | None:
        return self.on_each(task if self.is_root else lambda: None)

    def from_root(self, task: Callable[[], T]) -> T:
        """Runs `task` on the root and gives every rank its result."""
        return cast(T, self._comm.bcast(self.on_root(task)))

    def deal(self, task: Callable[[], Sequence[T]]) -> T:
        """Runs `task` on the root and gives each rank its own entry of the result."""
        return cast(T, self._comm.scatter(self.on_root(task)))

    def require_agreement(self, description: Mapping[str, object]) -> None:
        first = self._comm.bcast(description if self.is_root else None)

        def compare() -> None:
            wording = f"{{}} is {{}} on rank 0 but {{}} on rank {self.rank}"
            if changed := differences(first, description, wording):
                raise InputError(f"the ranks disagree: {changed}")

        self.on_each(compare)

    # The array collectives run over a fixed tree. MPI's own reduction adds in an order that
    # depends on the library, the hosts and the size of the message; this one gives the same bits
    # everywhere. The tree is wide because each level costs a turn of every rank on a crowded core.

    def mean_on_root(self, own: Matrix) -> Matrix:
        """The mean over ranks; only the root's answer is complete."""
        total, incoming = own.copy(), np.empty((len(self._children), *own.shape))
        for request in list(map(self._comm.Irecv, incoming, self._children)):
            self._wait(request)
        for part in incoming:
            total += part
        if not self.is_root:
            self._wait(self._comm.Isend(total, self._parent))
        return total / self.size

    def broadcast_array(self, array: Matrix) -> None:
        if not self.is_root:
            self._wait(self._comm.Irecv(array, self._parent))
        for request in [self._comm.Isend(array, child) for child in self._children]:
            self._wait(request)

    def mean_everywhere(self, own: Matrix) -> Matrix:
        mean = self.mean_on_root(own)
        self.broadcast_array(mean)
        return mean

    def share_array(self, own: Matrix) -> Matrix:
        """Everyone's array, stacked by rank."""
        stacked = np.empty((self.size, *own.shape))
        self._hurry(self._comm.Iallgather(own, stacked))
        return stacked
