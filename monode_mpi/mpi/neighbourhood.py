"""Links between real ranks: `Neighbor_alltoallv` on a distributed-graph communicator."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from numpy.typing import NDArray

from monode_mpi.mpi.tolerance import Tolerance
from monode_mpi.mpi.transport import Counts
from monode_mpi.mpi.waiting import Watch

if TYPE_CHECKING:
    from mpi4py import MPI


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
        # By the id of a wire, which its request keeps alive.
        self._persistent: dict[int, MPI.Prequest | None] = {}

    def exchange(self, wire: NDArray[Any], counts: Counts | None = None) -> None:
        if not self._tolerance.is_on:  # The guard would cost a small round a tenth of its time.
            return self._exchange(wire, counts)
        with self._tolerance.watching(wire, self):
            return self._exchange(wire, counts)

    def _exchange(self, wire: NDArray[Any], counts: Counts | None) -> None:
        if counts is None and (persistent := self._persistent_request(wire)) is not None:
            persistent.Start()
            self.wait(persistent.Test)
        else:
            self._request = self._graph.Ineighbor_alltoallv(*self._buffers(wire, counts))
            self.wait(self._request.Test)

    def close(self) -> None:
        self.drain_notes()
        for request in filter(None, self._persistent.values()):
            request.Free()
        self._graph.Free()

    def _persistent_request(self, wire: NDArray[Any]) -> MPI.Prequest | None:
        if id(wire) not in self._persistent:
            try:
                request = self._graph.Neighbor_alltoallv_init(*self._buffers(wire, None))
            except NotImplementedError:  # MPI-3 has no persistent collectives.
                request = None
            self._persistent[id(wire)] = request
        return self._persistent[id(wire)]

    def _buffers(self, wire: NDArray[Any], counts: Counts | None) -> tuple[Any, Any]:
        width = wire.shape[1]
        sent, received = counts or ([width] * len(self._destinations), [width] * len(self._sources))
        # With every send displacement zero, all neighbours read the same buffer.
        outgoing = (wire[0], (sent, [0] * len(sent)))
        incoming = (wire[1:], (received, [width * slot for slot in range(len(received))]))
        return outgoing, incoming
