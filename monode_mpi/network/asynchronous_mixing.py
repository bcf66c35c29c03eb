"""Mixing without rounds. What leaves one agent reaches another, so the sum is kept."""

from __future__ import annotations

from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from monode_mpi.core.vectors import Array, Matrix

if TYPE_CHECKING:
    from monode_mpi.network.neighbours import Network


def give_shares(network: Network, vectors: Matrix) -> None:
    gather_shares(network, vectors)
    share = (vectors / (1 + len(network.neighbours))).astype(network.precision, copy=False)
    sent_before = network.vectors_sent
    arrived = network.exchange(dict.fromkeys(network.reachable(), share))
    receivers = network.vectors_sent - sent_before
    network.vectors_sent += receivers * (vectors.size // vectors.shape[-1] - 1)
    vectors -= receivers * share.astype(np.float64, copy=False)
    vectors += sum(arrived.values())


def gather_shares(network: Network, vectors: Matrix) -> None:
    """From now on, shares that arrive outside `give_shares` are added to `vectors`."""

    def add(sender: int, share: Array) -> None:
        vectors[...] += share.reshape(vectors.shape)
        # Or a slow neighbour would give its weight away at every checkpoint, and get none back.
        network.on_idle = partial(give_shares, network, vectors)

    network.on_late_arrival, network.on_idle = add, lambda: None
