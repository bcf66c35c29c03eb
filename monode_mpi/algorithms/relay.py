"""Sums that are relayed along a tree, so that every agent counts exactly once, however far it is.

After RelaySum (Vogels and others, NeurIPS 2021).
"""

from collections.abc import Collection, Mapping
from typing import ClassVar

import numpy as np

from monode_mpi.algorithms.agent import Mixer
from monode_mpi.algorithms.gradients import Gradient
from monode_mpi.algorithms.sums import AGE_OFFSET, EVERYWHERE, NOWHERE, Layout, Sums
from monode_mpi.core.vectors import (
    Array,
    Entries,
    Indices,
    MessageRows,
    Sparse,
    Vector,
    distinct,
    entry_records,
)

# After z, a message has the number, the sum of the ages and the count of the agents behind it.
TAIL = 3


class Relay(Sums):
    """With Z this agent's own sums, and its age the number of its steps plus 4:

        own   = (Z / age, age, 1)
        to j  = own + what was last heard from the other neighbours in the tree
        total = own + what was last heard from all of them
        view  = mean age * mean of Z / age, both over the agents counted in the total

    Means travel, so far and slow agents keep their full weight. A message replaces the last one, so
    nothing needs conserving: a lost or late message only leaves the view a little out of date.
    """

    saved: ClassVar[tuple[str, ...]] = ("_own", "_peers", "_known")

    def __init__(self, network: Mixer, layout: Layout) -> None:
        super().__init__(network, layout)
        self._own = np.zeros(layout.dimension + 1)
        # A row for what was heard from each neighbour in the tree, and a last one for `own`.
        self._peers = np.array(network.tree_neighbours, dtype=np.intp)
        self._known = np.zeros((len(self._peers) + 1, layout.dimension + TAIL))
        self._tree: tuple[int, ...] | None = None
        # While this agent is idle: the neighbours for whom it has news.
        self._uninformed: set[int] | None = None
        network.on_late_arrival, network.on_idle = self._hear_late, self._pass_on

    def mix(self, wanted: Indices, is_step: bool) -> Entries:
        if is_step:
            self._grow_older()
        self._uninformed = None
        self._follow_tree()
        self._round(self._rows, wanted)
        return self._view()

    def view(self) -> Entries:
        total = self._own_message() + self._known[:-1].sum(axis=0)
        return _scaled(np.arange(self._layout.dimension), total[:-TAIL], total[-TAIL:])

    def pace(self) -> float:
        _, ages, count = self._known[:-1, -TAIL:].sum(axis=0)
        return float(self._age * (count + 1) / (ages + self._age))

    def start_from(self, z: Vector, number: float, steps: float) -> None:
        """Each hears the whole network at once, or it would first swing toward its own site."""
        super().start_from(z, number, steps)
        behind = self._network.totals_behind(self._own_message())
        self._follow_tree()
        for peer, row in self._rows.items():
            self._known[row] = behind[peer]

    def widen(self, layout: Layout) -> None:
        places = [self._layout.dimension] * (layout.dimension - self._layout.dimension)
        self._own = np.insert(self._own, places, 0)
        self._known = np.insert(self._known, places, 0, axis=1)
        self._layout, self._tree = layout, None

    def synchronize(self) -> int:
        self._network.synchronize()
        return 2 * self._network.tree_depth

    def restore(self, state: Mapping[str, Array], prefix: str = "") -> None:
        super().restore(state, prefix)
        self._tree = None

    def _round(self, receivers: Mapping[int, int], wanted: Indices) -> Collection[int]:
        """Offers each receiver its message. Gives those who were heard from."""
        known = self._known
        np.divide(self._own[:-1], self._age, out=known[-1, :-TAIL])
        self._note_own_tail()
        np.subtract(self._ones.dot(known), known[:-1], out=self._outgoing.array)
        return self._exchange(receivers)

    def _view(self) -> Entries:
        total = self._ones.dot(self._known)
        return _scaled(EVERYWHERE, total[:-TAIL], total[-TAIL:])

    def _store(self, row: int, message: Array) -> None:
        if message.base is not self._known:
            self._known[row] = message

    def _make_buffers(self) -> None:
        heard = self._known[:-1]
        self._outgoing = MessageRows(np.empty(heard.shape, self._network.precision), self._rows)
        # A message lands where it belongs, unless it is rounded or a loss may break it off.
        if self._network.precision != "float64" or self._network.outlives_agents:
            heard = np.empty_like(self._outgoing.array)
        self._incoming = MessageRows(heard, self._rows)

    def _keep_rows(self, is_same_peer: Array) -> None:
        self._known = np.vstack((is_same_peer @ self._known[:-1], self._known[-1]))

    @property
    def _stored(self) -> Vector:
        return self._own

    @property
    def _age(self) -> float:
        return self.steps + AGE_OFFSET

    def _own_message(self) -> Vector:
        self._note_own_tail()
        return np.concatenate((self.own() / self._age, self._known[-1, -TAIL:]))

    def _note_own_tail(self) -> None:
        self._known[-1, -TAIL:] = self._own.item(-1) / self._age, self._age, 1

    def _exchange(self, receivers: Mapping[int, int]) -> Collection[int]:
        outgoing = self._outgoing  # The network is quicker with a table that it has seen before.
        if receivers != outgoing.rows:
            outgoing = MessageRows(outgoing.array, receivers)
        arrived = self._network.exchange_rows(outgoing, self._incoming)
        self._follow_tree()
        for peer, message in arrived.items():
            self._store(self._rows[peer], message)
        return arrived

    def _hear_late(self, peer: int, message: Array) -> None:
        self._follow_tree()
        self._store(self._rows[peer], message)
        self._uninformed = None

    def _pass_on(self) -> None:
        """An asynchronous agent that has no step to take must not cut the tree in two."""
        reachable = self._network.reachable()
        self._follow_tree()
        uninformed = set(self._rows) if self._uninformed is None else self._uninformed
        receivers = {peer: self._rows[peer] for peer in uninformed.intersection(reachable)}
        self._uninformed = uninformed = uninformed - receivers.keys()
        for peer in self._round(receivers, NOWHERE):
            uninformed |= self._rows.keys() - {peer}

    def _follow_tree(self) -> None:
        """A loss brings a new tree. What came over links that remain serves until replaced."""
        tree = self._network.tree_neighbours
        if tree is self._tree:
            return
        peers = np.array(tree, dtype=np.intp)
        if not np.array_equal(peers, self._peers):
            self._keep_rows(peers[:, np.newaxis] == self._peers)
        self._tree, self._peers, self._uninformed = tree, peers, None
        self._rows = {peer: row for row, peer in enumerate(tree)}
        self._ones = np.ones(len(tree) + 1)
        self._make_buffers()


