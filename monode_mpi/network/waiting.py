"""Waiting for other ranks without hogging a core, and without waiting for ever."""

from __future__ import annotations

import math
import os
import time
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING

from monode_mpi.errors import StallError, abridged

if TYPE_CHECKING:
    from mpi4py import MPI

SPIN_SECONDS = 0.25
LONGEST_NAP_SECONDS = 0.002
# Time for a stalled rank's own neighbours, who know who it is, to speak first.
GRACE_SECONDS = 5.0
STILL_WAITING_TAG = 1


def sleep_until(request: MPI.Request) -> None:
    """For waits that may rightly be long, such as for one rank to read a file."""
    for _ in _naps(request, time.perf_counter()):
        pass


def _naps(request: MPI.Request, started: float) -> Iterator[float]:
    """Sleeps, ever longer, until the request is done. Yields the seconds waited so far."""
    while not any(request.Test() for _ in range(8)):
        waited = time.perf_counter() - started
        time.sleep(min(waited / 2, LONGEST_NAP_SECONDS))
        yield waited


class Watch:
    """Ends a wait after `limit` seconds and names the neighbours that caused it.

    A stall spreads until every rank waits. To tell its source from its victims, a rank that has
    waited long sends its neighbours an empty note now and then: the silent ones are stuck.
    """

    def __init__(self, comm: MPI.Comm, neighbours: Sequence[int], limit: float | None) -> None:
        self._comm = comm
        self._neighbours = neighbours
        self._limit = limit or math.inf
        self.step = 0
        self.seconds = 0.0

    def wait(self, request: MPI.Request) -> None:
        """For a round with the neighbours, which should end at any moment."""
        started, test = time.perf_counter(), request.Test
        # One test moves a transfer on by only one stage, so each turn on the core makes several.
        while not (test() or test() or test() or test() or test() or test()):
            if time.perf_counter() - started > SPIN_SECONDS:
                self._doze(request, started)
                break
            os.sched_yield()  # The awaited rank may need this very core.
        self.seconds += time.perf_counter() - started

    def doze(self, request: MPI.Request) -> None:
        """For ranks that have computing to finish, and could use the core."""
        started = time.perf_counter()
        self._doze(request, started)
        self.seconds += time.perf_counter() - started

    def _doze(self, request: MPI.Request, started: float) -> None:
        last_heard = dict.fromkeys(self._neighbours, 0.0)
        next_note = self._limit / 8
        for waited in _naps(request, started):
            if waited < next_note:
                continue
            next_note = waited + min(self._limit / 8, 1.0)
            for neighbour in self._exchange_notes():
                last_heard[neighbour] = waited
            silent = [rank for rank, heard in last_heard.items() if heard < waited / 2]
            if waited >= self._limit + (0 if silent else GRACE_SECONDS):
                raise StallError(self._complaint(waited, silent))

    def _exchange_notes(self) -> set[int]:
        heard = set()
        for neighbour in self._neighbours:
            self._comm.Isend(b"", neighbour, STILL_WAITING_TAG).Free()
            while self._comm.Iprobe(neighbour, STILL_WAITING_TAG):
                self._comm.Recv(bytearray(), neighbour, STILL_WAITING_TAG)
                heard.add(neighbour)
        return heard

    def _complaint(self, waited: float, silent: list[int]) -> str:
        awaited = silent or self._neighbours
        return (
            f"rank {self._comm.rank} waited {waited:.0f} s in step {self.step} for "
            f"neighbour{'s' * (len(awaited) != 1)} {abridged(awaited)}"
            f"{'' if silent else ', who are waiting too'}; if they are only slow, raise the timeout"
        )
