"""One round with the neighbours and its weighted sum, on buffers allocated once."""

import numpy as np

from monode_mpi.mpi.transport import Links
from monode_mpi.vectors import Mask, Vector


class Exchange:
    """Mixes messages of one width. Row 0 of the wire goes out; the other rows come in."""

    def __init__(self, links: Links, weights: Vector, width: int, precision: str) -> None:
        self._links = links
        self._wire = np.zeros((len(weights), width), dtype=precision)
        self._rounded = precision != "float64"
        # A row of W sums to 1. The flows between rounded messages take a row of W - I.
        self._row_sum = 0.0 if self._rounded else 1.0
        self._weights = np.append(weights[0] + (self._row_sum - 1), weights[1:])
        if self._rounded:
            self._widened = np.zeros(self._wire.shape)
            self._flow = np.zeros(width)

    def mix(self, message: Vector, links_up: Mask | None) -> None:
        """message <- sum_j W_ij message_j, over this rank and the neighbours whose link is up."""
        self._wire[0] = message
        weights = self._weights
        if links_up is None:
            self._links.exchange(self._wire)
        else:
            weights = weights.copy()
            weights[1:] *= links_up
            weights[0] = self._row_sum - weights[1:].sum()
            counts = (links_up * len(message)).tolist()
            self._links.exchange(self._wire, (counts, counts))

        if self._rounded:
            # Add sum_j W_ij (sent_j - sent_i) to the unrounded message. What flows out of one
            # rank flows into another, so rounding never moves the mean over ranks.
            self._widened[:] = self._wire
            message += weights.dot(self._widened, out=self._flow)
        else:
            weights.dot(self._wire, out=message)
