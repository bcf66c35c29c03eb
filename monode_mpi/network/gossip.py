"""Mixing without rounds: each agent gives shares of its vector away, and adds what has arrived."""

from collections.abc import Sequence

import numpy as np

from monode_mpi.mpi.transport import Transport
from monode_mpi.vectors import Vector


class Gossip:
    """A neighbour gets no new share until it has read the last, so nothing piles up."""

    def __init__(self, transport: Transport, neighbours: Sequence[int]) -> None:
        self._mail = transport.mail(neighbours)
        self._parts = 1 + len(neighbours)
        self._latest: Vector = np.empty(0)

    def mix(self, vector: Vector) -> int:
        """Gives the number of neighbours that were sent a share."""
        self._latest, share = vector, vector / self._parts
        receivers = self._mail.offer(share)
        vector -= receivers * share
        vector += sum(self._mail.arrivals())
        return receivers

    def drain(self, vector: Vector | None) -> None:
        arrivals, vector = self._mail.drain(), self._latest if vector is None else vector
        if len(vector):
            vector += sum(arrivals)
