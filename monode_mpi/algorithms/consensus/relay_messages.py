"""What a relaying agent has heard from its neighbours in the tree, and what it tells each."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from typing import ClassVar, NamedTuple, Protocol

import numpy as np

from monode_mpi.algorithms.consensus.compressors import Compressor, largest
from monode_mpi.algorithms.consensus.running_sums import EVERYWHERE, Layout
from monode_mpi.algorithms.gradients import Gradient, indices_of
from monode_mpi.core.state import Resumable
from monode_mpi.core.vectors import (
    Array,
    Indices,
    Matrix,
    MessageRows,
    Sparse,
    Vector,
    distinct,
    entry_records,
)

# After z, a message has the number, the sum of the ages and the count of the agents behind it.
TAIL = 3


class TreeNetwork(Protocol):
    tree_neighbours: tuple[int, ...]
    tree_depth: int
    precision: str
    outlives_agents: bool
    on_late_arrival: Callable[[int, Array], None]
    on_idle: Callable[[], None]

    def reachable(self) -> list[int]:
        """The neighbours that a message would reach in the next round."""

    def exchange_rows(self, outgoing: MessageRows, incoming: MessageRows) -> dict[int, Array]:
        """One round of messages of a known size. What arrives may be a row of `incoming`."""

    def exchange_along_tree(self, messages: Mapping[int, Array]) -> dict[int, Array]:
        """One round of messages of any size, or of none."""

    def totals_behind(self, own: Array) -> dict[int, Array]:
        """For each neighbour in the tree, the sum over the agents on its side of the link."""

    def synchronize(self, vector: Matrix | None = None) -> None: ...


class OwnPart(NamedTuple):
    """This agent's sums, of which it tells the mean: z * scale / age, and number / age."""

    z: Vector
    scale: float
    number: float
    age: float


class HeardTotal(NamedTuple):
    """The sum of all agents' means, as far as this agent has heard."""

    where: Indices | slice
    z: Vector
    tail: Vector


class RelayMessages(Resumable, ABC):
    """`rows` always gives, by the rank of a neighbour in the tree, its row in the tables."""

    saved: ClassVar[tuple[str, ...]] = ("known",)

    def __init__(self, network: TreeNetwork, layout: Layout, peers: int) -> None:
        self._network, self._layout = network, layout
        # A row for what was last heard from each neighbour, and a last one for this agent.
        self.known = np.zeros((peers + 1, layout.dimension + TAIL))

    def connect(self, rows: Mapping[int, int]) -> None:
        """Makes any buffers, whenever the tables have changed."""

    @abstractmethod
    def exchange(
        self, own: OwnPart, receivers: Mapping[int, int], wanted: Indices
    ) -> Mapping[int, Array]:
        """Offers each this agent's mean and what its other neighbours said. Gives what arrived."""

    @abstractmethod
    def store(self, row: int, message: Array) -> None: ...

    @abstractmethod
    def total(self, own: OwnPart) -> HeardTotal:
        """After a round. It covers at least the entries that were `wanted` in it."""

    def own_message(self, own: OwnPart) -> Vector:
        self._note_tail(own)
        return np.concatenate((own.z * own.scale / own.age, self.known[-1, -TAIL:]))

    def note_change(self, cost: Gradient | None) -> None:
        """This agent's z has changed by `cost`, or with None in any way."""

    def note_all_told(self, own: OwnPart) -> None:
        """Every neighbour is up to date."""

    def note_broken_round(self) -> None:
        """An agent was lost, and the last messages may not have arrived."""

    def keep_rows(self, is_same_peer: Array, own: OwnPart) -> None:
        """For a new tree. Entry [new, old] says whether those rows are one neighbour's."""
        self.known = np.vstack((is_same_peer @ self.known[:-1], self.known[-1]))

    def widen(self, layout: Layout) -> None:
        places = [self._layout.dimension] * (layout.dimension - self._layout.dimension)
        self.known, self._layout = np.insert(self.known, places, 0, axis=1), layout

    def _note_tail(self, own: OwnPart) -> None:
        self.known[-1, -TAIL:] = own.number / own.age, own.age, 1


class WholeMessages(RelayMessages):
    def connect(self, rows: Mapping[int, int]) -> None:
        heard, precision = self.known[:-1], self._network.precision
        self._outgoing = MessageRows(np.empty(heard.shape, precision), rows)
        # A message lands where it belongs, unless it is rounded or a loss may break it off.
        if precision != "float64" or self._network.outlives_agents:
            heard = np.empty_like(self._outgoing.array)
        self._incoming, self._ones = MessageRows(heard, rows), np.ones(len(rows) + 1)

    def exchange(
        self, own: OwnPart, receivers: Mapping[int, int], wanted: Indices
    ) -> Mapping[int, Array]:
        known = self.known
        np.divide(own.z, own.age, out=known[-1, :-TAIL])
        self._note_tail(own)
        np.subtract(self._ones.dot(known), known[:-1], out=self._outgoing.array)
        return self._network.exchange_rows(_addressed(self._outgoing, receivers), self._incoming)

    def store(self, row: int, message: Array) -> None:
        if message.base is not self.known:
            self.known[row] = message

    def total(self, own: OwnPart) -> HeardTotal:
        total = self._ones.dot(self.known)
        return HeardTotal(EVERYWHERE, total[:-TAIL], total[-TAIL:])


