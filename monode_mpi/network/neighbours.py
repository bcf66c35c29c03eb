"""The network as one agent sees it: its neighbours and its part of W."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from monode_mpi.errors import require, require_choice, require_whole
from monode_mpi.mpi.team import Team, join_team
from monode_mpi.mpi.transport import Links
from monode_mpi.network.exchange import DenseExchange, EntryExchange, Flows
from monode_mpi.network.gossip import Gossip
from monode_mpi.network.packing import PACKED_FROM, PackedExchange
from monode_mpi.network.survival import Survivor
from monode_mpi.network.weights import Ends, Weights
from monode_mpi.vectors import Matrix, Sparse

if TYPE_CHECKING:
    from mpi4py import MPI

    from monode_mpi.network.topology import Topology


class Network(Survivor):
    """Mixes vectors with this rank's neighbours. Every rank of `comm` builds it together.

    Args:
        graph: A name that `--graph` takes, a networkx graph or digraph, an adjacency matrix, a
            doubly stochastic W, or a list of graphs to use in turn. Ranks but 0 may pass None.
        comm: Any intracommunicator; by default, all ranks of the job or of the simulation.
        edge_probability: Of the erdos graph.
        seed: Decides the erdos graph and the link failures.
        link_failure: The chance that a link is down in a round.
        precision: "float64" or "float32", on the wire.
        timeout: Seconds to wait for a neighbour before StallError; None waits for ever.
        on_failure: With "continue", the survivors of a dead rank repair the graph and go on.
        asynchronous: `mix` never waits, so agents may step at their own pace.
    """

    saved = ("vectors_sent", "bytes_sent")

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
    ) -> None:
        self._owns_team = not isinstance(comm, Team)
        team = comm if isinstance(comm, Team) else join_team(comm)
        super().__init__(team, outlives_agents=on_failure == "continue")
        self.is_asynchronous = asynchronous

        def check_settings() -> None:
            require_whole("the seed", seed, least=0)
            require(0 <= link_failure <= 1, f"link_failure must lie in [0, 1], not {link_failure}")
            require_choice("precision", precision, ("float64", "float32"))
            require(timeout is None or timeout >= 0, f"the timeout cannot be {timeout}")
            require_choice("on_failure", on_failure, ("abort", "continue"))
            require(
                not (
                    asynchronous
                    and (link_failure or precision != "float64" or self.outlives_agents)
                ),
                "asynchronous agents cannot have failing links, float32 or on-failure continue",
            )
            if self.outlives_agents:
                team.transport.prepare_for_losses()

        team.on_each(check_settings)
        shared = {"network seed": int(seed), "link_failure": link_failure, "precision": precision}
        modes = {"on_failure": on_failure, "asynchronous": asynchronous}
        team.require_agreement({**shared, **modes, "edge_probability": edge_probability})
        turns, is_plain, is_balanced, self._graph = self._own_part(graph, edge_probability, seed)
        # What keeps the rows of W from summing to 1, so that only push-sum can make agents agree.
        reasons = {
            "asynchronous agents": asynchronous,
            "a directed graph without doubly stochastic weights": not is_balanced,
            "failing links on a directed or changing graph": link_failure and not is_plain,
        }
        self.imbalance = next((reason for reason in reasons if reasons[reason]), None)
        row = [[neighbour, weight] for ends in turns for neighbour, weight in ends.inward.items()]
        self.settings = {**shared, "rank": self.rank, "agents": self.size, "row of W": row}
        self.vectors_sent = self.bytes_sent = 0
        self._link_failure, self._seed, self._precision = link_failure, seed, precision
        self._timeout = None if asynchronous else timeout
        self._is_stretched = is_plain and not asynchronous
        self._is_closed = False
        self._link(turns)
        self._gossip = Gossip(team.transport, self.neighbours) if asynchronous else None
        if self.outlives_agents and self._owns_team:
            team.transport.at_exit(self.close)

    def mix(self, vectors: Matrix, step: int = 0) -> None:
        """In place, v <- sum_j W_ij v_j for one vector or each row of a matrix, in one round.

        `vectors` is a contiguous array of doubles, and the sum includes this rank's own. Every
        rank must call this equally often, with one shape. `step` is what a StallError will name.
        """
        if vectors.dtype != np.float64 or not vectors.flags.c_contiguous:
            raise TypeError("mix works in place, so it needs a contiguous float64 array")
        count = vectors.size // vectors.shape[-1]
        if self._gossip and self.is_asynchronous:
            self._count(self._gossip.mix(vectors.reshape(-1)), count, vectors.nbytes)
            self.rounds += 1
            return

        def exchange() -> None:
            this = self._weights.of_round(self.rounds)
            if vectors.shape not in self._exchanges:
                self._exchanges[vectors.shape] = self._exchange_for(vectors)
            self._count(this.receivers, count, self._exchanges[vectors.shape].mix(vectors, this))

        self.links.step = step or self.step
        self._next_round(lambda: exchange() if self.neighbours else None)

    def flows(self, own: Sparse, number: float, entries: int) -> Flows | None:
        """One round of messages with at most `entries` entries: sum_j W_ij (sent_j - sent_i)."""

        def exchange() -> Flows:
            this = self._weights.of_round(self.rounds)
            if entries not in self._exchanges:
                sources, precision = len(self._weights.sources), self._precision
                self._exchanges[entries] = EntryExchange(self.links, sources, entries, precision)
            flows: Flows = self._exchanges[entries].flows(own, number, this)
            self._count(this.receivers, 1, self._exchanges[entries].bytes)
            return flows

        self.links.step = self.step
        return self._next_round(lambda: exchange() if self.neighbours else None)

    def synchronize(self, vector: Matrix | None = None) -> None:
        """Waits for the neighbours, and adds what was under way to `vector`, or the last mixed.

        From then on `mix` works in rounds. It does nothing unless the network is asynchronous.
        """
        if self._gossip and self.is_asynchronous:
            self._gossip.drain(None if vector is None else vector.reshape(-1))
            self.is_asynchronous = False

    @property
    def can_meet(self) -> bool:
        """Whether all agents can be relied on to come together between two steps."""
        return not (self.outlives_agents or self._gossip)

    def require_agreement(self, settings: Mapping[str, object], problem: str | None = None) -> None:
        """For set-up: raises on every rank if one has a `problem` or other `settings`."""
        self.team.on_each(lambda: require(problem is None, f"rank {self.rank}: {problem}"))
        self.team.require_agreement(settings)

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

    def _count(self, receivers: int, vectors: int, size: int) -> None:
        self.vectors_sent += receivers * vectors
        self.bytes_sent += receivers * size

    def _exchange_for(self, vectors: Matrix) -> DenseExchange | PackedExchange:
        sources, precision, length = (
            len(self._weights.sources),
            self._precision,
            vectors.shape[-1],
        )
        if vectors.ndim == 2 and length >= PACKED_FROM and precision == "float64":
            return PackedExchange(self.links, sources, (len(vectors), length))
        return DenseExchange(self.links, sources, vectors.size, precision)

    def _link(self, turns: list[Ends]) -> None:
        self._weights = weights = Weights(self.rank, turns, self._link_failure, self._seed)
        self.neighbours = tuple(sorted({*weights.sources, *weights.destinations}))
        self.weights, self.stretch = weights.first, 1.0
        if self._is_stretched and (degree := len(self.neighbours)):
            self.stretch = degree / (degree + 1) / (1 - self.weights.item(0))
        sources, destinations = (
            list(map(self.survivors.index, side))
            for side in (weights.sources, weights.destinations)
        )
        waited = self.links.seconds if hasattr(self, "links") else 0.0
        self.links: Links = self.team.transport.link(sources, destinations, self._timeout)
        self.links.seconds = waited
        self._exchanges: dict[object, Any] = {}

    def _own_part(
        self, graph: object, edge_probability: float, seed: int
    ) -> tuple[list[Ends], bool, bool, list[list[int]]]:
        team, named = self.team, isinstance(graph, str)

        def build() -> Topology | None:
            if not team.is_root and (named or graph is None):
                return None  # Spares this rank the import of networkx.
            from monode_mpi.network.topology import build_topology

            topology = build_topology(graph, team.size, edge_probability, seed)
            require(
                topology.is_plain or not (self.outlives_agents or self.is_asynchronous),
                "asynchronous agents and on-failure continue need a fixed graph of two-way links",
            )
            return topology

        topology = team.on_each(build)
        claim = graph if named else topology and topology.fingerprint()
        root_claim = team.broadcast(claim)
        team.require_agreement({"the graph": claim or root_claim})

        def parts() -> Iterator[tuple[list[Ends], bool, bool, list[list[int]]]]:
            assert topology
            whole = [list(row) for row in topology.rows] if self.outlives_agents else []
            return (
                (ends, topology.is_plain, topology.is_balanced, whole) for ends in topology.ends()
            )

        return team.deal(parts)
