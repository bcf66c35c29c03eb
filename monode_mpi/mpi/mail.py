"""Messages between real neighbours that nobody waits for."""

from __future__ import annotations

import pickle
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

from monode_mpi.core.vectors import Array
from monode_mpi.mpi.tolerance import Tolerance
from monode_mpi.mpi.waiting import sleep_until, yield_core

if TYPE_CHECKING:
    from mpi4py import MPI


class RankMail:
    """At most one message is under way on a link. An empty one says that no more will follow."""

    def __init__(self, comm: MPI.Intracomm, ranks: Sequence[int], tolerance: Tolerance) -> None:
        self._comm, self._ranks, self._tolerance = comm, ranks, tolerance
        # These go by slot.
        self._present = set(range(len(ranks)))
        self._sending: dict[int, MPI.Request] = {}
        self._receiving: dict[int, tuple[MPI.Request, bytearray]] = {}

    def free_slots(self) -> list[int]:
        with self._tolerance.watching(self):
            self._sending = {slot: sent for slot, sent in self._sending.items() if not sent.Test()}
        return sorted(self._present - set(self._sending))

    def post(self, messages: Mapping[int, Array]) -> None:
        with self._tolerance.watching(self):
            for slot, array in messages.items():
                # A synchronous send completes only once the neighbour has begun to receive it.
                data = pickle.dumps(array, pickle.HIGHEST_PROTOCOL)
                self._sending[slot] = self._comm.Issend(data, self._ranks[slot])
        yield_core()  # Or on a shared core, one agent would take many steps before the next.

    def arrivals(self) -> list[tuple[int, Array]]:
        from mpi4py import MPI

        arrived, status = [], MPI.Status()
        with self._tolerance.watching(self):
            for slot in sorted(self._present):
                rank = self._ranks[slot]
                if slot not in self._receiving and self._comm.Iprobe(rank, status=status):
                    data = bytearray(status.count)
                    self._receiving[slot] = (self._comm.Irecv(data, rank), data)
                if slot in self._receiving and self._receiving[slot][0].Test():
                    if data := self._receiving.pop(slot)[1]:
                        arrived.append((slot, pickle.loads(data)))
                    else:
                        self._present.remove(slot)
        return arrived

    def drain(self) -> list[tuple[int, Array]]:
        arrived: list[tuple[int, Array]] = []

        def all_have_left() -> bool:
            arrived.extend(self.arrivals())
            return all(r.Test() for r in (*self._sending.values(), *goodbyes)) and not self._present

        with self._tolerance.watching(self):
            goodbyes = [self._comm.Isend(b"", rank) for rank in self._ranks]
            sleep_until(all_have_left, 0.0)  # Without a limit: a neighbour may rightly be slow.
        self._present = set(range(len(self._ranks)))
        return arrived

    def close(self) -> None:
        self._comm.Free()
