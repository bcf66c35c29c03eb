"""Links between real ranks: `Neighbor_alltoallv` on a distributed-graph communicator."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from functools import partial
from typing import TYPE_CHECKING, Any

from numpy.typing import NDArray

from monode_mpi.core.vectors import Array
from monode_mpi.mpi.tolerance import Tolerance
from monode_mpi.mpi.transport import Counts, Parcels, in_pieces
from monode_mpi.mpi.waiting import NOTE_TAG, Watch

if TYPE_CHECKING:
    from mpi4py import MPI


LONG_TAG = NOTE_TAG + 1


class Neighbourhood(Watch):
    def __init__(
        self,
        graph: MPI.Distgraphcomm,
        timeout: float | None,
        ranks_per_core: float,
        tolerance: Tolerance,
    ) -> None:
        self._graph, self._tolerance = graph, tolerance
        self._sources, self._destinations = graph.inedges, graph.outedges
        super().__init__(graph, sorted({*graph.inedges, *graph.outedges}), timeout, ranks_per_core)
        # By the id of a buffer, which its request keeps alive.
        self._persistent: dict[int, MPI.Prequest | None] = {}

    def exchange(self, wire: NDArray[Any], counts: Counts | None = None) -> None:
        self._run(wire, partial(self._buffers, wire, counts), is_repeat=counts is None)

    def deliver(self, outgoing: Parcels, incoming: Parcels, is_repeat: bool = False) -> None:
        def buffers() -> list[Any]:
            return [(side.buffer, (side.lengths, side.starts)) for side in (outgoing, incoming)]

        self._run(outgoing.buffer, buffers, is_repeat)

    def deliver_long(self, outgoing: Mapping[int, Array], incoming: Mapping[int, Array]) -> None:
        requests: list[MPI.Request] = []
        with self._tolerance.watching(outgoing, incoming, requests):
            for slot, room in incoming.items():
                source = self._sources[slot]
                requests += [self._graph.Irecv(p, source, LONG_TAG) for p in in_pieces(room)]
            for slot, data in outgoing.items():
                destination = self._destinations[slot]
                requests += [self._graph.Isend(p, destination, LONG_TAG) for p in in_pieces(data)]
            for request in requests:
                self.wait(request.Test)

    def close(self) -> None:
        self.drain_notes()
        for request in filter(None, self._persistent.values()):
            request.Free()
        self._graph.Free()

    def _run(self, key: object, buffers: Callable[[], Any], is_repeat: bool) -> None:
        if not self._tolerance.is_on:  # The guard would cost a small round a tenth of its time.
            return self.wait(self._start(key, buffers, is_repeat).Test)
        with self._tolerance.watching(buffers, self):
            return self.wait(self._start(key, buffers, is_repeat).Test)

    def _start(self, key: object, buffers: Callable[[], Any], is_repeat: bool) -> MPI.Request:
        if is_repeat and id(key) not in self._persistent:
            try:
                self._persistent[id(key)] = self._graph.Neighbor_alltoallv_init(*buffers())
            except NotImplementedError:  # MPI-3 has no persistent collectives.
                self._persistent[id(key)] = None
        if is_repeat and (persistent := self._persistent[id(key)]) is not None:
            persistent.Start()
            return persistent
        self._request = self._graph.Ineighbor_alltoallv(*buffers())
        return self._request

    def _buffers(self, wire: NDArray[Any], counts: Counts | None) -> tuple[Any, Any]:
        width = wire.shape[1]
        sent, received = counts or ([width] * len(self._destinations), [width] * len(self._sources))
        # With every send displacement zero, all neighbours read the same buffer.
        outgoing = (wire[0], (sent, [0] * len(sent)))
        incoming = (wire[1:], (received, [width * slot for slot in range(len(received))]))
        return outgoing, incoming
