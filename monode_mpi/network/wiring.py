"""One agent's connections in one graph. After a loss they are all made anew."""

from collections.abc import Container, Iterable, Mapping, Sequence
from itertools import compress
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from monode_mpi.core.errors import InputError
from monode_mpi.core.vectors import Array, Matrix, MessageRows
from monode_mpi.mpi.team import Team
from monode_mpi.mpi.transport import Mail, Parcels
from monode_mpi.network.dense_mixing import DenseExchange
from monode_mpi.network.local_graph import LocalGraph
from monode_mpi.network.mixing_weights import Weights
from monode_mpi.network.packed_mixing import PACKED_FROM, PackedExchange
from monode_mpi.network.tree_links import TreeLinks


class Traffic(NamedTuple):
    """Of one round: the messages and the bytes that went, and by sender what came."""

    messages: int
    size: int
    arrived: dict[int, Array]


class _Plan(NamedTuple):
    """Working out a transfer costs as much as a short one does, so the last plan is kept."""

    outgoing: MessageRows
    incoming: MessageRows
    sent: Parcels
    received: Parcels
    traffic: Traffic


class Wiring:
    """Agents go by their first ranks here. `survivors` gives their present places in the team."""

    def __init__(
        self,
        team: Team,
        survivors: Sequence[int],
        local: LocalGraph,
        weights: Weights,
        precision: str,
        timeout: float | None,
    ) -> None:
        self._team, self._survivors, self._graph = team, survivors, local
        self.weights, self.precision = weights, precision
        self.sources, self.destinations = weights.sources, weights.destinations
        ends = self._in_team(self.sources), self._in_team(self.destinations)
        self.links = team.transport.link(*ends, timeout)
        self.tree = TreeLinks(team, self.links, local, self._in_team)
        self._mail: Mail | None = None
        self._plan: _Plan | None = None
        self._mixers: dict[tuple[int, ...], DenseExchange | PackedExchange] = {}

    def mix(self, vectors: Matrix, number: int) -> tuple[int, int]:
        """Round `number` of v <- W v. Gives how many were sent a message, and its bytes."""
        if vectors.shape not in self._mixers:
            self._mixers[vectors.shape] = self._mixer_for(vectors)
        this = self.weights.of_round(number)
        return this.receivers, self._mixers[vectors.shape].mix(vectors, this)

    def reachable(self, number: int) -> list[int]:
        is_up, _ = self.weights.links_up(number)
        free = self._mail.free_slots() if self._mail else range(len(self.destinations))
        return [self.destinations[slot] for slot in free if is_up[slot]]

    def exchange(
        self, messages: Mapping[int, ArrayLike], number: int, among: Container[int] | None = None
    ) -> Traffic:
        """Only the neighbours `among` take part, if both ends of each link say so."""
        sent = {j: self._for_wire(messages[j]) for j in self.reachable(number) if j in messages}
        outgoing = [sent.get(j) for j in self.destinations]
        arrived: Iterable[tuple[int, Array | None]] = ()
        if self._mail:
            self._mail.post({slot: a for slot, a in enumerate(outgoing) if a is not None})
            arrived = self._mail.arrivals()
        elif self.sources:
            to_is_up, from_is_up = self.weights.links_up(number)
            offered = {slot: outgoing[slot] for slot in _slots(self.destinations, to_is_up, among)}
            arrived = self.links.swap(offered, _slots(self.sources, from_is_up, among)).items()
        heard = {self.sources[slot]: self._widened(a) for slot, a in arrived if a is not None}
        return Traffic(len(sent), sum(array.nbytes for array in sent.values()), heard)

    def exchange_rows(self, outgoing: MessageRows, incoming: MessageRows, number: int) -> Traffic:
        """Both ends know the size, so in rounds it takes one transfer and no copy."""
        if self._mail or not self.sources:
            return self.exchange(
                {j: outgoing.array[row] for j, row in outgoing.rows.items()}, number
            )
        plan = self._plan
        if plan and plan.outgoing is outgoing and plan.incoming is incoming:
            self.links.deliver(plan.sent, plan.received, is_repeat=True)
        else:
            plan = self._planned(outgoing, incoming, number)
            self._plan = plan if self.weights.is_fixed else None
            self.links.deliver(plan.sent, plan.received)
        return plan.traffic

    def open_mail(self) -> None:
        self._mail = self._team.transport.mail(self._in_team(self.destinations))

    def drain(self) -> list[tuple[int, Array]]:
        """What was under way in the mail, after its sender."""
        arrived = self._mail.drain() if self._mail else []
        return [(self.sources[slot], self._widened(array)) for slot, array in arrived]

    def close_mail(self, is_safe: bool) -> None:
        """Freeing it is not safe if an agent may die just now."""
        if self._mail and is_safe:
            self._mail.close()
        self._mail = None

    def _planned(self, outgoing: MessageRows, incoming: MessageRows, number: int) -> _Plan:
        to_is_up, from_is_up = self.weights.links_up(number)
        sent = _parcels(outgoing, self.destinations, to_is_up)
        received = _parcels(incoming, self.sources, from_is_up)
        senders = compress(self.sources, received.lengths)
        arrived = {j: incoming.array[incoming.rows[j]] for j in senders}
        traffic = Traffic(len(sent.lengths) - sent.lengths.count(0), sum(sent.lengths), arrived)
        return _Plan(outgoing, incoming, sent, received, traffic)

    def _in_team(self, ranks: Sequence[int]) -> list[int]:
        return [self._survivors.index(rank) for rank in ranks]

    def _for_wire(self, message: ArrayLike) -> Array:
        array = np.asarray(message)
        if array.dtype.hasobject:
            raise InputError(f"a message must be an array of numbers, not {type(message).__name__}")
        return array.astype(self.precision, copy=False) if array.dtype == np.float64 else array

    def _widened(self, array: Array) -> Array:
        return array.astype(np.float64, copy=False) if array.dtype == self.precision else array

    def _mixer_for(self, vectors: Matrix) -> DenseExchange | PackedExchange:
        sources, length = len(self.sources), vectors.shape[-1]
        if vectors.ndim == 2 and length >= PACKED_FROM and self.precision == "float64":
            return PackedExchange(self.links, sources, (len(vectors), length))
        return DenseExchange(self.links, sources, vectors.size, self.precision)


def _slots(neighbours: Sequence[int], is_up: list[bool], among: Container[int] | None) -> list[int]:
    return [
        slot
        for slot, neighbour in enumerate(neighbours)
        if is_up[slot] and (among is None or neighbour in among)
    ]


def _parcels(table: MessageRows, neighbours: Sequence[int], is_up: Sequence[bool]) -> Parcels:
    size = table.array.nbytes // len(table.array)
    lengths, starts = [0] * len(neighbours), [0] * len(neighbours)
    for slot, neighbour in enumerate(neighbours):
        if is_up[slot] and neighbour in table.rows:
            lengths[slot], starts[slot] = size, size * table.rows[neighbour]
    return Parcels(table.array.reshape(-1).view(np.uint8), lengths, starts)
