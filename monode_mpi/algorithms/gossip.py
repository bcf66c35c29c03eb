"""Sums that spread by mixing with all neighbours. On a thin graph they spread slowly."""

from collections.abc import Mapping
from typing import ClassVar

import numpy as np

from monode_mpi.algorithms.agent import Mixer
from monode_mpi.algorithms.gradients import Gradient
from monode_mpi.algorithms.sums import EVERYWHERE, NOWHERE, Layout, Sums
from monode_mpi.core.vectors import Array, Entries, Indices, Sparse, Vector, distinct

# An agent that has given all its weight away must not divide by zero.
LEAST_WEIGHT = 1e-100


class Gossip(Sums):
    """Each agent holds a share of the sums.

        u = kept * share + own terms
        share <- sum_j W_ij u^j                 which conserves the network's mean
        view = u + stretch * (share - u)        from which the agent decides

    W may leave an agent most of its own vector, whose newest terms no neighbour has yet diluted.
    In the view, the agent's own vector counts as much as that of an average neighbour.

    If the rows of W do not sum to 1, a weight that starts at 1 is mixed too, and the view is
    divided by it. That is push-sum.
    """

    saved: ClassVar[tuple[str, ...]] = ("_share",)

    def __init__(self, network: Mixer, layout: Layout) -> None:
        super().__init__(network, layout)
        self._share = np.zeros(layout.dimension + 1 + bool(network.imbalance))
        self._share[layout.dimension + 1 :] = 1

    @property
    def _stored(self) -> Vector:
        return self._share

    def view(self) -> Entries:
        d = self._layout.dimension
        weight = max(self._share.item(-1), LEAST_WEIGHT) if len(self._share) > d + 1 else 1.0
        return Entries(np.arange(d), self.own() / weight, max(0.0, self._share.item(d) / weight))

    def start_from(self, z: Vector, number: float, steps: float) -> None:
        super().start_from(z, number, steps)
        self._network.gather_shares_in(self._share)

    def widen(self, layout: Layout) -> None:
        places = [self._layout.dimension] * (layout.dimension - self._layout.dimension)
        self._share, self._layout = np.insert(self._share, places, 0), layout
        self._network.gather_shares_in(self._share)

    def restore(self, state: Mapping[str, Array], prefix: str = "") -> None:
        super().restore(state, prefix)
        self._network.gather_shares_in(self._share)  # The agent may have no step left to mix in.

    def synchronize(self) -> int:
        self._network.synchronize(self._share)
        return 0  # No number of rounds would be enough on every graph.

    def mix(self, wanted: Indices, is_step: bool) -> Entries:
        share, d = self._share, self._layout.dimension
        view = share.copy()
        self._network.mix(share)
        view -= share
        view *= 1 - self._network.stretch
        view += share
        if len(view) > d + 1:
            view /= max(view.item(-1), LEAST_WEIGHT)
        if is_step:
            self._grow_older()
        return Entries(EVERYWHERE, view[:d], max(0.0, view.item(d)))


class CompressedGossip(Gossip):
    """A message holds only the largest entries of z, less the size of the smallest among them.

        share <- u + sum_j W_ij (C(u^j) - C(u^i)),    C(u) = sign(u) max(|u| - threshold, 0)

    What leaves one agent reaches another, so the mean is conserved. An entry near the threshold
    hardly flows, so it does not matter which of many nearly equal entries are sent.

    No entry flows from above the threshold to below it. With `is_sparse`, where z only grows, the
    largest are thus among the last ones and those that changed, and no others are looked at.
    """

    saved = ("_candidates", "_scale")

    def __init__(self, network: Mixer, layout: Layout) -> None:
        super().__init__(network, layout)
        self._candidates = NOWHERE if layout.is_sparse else np.arange(layout.dimension)

    def add(self, cost: Gradient, number: float) -> None:
        super().add(cost, number)
        if self._layout.is_sparse:
            changed = cost.indices if isinstance(cost, Sparse) else cost.nonzero()[0]
            self._candidates = distinct(np.concatenate((self._candidates, changed)))

    def widen(self, layout: Layout) -> None:
        super().widen(layout)
        self._candidates = np.arange(layout.dimension)

    def drop(self, items: Indices) -> None:
        super().drop(items)
        self._candidates = np.arange(self._layout.dimension)  # Any may now be among the largest.

    def mix(self, wanted: Indices, is_step: bool) -> Entries:
        z, number, is_sparse = self._share[:-1], self._share.item(-1), self._layout.is_sparse
        sent = self._largest(z)
        flows = self._network.flows(
            Sparse(sent.indices, sent.values * self._scale), number, self._layout.message_entries
        )
        indices, values, number_flow = flows or (NOWHERE, np.empty(0), 0.0)
        if is_sparse:
            self._candidates = distinct(np.concatenate((sent.indices, indices, wanted)))
        where, stretch = self._candidates, self._network.stretch
        before = z[where]
        np.add.at(z, indices, values / self._scale)
        view = (before + stretch * (z[where] - before)) * self._scale
        self._share[-1] = number + number_flow
        if is_step:
            self._grow_older()
        return Entries(
            where if is_sparse else EVERYWHERE, view, max(0.0, number + stretch * number_flow)
        )

    def _largest(self, z: Vector) -> Sparse:
        where, entries = self._candidates, self._layout.message_entries
        values, is_sparse = z[where], self._layout.is_sparse
        if len(where) < entries or entries == self._layout.dimension:
            return Sparse(where, values)
        sizes = values if is_sparse else np.abs(values)
        top = sizes.argpartition(-entries)[-entries:]
        excess = np.maximum(sizes[top] - max(0.0, sizes.item(top[0])), 0)
        return Sparse(where[top], excess if is_sparse else np.copysign(excess, values[top]))
