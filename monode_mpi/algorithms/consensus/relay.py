"""Sums that are relayed along a tree, so that every agent counts exactly once, however far it is.

After RelaySum (Vogels and others, NeurIPS 2021).
"""

from collections.abc import Collection, Mapping
from typing import ClassVar

import numpy as np

from monode_mpi.algorithms.consensus.relay_messages import (
    TAIL,
    CompressedMessages,
    HeardTotal,
    OwnPart,
    RelayMessages,
    TreeNetwork,
    WholeMessages,
)
from monode_mpi.algorithms.consensus.running_sums import AGE_OFFSET, NOWHERE, Layout, RunningSums
from monode_mpi.algorithms.gradients import Gradient
from monode_mpi.core.vectors import Array, Entries, Indices, Vector


class Relay(RunningSums):
    """With Z this agent's own sums, and its age the number of its steps plus 4:

        own   = (Z / age, age, 1)
        to j  = own + what was last heard from the other neighbours in the tree
        total = own + what was last heard from all of them
        view  = mean age * mean of Z / age, both over the agents counted in the total

    Means travel, so far and slow agents keep their full weight. A message replaces the last one, so
    nothing needs conserving: a lost or late message only leaves the view a little out of date.
    """

    saved = ("_own", "_peers", "_messages")
    stored_as: ClassVar[Mapping[str, str]] = {"_messages": ""}

    def __init__(self, network: TreeNetwork, layout: Layout) -> None:
        super().__init__(layout)
        self._network = network
        self._own = np.zeros(layout.dimension + 1)
        self._peers = np.array(network.tree_neighbours, dtype=np.intp)
        self._messages: RelayMessages
        if layout.slack:
            from monode_mpi.algorithms.consensus.quiet_messages import QuietMessages

            self._messages = QuietMessages(network, layout, len(self._peers))
        elif compressor := layout.compressor:
            self._messages = CompressedMessages(network, layout, len(self._peers), compressor)
        else:
            self._messages = WholeMessages(network, layout, len(self._peers))
        # The tree that the messages were last fitted to.
        self._tree: tuple[int, ...] | None = None
        # While this agent is idle: the neighbours for whom it has news.
        self._uninformed: set[int] | None = None
        network.on_late_arrival, network.on_idle = self._hear_late, self._pass_on

    def add(self, cost: Gradient, number: float) -> None:
        super().add(cost, number)
        self._messages.note_change(cost)

    def mix(self, wanted: Indices, is_step: bool) -> Entries:
        if is_step:
            self._grow_older()
        self._uninformed = None
        self._follow_tree()
        own = self._own_part()
        self._round(own, self._rows, wanted)
        return _view_of(self._messages.total(own))

    def view(self) -> Entries:
        total = self._messages.own_message(self._own_part()) + self._messages.known[:-1].sum(axis=0)
        return _view_of(HeardTotal(np.arange(self._layout.dimension), total[:-TAIL], total[-TAIL:]))

    def pace(self) -> float:
        _, ages, count = self._messages.known[:-1, -TAIL:].sum(axis=0)
        age = self._own_part().age
        return float(age * (count + 1) / (ages + age))

    def start_from(self, z: Vector, number: float, steps: float) -> None:
        """Each hears the whole network at once, or it would first swing toward its own site."""
        super().start_from(z, number, steps)
        own = self._own_part()
        behind = self._network.totals_behind(self._messages.own_message(own))
        self._follow_tree()
        for peer, row in self._rows.items():
            self._messages.known[row] = behind[peer]
        self._messages.note_all_told(own)

    def widen(self, layout: Layout) -> None:
        places = [self._layout.dimension] * (layout.dimension - self._layout.dimension)
        self._own = np.insert(self._own, places, 0)
        self._messages.widen(layout)
        self._layout, self._tree = layout, None

    def drop(self, items: Indices) -> None:
        super().drop(items)
        self._messages.note_change(None)  # Any entry may now be among the largest.

    def synchronize(self) -> int:
        self._network.synchronize()
        return 2 * self._network.tree_depth

    def restore(self, state: Mapping[str, Array], prefix: str = "") -> None:
        super().restore(state, prefix)
        self._tree = None

    @property
    def _stored(self) -> Vector:
        return self._own

    def _own_part(self) -> OwnPart:
        return OwnPart(self._own[:-1], self._scale, self._own.item(-1), self.steps + AGE_OFFSET)

    def _round(
        self, own: OwnPart, receivers: Mapping[int, int], wanted: Indices
    ) -> Collection[int]:
        """Offers each receiver its message. Gives those who were heard from."""
        arrived = self._messages.exchange(own, receivers, wanted)
        self._follow_tree()
        for peer, message in arrived.items():
            self._messages.store(self._rows[peer], message)
        return arrived

    def _hear_late(self, peer: int, message: Array) -> None:
        self._follow_tree()
        self._messages.store(self._rows[peer], message)
        self._uninformed = None

    def _pass_on(self) -> None:
        """An asynchronous agent that has no step to take must not cut the tree in two."""
        reachable = self._network.reachable()
        self._follow_tree()
        uninformed = set(self._rows) if self._uninformed is None else self._uninformed
        receivers = {peer: self._rows[peer] for peer in uninformed.intersection(reachable)}
        self._uninformed = uninformed = uninformed - receivers.keys()
        for peer in self._round(self._own_part(), receivers, NOWHERE):
            uninformed |= self._rows.keys() - {peer}

    def _follow_tree(self) -> None:
        """A loss brings a new tree. What came over links that remain serves until replaced."""
        tree = self._network.tree_neighbours
        if tree is self._tree:
            return
        if self._tree is not None:
            self._messages.note_broken_round()
        peers = np.array(tree, dtype=np.intp)
        if not np.array_equal(peers, self._peers):
            self._messages.keep_rows(peers[:, np.newaxis] == self._peers, self._own_part())
        self._tree, self._peers, self._uninformed = tree, peers, None
        self._rows = {peer: row for row, peer in enumerate(tree)}
        self._messages.connect(self._rows)


def _view_of(total: HeardTotal) -> Entries:
    """In place."""
    where, z, tail = total
    number, ages, count = tail.tolist()
    z *= ages / count**2
    return Entries(where, z, max(0.0, number * ages / count**2))
