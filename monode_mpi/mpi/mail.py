"""Messages between real neighbours that nobody waits for."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from monode_mpi.mpi.waiting import sleep_until, yield_core
from monode_mpi.vectors import Vector

if TYPE_CHECKING:
    from mpi4py import MPI


class RankMail:
    """At most one message is under way on a link. An empty one says goodbye."""

    def __init__(self, comm: MPI.Intracomm, neighbours: Sequence[int]) -> None:
        self._comm = comm.Dup()
        self._neighbours = neighbours
        self._present = set(neighbours)
        self._sending: dict[int, MPI.Request] = {}
        self._receiving: dict[int, tuple[MPI.Request, Vector]] = {}

    def offer(self, vector: Vector) -> int:
        self._sending = {rank: sent for rank, sent in self._sending.items() if not sent.Test()}
        ready = sorted(self._present - set(self._sending))
        # A synchronous send completes only once the neighbour has begun to receive it.
        self._sending |= {rank: self._comm.Issend(vector, rank) for rank in ready}
        yield_core()  # Or on a shared core, one agent would take many steps before the next.
        return len(ready)

    def arrivals(self) -> list[Vector]:
        from mpi4py import MPI

        arrived, status = [], MPI.Status()
        for rank in sorted(self._present):
            if rank not in self._receiving and self._comm.Iprobe(rank, status=status):
                vector = np.empty(status.Get_count(MPI.DOUBLE))
                self._receiving[rank] = (self._comm.Irecv(vector, rank), vector)
            if rank in self._receiving and self._receiving[rank][0].Test():
                if len(vector := self._receiving.pop(rank)[1]):
                    arrived.append(vector)
                else:
                    self._present.remove(rank)
        return arrived

    def drain(self) -> list[Vector]:
        goodbyes = [self._comm.Isend(np.empty(0), rank) for rank in self._neighbours]
        arrived: list[Vector] = []

        def all_have_left() -> bool:
            arrived.extend(self.arrivals())
            return all(r.Test() for r in (*self._sending.values(), *goodbyes)) and not self._present

        sleep_until(all_have_left, 0.0)  # Without a limit: a neighbour may rightly be slow.
        self._comm.Free()
        return arrived
