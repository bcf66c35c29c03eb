"""Messages between real neighbours that nobody waits for."""

from __future__ import annotations

import pickle
from collections.abc import Mapping, Sequence
from itertools import chain
from typing import TYPE_CHECKING

from monode_mpi.core.vectors import Array
from monode_mpi.mpi.tolerance import Tolerance
from monode_mpi.mpi.transport import in_pieces, is_last_piece
from monode_mpi.mpi.waiting import sleep_until, yield_core

if TYPE_CHECKING:
    from mpi4py import MPI


class RankMail:
    """At most one message is under way on a link. An empty one says that no more will follow."""

    def __init__(self, comm: MPI.Intracomm, ranks: Sequence[int], tolerance: Tolerance) -> None:
        self._comm, self._ranks, self._tolerance = comm, ranks, tolerance
        # These go by slot.
        self._present = set(range(len(ranks)))
        self._sending: dict[int, list[MPI.Request]] = {}
        self._receiving: dict[int, MPI.Request] = {}
        self._pieces: dict[int, list[bytearray]] = {}

    def free_slots(self) -> list[int]:
        with self._tolerance.watching(self):
            for slot, pieces in list(self._sending.items()):
                if all(piece.Test() for piece in pieces):
                    del self._sending[slot]
        return sorted(self._present - set(self._sending))

    def post(self, messages: Mapping[int, Array]) -> None:
        with self._tolerance.watching(self):
            for slot, array in messages.items():
                # A synchronous send completes only once the neighbour has begun to receive it.
                pieces = in_pieces(memoryview(pickle.dumps(array, pickle.HIGHEST_PROTOCOL)))
                self._sending[slot] = [self._comm.Issend(p, self._ranks[slot]) for p in pieces]
        yield_core()  # Or on a shared core, one agent would take many steps before the next.

    def arrivals(self) -> list[tuple[int, Array]]:
        arrived = []
        with self._tolerance.watching(self):
            for slot in sorted(self._present):
                if not self._has_whole_message(slot):
                    continue
                if data := b"".join(self._pieces.pop(slot)):
                    arrived.append((slot, pickle.loads(data)))
                else:
                    self._present.remove(slot)
        return arrived

    def drain(self) -> list[tuple[int, Array]]:
        arrived: list[tuple[int, Array]] = []

        def all_have_left() -> bool:
            arrived.extend(self.arrivals())
            sent = chain(*self._sending.values(), goodbyes)
            return all(request.Test() for request in sent) and not self._present

        with self._tolerance.watching(self):
            goodbyes = [self._comm.Isend(b"", rank) for rank in self._ranks]
            sleep_until(all_have_left, 0.0)  # Without a limit: a neighbour may rightly be slow.
        self._present = set(range(len(self._ranks)))
        return arrived

    def close(self) -> None:
        self._comm.Free()

    def _has_whole_message(self, slot: int) -> bool:
        from mpi4py import MPI

        rank, status = self._ranks[slot], MPI.Status()
        pieces = self._pieces.setdefault(slot, [])
        while slot in self._receiving or self._comm.Iprobe(rank, status=status):
            if slot not in self._receiving:
                pieces.append(bytearray(status.count))
                self._receiving[slot] = self._comm.Irecv(pieces[-1], rank)
            if not self._receiving[slot].Test():
                break
            del self._receiving[slot]
            if is_last_piece(pieces[-1]):
                return True
        return False
