"""The network as one agent sees it: its neighbours, and the ways to talk to them."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from functools import partial
from typing import TYPE_CHECKING, NoReturn, Self, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from monode_mpi.core.errors import InputError, require, require_choice, require_whole
from monode_mpi.core.state import Resumable, State
from monode_mpi.core.vectors import Array, Entries, Matrix, MessageRows, Sparse, Vector
from monode_mpi.mpi.team import Team, join_team
from monode_mpi.network.local_graph import own_local_graph
from monode_mpi.network.membership import Membership, Reached
from monode_mpi.network.mixing_weights import Weights
from monode_mpi.network.tree_links import Total, TreeLinks
from monode_mpi.network.wiring import Traffic, Wiring

if TYPE_CHECKING:
    from mpi4py import MPI

    from monode_mpi.mpi.transport import Links
    from monode_mpi.network.asynchronous_mixing import Shares

T = TypeVar("T")
# A long total goes in pieces, so that a far link need not wait for all of it.
PIECE_NUMBERS = 2**15


class Network(Resumable):
    """Talks to this rank's neighbours. Every rank of `comm` builds it together.

    Args:
        graph: A name that `--graph` takes, a networkx graph or digraph, an adjacency matrix, a
            doubly stochastic W, or a list of graphs to use in turn. Ranks but 0 may pass None.
        comm: Any intracommunicator; by default, all ranks of the job or of the simulation.
        edge_probability: The probability of each link in the erdos graph.
        seed: Decides the erdos graph and the link failures.
        link_failure: The chance that a link is down in a round.
        precision: The type of the numbers that are sent, "float64" or "float32".
        timeout: Seconds to wait for a neighbour before StallError; None waits for ever.
        on_failure: With "continue", the survivors of a dead rank repair the graph and go on.
        gossip_rounds: How many rounds each `mix` takes. With R rounds, it mixes by W^R.
        asynchronous: `mix` and `exchange` never wait, so agents may step at their own pace.

    Attributes:
        rank: This agent's number, from 0.
        size: The number of agents. It stays as it is after a loss.
        neighbours: The ranks that this agent is linked with, in ascending order.
        weights: This agent's row of W: its own weight, and then that of each of `neighbours`. On a
            directed or changing graph, it has those who send to this agent in the first round.
        rounds: The number of rounds so far. `vectors_sent` and `bytes_sent` count what
            it has sent.
    """

    saved = ("rounds", "vectors_sent", "bytes_sent")

    def __init__(
        self,
        graph: object,
        comm: MPI.Intracomm | Team | None = None,
        *,
        edge_probability: float = 0.2,
        seed: int = 0,
        link_failure: float = 0.0,
        precision: str = "float64",
        timeout: float | None = 600.0,
        on_failure: str = "abort",
        asynchronous: bool = False,
        gossip_rounds: int = 1,
    ) -> None:
        self._owns_team = not isinstance(comm, Team)
        self.team = team = comm if isinstance(comm, Team) else join_team(comm)
        self.outlives_agents = on_failure == "continue"

        def check_settings() -> None:
            require_whole("the seed", seed, least=0)
            require(0 <= link_failure <= 1, f"link_failure must lie in [0, 1], not {link_failure}")
            require_whole("gossip_rounds", gossip_rounds)
            require_choice("precision", precision, ("float64", "float32"))
            require(timeout is None or timeout >= 0, f"the timeout cannot be {timeout}")
            require_choice("on_failure", on_failure, ("abort", "continue"))
            if self.outlives_agents:
                team.transport.prepare_for_losses()

        team.on_each(check_settings)
        shared = {"network seed": int(seed), "link_failure": link_failure, "precision": precision}
        if gossip_rounds != 1:  # Agents that were saved without this setting must still match.
            shared["gossip_rounds"] = int(gossip_rounds)
        modes = {"on_failure": on_failure, "asynchronous": asynchronous}
        team.require_agreement({**shared, **modes, "edge_probability": edge_probability})
        # These stay as they are after a loss.
        self.rank, self.size = team.rank, team.size
        self.link_failure, self.precision = link_failure, precision
        self.is_asynchronous, self.gossip_rounds = asynchronous, int(gossip_rounds)
        self._can_meet = not (self.outlives_agents or asynchronous)
        self._graph = local = own_local_graph(
            team, graph, edge_probability, seed, not self._can_meet, self.outlives_agents
        )
        self.is_plain = local.is_plain
        # What keeps the rows of W from summing to 1, so that only push-sum can make agents agree.
        reasons = {
            "asynchronous agents": asynchronous,
            "a directed graph without doubly stochastic weights": not local.is_balanced,
            "failing links on a directed or changing graph": link_failure and not local.is_plain,
        }
        self.imbalance = next((reason for reason in reasons if reasons[reason]), None)
        row = [[j, weight] for ends in local.turns for j, weight in ends.inward.items()]
        self.settings = {**shared, "rank": self.rank, "agents": self.size, "row of W": row}
        self.step = self.rounds = self.vectors_sent = self.bytes_sent = 0
        # Gets each message that arrives while asynchronous agents `settle`, after its sender.
        self.on_late_arrival: Callable[[int, Array], None] = lambda sender, array: None
        # Is called again and again while an asynchronous agent waits for the others.
        self.on_idle: Callable[[], None] = lambda: None
        self.membership = Membership(team, self.outlives_agents, lambda: (self.step, self.rounds))
        self.membership.listeners.append(self._after_repair)
        self._seed, self._timeout = seed, None if asynchronous else timeout
        self._is_stretched = local.is_plain and not asynchronous and gossip_rounds == 1
        self._is_closed = False
        # After a repair, an agent that was behind catches up alone, as if its links were down.
        self._alone_until = 0
        if team.transport.is_isolated:  # Then making the links waits for all.
            team.raise_deferred()
        self._connect()
        if self.outlives_agents and self._owns_team:
            team.transport.at_exit(self.close)

    def mix(self, vectors: Matrix, step: int = 0) -> None:
        """In place, v <- sum_j W_ij v_j for one vector or each row of a matrix, in one round.

        `vectors` is a contiguous array of doubles, and the sum includes this rank's own. Every
        rank must call this equally often, with one shape. `step` is what a StallError will name.
        With `gossip_rounds`, it takes that many rounds.
        """
        if vectors.dtype != np.float64 or not vectors.flags.c_contiguous:
            raise TypeError("mix works in place, so it needs a contiguous float64 array")

        def mix_densely() -> None:
            receivers, size = self._wiring.mix(vectors, self.rounds)
            self.vectors_sent += receivers * (vectors.size // vectors.shape[-1])
            self.bytes_sent += receivers * size

        self.links.step = step or self.step
        for _ in range(self.gossip_rounds):
            if self.is_asynchronous:
                self.gather_shares_in(vectors).mix()
            else:
                self._weighted_round(mix_densely)

    def exchange(self, messages: Mapping[int, ArrayLike]) -> dict[int, Array]:
        """Sends each neighbour its own array, or none, in one round. Returns what arrived.

        Every rank must call this equally often, if only with `{}`. A message to a neighbour that
        is not `reachable` is dropped. `bytes_sent` grows by the bytes of the arrays that go.

        Args:
            messages: By the rank of a neighbour, an array of numbers of any shape.
        """
        for neighbour in messages:
            if neighbour not in self._wiring.destinations and not self.membership.lost:
                raise InputError(f"rank {self.rank} has no link to {neighbour!r}")
        return self._addressed_round(partial(self._wiring.exchange, messages))

    def exchange_rows(self, outgoing: MessageRows, incoming: MessageRows) -> dict[int, Array]:
        # Not public: an `exchange` of messages whose size both ends know, on the caller's buffers.
        return self._addressed_round(partial(self._wiring.exchange_rows, outgoing, incoming))

    def exchange_along_tree(self, messages: Mapping[int, Array]) -> dict[int, Array]:
        # Not public: an `exchange` that leaves the links outside the tree silent.
        exchange = partial(self._wiring.exchange, messages, among=self.tree_neighbours)
        return self._addressed_round(exchange)

    def reachable(self) -> list[int]:
        """The neighbours that a message would reach in the next round.

        A link may be down, and an asynchronous neighbour may not have read the last message.
        """
        if self.rounds < self._alone_until and not self.is_asynchronous:
            return []
        return self.membership.attempt(lambda: self._wiring.reachable(self.rounds)) or []

    def total(self, vector: ArrayLike) -> Array:
        """The sum of `vector` over all living agents, with the same bits on each.

        It goes up a spanning tree and comes back down, in full precision, at two messages for
        each of the tree's links. All agents call this together, asynchronous ones too. A link
        that is down only delays a message, so this fails only if no link is ever up.
        """
        own = np.array(vector)
        require(own.dtype.kind in "biuf", f"only numbers have a total, and these are {own.dtype}")
        return self._counted_total(own).whole

    def exact_means(self, vectors: Matrix) -> list[Vector]:
        # Not public: the mean of each row over all living agents, by a `total` in pieces.
        at_once = max(1, PIECE_NUMBERS // vectors.shape[1])
        pieces = [vectors[first : first + at_once] for first in range(0, len(vectors), at_once)]
        totals = self._totals(pieces)
        self.vectors_sent += self.tree.messages * len(vectors)
        self.rounds += max(0, len(pieces) - 1 + 2 * self.tree_depth)
        agents = len(self.membership.survivors)
        return [row for total in totals for row in np.divide(total.whole, agents, out=total.whole)]

    def totals_behind(self, own: Array) -> dict[int, Array]:
        # Not public: a `total`, split by the neighbour in the tree that its terms lie behind.
        whole, parts = self._counted_total(own)
        if (parent := self._graph.up.parent) is not None:
            parts[parent] = whole - own - sum(parts.values())
        return parts

    def flows(self, own: Sparse, number: float, entries: int) -> Entries | None:
        """A round of sparse gossip, with at most `entries` entries in a message.

        It returns what the round adds to this agent's vector: sum_j W_ij (sent_j - sent_i).
        """
        from monode_mpi.network.sparse_mixing import flows

        def flow() -> Entries:
            flowed, traffic = flows(self._wiring, own, number, entries, self.rounds)
            self._count(traffic)
            return flowed

        self.links.step = self.step
        return self._weighted_round(flow)

    def idle(self) -> None:
        """An asynchronous agent with nothing to learn from calls this, to pass on others' news."""
        self.on_idle()
        self.team.transport.pause()

    def settle(self) -> None:
        """Receives every message that is under way. All asynchronous agents call it together."""
        for sender, array in self._wiring.drain():
            self.on_late_arrival(sender, array)

    def gather_shares_in(self, vectors: Matrix) -> Shares:
        # Not public: where the shares of asynchronous mixing go that arrive outside `mix`.
        from monode_mpi.network.asynchronous_mixing import Shares

        shares = Shares(vectors, self._trade_shares)
        self.on_late_arrival, self.on_idle = shares.receive_late, shares.mix_if_owing
        return shares

    def meet(self, call: str, settings: Mapping[str, object]) -> None:
        # Not public: waits for all agents, from whatever step, and raises unless they agree.
        self.surviving(partial(self._meet, call, settings))

    def synchronize(self, vector: Matrix | None = None) -> None:
        """Waits for the others, and adds what was under way to `vector`, or the last mixed.

        From then on the network works in rounds. It does nothing unless it is asynchronous.
        """
        if not self.is_asynchronous:
            return
        if vector is not None:
            self.gather_shares_in(vector)
        self.meet("finish", {})
        # Both ends of a link must find it down together.
        self.rounds = self.surviving(lambda: max(self.team.share(self.rounds)))
        self.is_asynchronous = False
        self._wiring.close_mail(is_safe=not self.outlives_agents)

    @property
    def links(self) -> Links:
        return self._wiring.links

    @property
    def tree(self) -> TreeLinks:
        # Not public: a loss breaks off what is sent here, and `bytes_sent` does not count it.
        self.links.step = self.step
        return self._wiring.tree

    @property
    def second_eigenvalue(self) -> float | None:
        """The second largest modulus among the eigenvalues of W, which is the paper's lambda_2.

        A round shrinks disagreement by about this factor. It is for one round without failing
        links, and follows a repair. It is None for a very large directed or changing graph.
        """
        if self._graph.second_eigenvalue is None and self.membership.lost:
            self._graph = self._graph.with_spectrum(list(self.membership.lost))
        return self._graph.second_eigenvalue

    @property
    def can_meet(self) -> bool:
        """Whether the agents are in step and none can be lost, so that all can wait for all."""
        return self._can_meet

    @property
    def lost_agents(self) -> list[dict[str, int]]:
        """For each lost agent, its rank and the step in which the survivors noticed the loss."""
        return [{"rank": rank, "step": step} for rank, step in self.membership.lost.items()]

    def leave(self) -> NoReturn:
        """Ends this agent as if it had been killed."""
        self.membership.leave()

    def surviving(self, task: Callable[[], T]) -> T:
        """Calls `task` on all agents together, and calls it again if an agent is lost meanwhile."""
        return self.membership.surviving(task)

    def repair(self, has_voted: bool = False) -> None:
        """Connects the survivors again. Each of them calls it as soon as it learns of a loss."""
        self.membership.repair(has_voted)

    def require_agreement(self, settings: Mapping[str, object], problem: str | None = None) -> None:
        """Raises on every rank if the ranks' `settings` differ, or if one reports a `problem`."""
        self.team.on_each(lambda: require(problem is None, f"rank {self.rank}: {problem}"))
        self.team.require_agreement(settings)

    def state(self, prefix: str = "") -> State:
        return super().state(prefix) | self.membership.state(prefix)

    def restore(self, state: Mapping[str, Array], prefix: str = "") -> None:
        super().restore(state, prefix)
        self.membership.restore(state, prefix)

    def close(self) -> None:
        """Receives what is under way and frees the communicators, on all ranks together."""
        if self._is_closed:
            return
        self._is_closed = True
        self.synchronize()
        if self.outlives_agents:  # Freeing would wait for an agent that dies just now.
            self.surviving(self.team.barrier)
            return
        self.links.close()
        if self._owns_team:
            self.team.transport.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, error_type: object, *_: object) -> None:
        if error_type is None:  # After an error the other ranks may never join in.
            self.close()

    def _trade_shares(self, vectors: Matrix) -> tuple[Matrix, list[Array]]:
        share = (vectors / (1 + len(self.neighbours))).astype(self.precision, copy=False)
        sent_before = self.vectors_sent
        arrived = self.exchange(dict.fromkeys(self.reachable(), share))
        receivers = self.vectors_sent - sent_before
        self.vectors_sent += receivers * (vectors.size // vectors.shape[-1] - 1)
        return receivers * share.astype(np.float64, copy=False), list(arrived.values())

    def _meet(self, call: str, settings: Mapping[str, object]) -> None:
        """It leaves no message under way."""
        if self.is_asynchronous:
            links = None
            while links is not self.links:  # A repair voids the ballot.
                links, all_have_come = self.links, self.team.transport.ballot(np.zeros(1))
                while links is self.links and all_have_come() is None:
                    self.idle()
            self.settle()
        self.team.require_same_call(call, self.links)
        if settings:
            self.team.require_agreement(settings)

    def _counted_total(self, own: Array) -> Total:
        (total,) = self._totals([own.astype(np.float64 if own.dtype.kind == "f" else np.int64)])
        self.vectors_sent += self.tree.messages
        return total

    def _totals(self, pieces: list[Array]) -> list[Total]:
        require(self.link_failure < 1 or self.size == 1, "no total can be taken: all links are cut")
        totals = self.surviving(lambda: self.tree.totals_in_pieces(pieces))
        self.bytes_sent += self.tree.messages * sum(total.whole.nbytes for total in totals)
        return totals

    def _weighted_round(self, task: Callable[[], T]) -> T | None:
        """Unlike an exchange, it is tried again after a loss, with the new weights."""
        result = None
        while self.rounds >= self._alone_until and self.neighbours:
            wiring = self._wiring
            result = self.membership.attempt(task)
            if self._wiring is wiring:
                break
        self.rounds += 1
        return result

    def _addressed_round(self, task: Callable[[int], Traffic]) -> dict[int, Array]:
        """If a loss breaks it off it is not tried again, as its messages were for the old graph."""
        number, self.rounds = self.rounds, self.rounds + 1
        if number < self._alone_until and not self.is_asynchronous:
            return {}
        self.links.step = self.step
        traffic = self.membership.attempt(partial(task, number))
        return self._count(traffic) if traffic else {}

    def _count(self, traffic: Traffic) -> dict[int, Array]:
        self.vectors_sent += traffic.messages
        self.bytes_sent += traffic.size
        return traffic.arrived

    def _after_repair(self, reached: Reached) -> None:
        self._alone_until = reached.furthest_round
        self._graph = self._graph.without(list(self.membership.lost), self.rank)
        waited = self.links.seconds
        self._connect()
        self.links.seconds = waited

    def _connect(self) -> None:
        weights = Weights(self.rank, self._graph.turns, self.link_failure, self._seed)
        self._wiring = Wiring(
            self.team,
            self.membership.survivors,
            self._graph,
            weights,
            self.precision,
            self._timeout,
        )
        if self.is_asynchronous:
            self._wiring.open_mail()
        self.neighbours = tuple(sorted({*weights.sources, *weights.destinations}))
        self.tree_neighbours, self.tree_depth = self._graph.up.neighbours, self._graph.up.depth
        self.weights: Vector = weights.first
        self.stretch = 1.0
        if self._is_stretched and (degree := len(self.neighbours)):
            self.stretch = degree / (degree + 1) / (1 - self.weights.item(0))