class CompressedRelay(Relay):
    """A message holds only the M entries on which that neighbour is most out of date.

    With `is_sparse`, a gap counts for as much as the entry's total at either end of the link. A
    round then looks only at what has just changed, at the 2M largest gaps that each neighbour was
    left with, and at the 2M largest totals.
    """

    saved = ("_told", "_watched", "_scale")

    def __init__(self, network: Mixer, layout: Layout) -> None:
        super().__init__(network, layout)
        # What each neighbour has been told of z.
        self._told = np.zeros((len(self._peers), layout.dimension))
        self._watched = np.arange(layout.message_entries if layout.is_sparse else layout.dimension)

    def add(self, cost: Gradient, number: float) -> None:
        super().add(cost, number)
        self._watch(cost.indices if isinstance(cost, Sparse) else cost.nonzero()[0])

    def start_from(self, z: Vector, number: float, steps: float) -> None:
        super().start_from(z, number, steps)
        self._watched = np.arange(self._layout.dimension)
        heard, total = self._heard_and_total(self._watched)
        self._told = total - heard

    def widen(self, layout: Layout) -> None:
        self._told = np.pad(self._told, ((0, 0), (0, layout.dimension - self._layout.dimension)))
        self._watched = np.arange(layout.dimension)
        super().widen(layout)

    def drop(self, items: Indices) -> None:
        super().drop(items)
        self._watched = np.arange(self._layout.dimension)  # Any entry may now be among the largest.

    def _round(self, receivers: Mapping[int, int], wanted: Indices) -> Collection[int]:
        where, is_sparse = self._watched, self._layout.is_sparse
        entries = self._layout.message_entries
        self._note_own_tail()
        heard, total = self._heard_and_total(where)
        due, told = total - heard, self._told.take(where, axis=1)
        urgency = np.abs(due - told)
        if is_sparse:
            urgency *= np.maximum(total, told + heard)
        # Of a neighbour's 3M largest gaps, M go now.
        urgent = [_largest(gaps, 3 * entries) for gaps in urgency]
        if is_sparse:
            self._watched = wanted
            self._watch(where[np.concatenate((_largest(total, 2 * entries), *urgent))])

        outgoing, tails = self._outgoing.array, self._known[:, -TAIL:]
        outgoing["numbers"] = tails.sum(axis=0) - tails[:-1]
        reachable = self._network.reachable()  # Only what really goes may count as told.
        receivers = {peer: row for peer, row in receivers.items() if peer in reachable}
        for row in receivers.values():
            top = urgent[row][_largest(urgency[row, urgent[row]], entries)]
            outgoing["indices"][row], outgoing["values"][row] = where[top], due[row, top]
            self._told[row, where[top]] = outgoing["values"][row]
        return self._exchange(receivers)

    def _view(self) -> Entries:
        where = self._watched if self._layout.is_sparse else EVERYWHERE
        _, total = self._heard_and_total(self._watched)
        return _scaled(where, total, self._known[:, -TAIL:].sum(axis=0))

    def _make_buffers(self) -> None:
        rows, room, precision = self._rows, self._layout.message_entries, self._network.precision
        self._outgoing = MessageRows(entry_records(len(rows), (TAIL,), room, precision), rows)
        self._incoming = MessageRows(entry_records(len(rows), (TAIL,), room, precision), rows)

    def _store(self, row: int, message: Array) -> None:
        self._known[row, message["indices"]] = message["values"]
        self._known[row, -TAIL:] = message["numbers"]
        self._watch(message["indices"])

    def _keep_rows(self, is_same_peer: Array) -> None:
        # Any entry that is not zero may now be out of date.
        self._watch(np.flatnonzero(self._known[:-1, :-TAIL].any(axis=0) | (self._own[:-1] != 0)))
        super()._keep_rows(is_same_peer)
        self._told = is_same_peer @ self._told

    def _watch(self, indices: Indices) -> None:
        if self._layout.is_sparse:
            self._watched = distinct(np.concatenate((self._watched, indices)))

    def _heard_and_total(self, where: Indices) -> tuple[Array, Vector]:
        heard = self._known[:-1].take(where, axis=1)
        return heard, self._own[where] * (self._scale / self._age) + heard.sum(axis=0)


def _scaled(where: Indices | slice, total: Vector, tail: Vector) -> Entries:
    """From a total to the view, in place."""
    number, ages, count = tail.tolist()
    total *= ages / count**2
    return Entries(where, total, max(0.0, number * ages / count**2))


def _largest(values: Vector, count: int) -> Indices:
    if len(values) <= count:
        return np.arange(len(values))
    return values.argpartition(-count)[-count:]
