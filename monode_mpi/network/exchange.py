"""One round of `Neighbor_alltoallv` and its weighted sum, on buffers allocated once."""

from __future__ import annotations

from contextlib import suppress
from typing import TYPE_CHECKING, Any

import numpy as np

from monode_mpi.network.waiting import Watch
from monode_mpi.vectors import Mask, Vector

if TYPE_CHECKING:
    from mpi4py import MPI


class Exchange:
    """Mixes messages of one width. Row 0 of the buffer goes out; the other rows come in."""

    def __init__(
        self, comm: MPI.Distgraphcomm, weights: Vector, width: int, precision: str, watch: Watch
    ) -> None:
        self._comm = comm
        self._width = width
        self._watch = watch
        self._wire = np.zeros((len(weights), width), dtype=precision)
        self._outgoing = self._wire[0]
        self._rounded = precision != "float64"
        # A row of W sums to 1. The flows between rounded messages take a row of W - I.
        self._row_sum = 0.0 if self._rounded else 1.0
        self._weights = np.append(weights[0] + (self._row_sum - 1), weights[1:])
        if self._rounded:
            self._widened = np.zeros(self._wire.shape)
            self._flow = np.zeros(width)
        self._every_link = self._messages([width] * (len(weights) - 1))
        self._persistent: MPI.Prequest | None = None
        with suppress(NotImplementedError):  # MPI-3 has no persistent collectives.
            self._persistent = comm.Neighbor_alltoallv_init(*self._every_link)

    def close(self) -> None:
        if self._persistent is not None:
            self._persistent.Free()

    def mix(self, message: Vector, links_up: Mask | None) -> None:
        """message <- sum_j W_ij message_j, over this rank and the neighbours whose link is up."""
        self._outgoing[:] = message
        weights = self._weights
        if links_up is not None:
            weights = weights.copy()
            weights[1:] *= links_up
            weights[0] = self._row_sum - weights[1:].sum()
            messages = self._messages((links_up * self._width).tolist())
            request = self._comm.Ineighbor_alltoallv(*messages)
        elif self._persistent is None:
            request = self._comm.Ineighbor_alltoallv(*self._every_link)
        else:
            request = self._persistent
            request.Start()
        self._watch.wait(request.Test)

        if self._rounded:
            # Add sum_j W_ij (sent_j - sent_i) to the unrounded message. What flows out of one
            # rank flows into another, so rounding never moves the mean over ranks.
            self._widened[:] = self._wire
            message += weights.dot(self._widened, out=self._flow)
        else:
            weights.dot(self._wire, out=message)

    def _messages(self, counts: list[int]) -> tuple[Any, Any]:
        # With every send displacement zero, all neighbours read the same buffer.
        outgoing = (self._outgoing, (counts, [0] * len(counts)))
        incoming = (self._wire[1:], (counts, [slot * self._width for slot in range(len(counts))]))
        return outgoing, incoming
