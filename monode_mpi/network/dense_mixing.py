"""A round of mixing, on buffers allocated once. Row 0 of a wire goes out."""

import numpy as np

from monode_mpi.core.vectors import Matrix
from monode_mpi.mpi.transport import Links
from monode_mpi.network.mixing_weights import Round


class DenseExchange:
    def __init__(self, links: Links, sources: int, width: int, precision: str) -> None:
        self._links = links
        self._wire = np.zeros((1 + sources, width), dtype=precision)
        self._is_rounded = precision != "float64"
        if self._is_rounded:
            self._widened, self._flow = np.zeros(self._wire.shape), np.zeros(width)

    def mix(self, vectors: Matrix, this: Round) -> int:
        """In place, v <- sum_j W_ij v_j. Gives the bytes of the message."""
        message, wire = vectors.reshape(-1), self._wire
        wire[0] = message
        self._links.exchange(wire, this.counts(len(message)))
        if self._is_rounded:
            # Add sum_j W_ij (sent_j - sent_i) to the unrounded message. What flows out of one
            # rank flows into another, so rounding never moves the mean over ranks.
            self._widened[:] = wire
            message += this.flows.dot(self._widened, out=self._flow)
        else:
            this.weights.dot(wire, out=message)
        return wire.nbytes // len(wire)