class CompressedMessages(RelayMessages):
    """A message holds at most M entries, from among those on which its receiver is out of date.

    An entry's priority is the gap between what is due and what that neighbour was told. Where only
    the largest entries matter, it is also weighted by the entry's total at either end of the link.
    A round then looks only at the *watched* entries: those that have just changed, the 2M largest
    gaps that each neighbour was left with, and the 2M largest totals.
    """

    saved = ("_told", "_watched")

    def __init__(
        self, network: TreeNetwork, layout: Layout, peers: int, compressor: Compressor
    ) -> None:
        super().__init__(network, layout, peers)
        self._compressor = compressor
        self._told = np.zeros((peers, layout.dimension))
        self._watched = np.arange(layout.message_entries if layout.is_sparse else layout.dimension)

    def connect(self, rows: Mapping[int, int]) -> None:
        room, precision = self._layout.message_entries, self._network.precision
        self._outgoing = MessageRows(entry_records(len(rows), (TAIL,), room, precision), rows)
        self._incoming = MessageRows(entry_records(len(rows), (TAIL,), room, precision), rows)

    def exchange(
        self, own: OwnPart, receivers: Mapping[int, int], wanted: Indices
    ) -> Mapping[int, Array]:
        where, room = self._watched, self._layout.message_entries
        heard, total = self._heard_and_total(own)
        due, told = total - heard, self._told.take(where, axis=1)
        priorities = np.abs(due - told)
        if self._layout.is_sparse:
            priorities *= np.maximum(total, told + heard)
        # Of a neighbour's 3M largest gaps, M may go now.
        shortlists = [largest(gaps, 3 * room) for gaps in priorities]
        if self._layout.is_sparse:
            self._watched = wanted
            self._watch(where[np.concatenate((largest(total, 2 * room), *shortlists))])

        self._note_tail(own)
        outgoing, tails = self._outgoing, self.known[:, -TAIL:]
        outgoing.array["numbers"] = tails.sum(axis=0) - tails[:-1]
        reachable = self._network.reachable()  # Only what really goes may count as told.
        receivers = {peer: row for peer, row in receivers.items() if peer in reachable}
        for row in receivers.values():
            shortlist = shortlists[row]
            sent = self._compressor.compress(due[row, shortlist], priorities[row, shortlist])
            self._tell(row, Sparse(where[shortlist[sent.indices]], sent.values))
        return self._network.exchange_rows(_addressed(outgoing, receivers), self._incoming)

    def store(self, row: int, message: Array) -> None:
        self.known[row, message["indices"]] = message["values"]
        self.known[row, -TAIL:] = message["numbers"]
        self._watch(message["indices"])

    def total(self, own: OwnPart) -> HeardTotal:
        where = self._watched if self._layout.is_sparse else EVERYWHERE
        _, total = self._heard_and_total(own)
        return HeardTotal(where, total, self.known[:, -TAIL:].sum(axis=0))

    def note_change(self, cost: Gradient | None) -> None:
        if cost is None:
            self._watched = np.arange(self._layout.dimension)
        elif self._layout.is_sparse:
            self._watch(indices_of(cost))

    def note_all_told(self, own: OwnPart) -> None:
        self.note_change(None)
        heard, total = self._heard_and_total(own)
        self._told = total - heard

    def keep_rows(self, is_same_peer: Array, own: OwnPart) -> None:
        # Any entry that is not zero may now be out of date.
        self._watch(np.flatnonzero(self.known[:-1, :-TAIL].any(axis=0) | (own.z != 0)))
        super().keep_rows(is_same_peer, own)
        self._told = is_same_peer @ self._told

    def widen(self, layout: Layout) -> None:
        self._told = np.pad(self._told, ((0, 0), (0, layout.dimension - self._layout.dimension)))
        super().widen(layout)
        self.note_change(None)

    def _tell(self, row: int, sent: Sparse) -> None:
        indices, values = self._outgoing.array["indices"][row], self._outgoing.array["values"][row]
        count = len(sent.indices)
        indices[:count], values[:count] = sent
        self._told[row, sent.indices] = values[:count]  # As they are rounded.
        if count < len(indices):  # Spare room repeats what the neighbour knows.
            indices[count:], values[count:] = 0, self._told[row, 0]

    def _watch(self, indices: Indices) -> None:
        if self._layout.is_sparse:
            self._watched = distinct(np.concatenate((self._watched, indices)))

    def _heard_and_total(self, own: OwnPart) -> tuple[Array, Vector]:
        """Of the watched entries."""
        heard = self.known[:-1].take(self._watched, axis=1)
        return heard, own.z[self._watched] * (own.scale / own.age) + heard.sum(axis=0)


def _addressed(messages: MessageRows, receivers: Mapping[int, int]) -> MessageRows:
    """The very same table if it can be, since the network is quicker with one that it has seen."""
    return messages if receivers == messages.rows else MessageRows(messages.array, receivers)
