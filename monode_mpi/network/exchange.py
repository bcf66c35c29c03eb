"""One round with the neighbours, on buffers allocated once. Row 0 of a wire goes out."""

from typing import NamedTuple

import numpy as np

from monode_mpi.mpi.transport import Links
from monode_mpi.network.weights import Round
from monode_mpi.vectors import Indices, Matrix, Sparse, Vector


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


class Flows(NamedTuple):
    """What a round adds to a vector, where repeated indices add up, and to one number beside it."""

    indices: Indices
    values: Vector
    number: float


class EntryExchange:
    """Messages of a fixed number of entries and one number, so that the counts always match."""

    def __init__(self, links: Links, sources: int, entries: int, precision: str) -> None:
        self._links = links
        message = np.dtype(
            [("number", "f8"), ("values", precision, (entries,)), ("indices", "i4", (entries,))],
            align=True,
        )
        self._messages = np.zeros(1 + sources, message)
        self._wire = self._messages.view(np.uint8).reshape(1 + sources, -1)
        self._numbers, self._values, self._indices = (
            self._messages[f] for f in message.names or ()
        )
        self.bytes = message.itemsize

    def flows(self, own: Sparse, number: float, this: Round) -> Flows:
        """sum_j W_ij (sent_j - sent_i)"""
        count = len(own.indices)
        self._indices[0, :count], self._values[0, :count], self._values[0, count:] = *own, 0
        self._numbers[0] = number
        self._links.exchange(self._wire, this.counts(self.bytes))
        values = (self._values * this.flows[:, np.newaxis]).ravel()
        (used,) = values.nonzero()
        indices = self._indices.ravel()[used].astype(np.intp)
        return Flows(indices, values[used], float(this.flows @ self._numbers))
