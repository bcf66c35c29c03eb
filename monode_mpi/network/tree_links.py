"""Messages up and down the spanning tree of the graph."""

import operator
from collections.abc import Callable, Sequence
from functools import reduce
from typing import Any, NamedTuple, TypeVar

from monode_mpi.core.errors import InputError
from monode_mpi.core.tree import Tree
from monode_mpi.core.vectors import Array
from monode_mpi.mpi.team import Team
from monode_mpi.mpi.transport import Links
from monode_mpi.network.local_graph import LocalGraph

T = TypeVar("T")


class Total(NamedTuple):
    whole: Array
    # By child in the tree, the sum over the agents below it.
    parts: dict[int, Array]


class TreeLinks(Tree):
    """A wait has the time limit of the `links`."""

    def __init__(
        self,
        team: Team,
        links: Links,
        graph: LocalGraph,
        in_team: Callable[[Sequence[int]], list[int]],
    ) -> None:
        self._team, self._links = team, links
        up, down = graph.up, graph.down
        self.rank, self.size, self.is_root = team.rank, team.size, up.parent is None
        self._children = up.children
        self._senders_below, self._receivers_below = in_team(up.children), in_team(down.children)
        self._receiver_above = in_team([] if up.parent is None else [up.parent])
        self._sender_above = in_team([] if down.parent is None else [down.parent])

    @property
    def messages(self) -> int:
        """How many this agent sends on the way up and down."""
        return len(self._receiver_above) + len(self._receivers_below)

    def open(self) -> None:
        """MPI connects two ranks at their first message. Here all pairs do so at once."""
        self._team.transport.send((parent, None) for parent in self._receiver_above)
        self._team.transport.receive(self._senders_below)

    def up(self, merge: Callable[[list[Any]], T]) -> T:
        transport = self._team.transport
        with self._team.time_limit_of(self._links), transport.briskly():
            merged = merge(transport.receive(self._senders_below))
            transport.send((parent, merged) for parent in self._receiver_above)
        return merged

    def broadcast(self, value: T) -> T:
        transport = self._team.transport
        with self._team.time_limit_of(self._links), transport.briskly():
            if not self.is_root:
                (value,) = transport.receive(self._sender_above)
            transport.send((child, value) for child in self._receivers_below)
        return value

    def totals_in_pieces(self, pieces: Sequence[Array]) -> list[Total]:
        """All go up before any comes down, so that all links are busy at once."""
        upward = [self._added_up(own) for own in pieces]
        return [total._replace(whole=self.broadcast(total.whole).copy()) for total in upward]

    def _added_up(self, own: Array) -> Total:
        parts: dict[int, Array] = {}

        def add(arrived: list[Array]) -> Array:
            parts.update(zip(self._children, arrived, strict=True))
            for part in arrived:
                if part.shape != own.shape:
                    raise InputError(f"a total got the shapes {own.shape} and {part.shape}")
            return reduce(operator.add, arrived, own)

        return Total(self.up(add), parts)
