"""The network as one agent sees it: its neighbours and its part of W."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from typing import TYPE_CHECKING, Any, NoReturn, Self, TypeVar, cast

import numpy as np

from monode_mpi.errors import require, require_choice, require_whole
from monode_mpi.mpi.team import Team, join_team
from monode_mpi.mpi.transport import AgentLostError, Links
from monode_mpi.network.exchange import DenseExchange, EntryExchange, Flows
from monode_mpi.network.gossip import Gossip
from monode_mpi.network.packing import PACKED_FROM, PackedExchange
from monode_mpi.network.weights import Ends, Round, Weights, metropolis, repaired
from monode_mpi.state import Resumable
from monode_mpi.vectors import Indices, Matrix, Sparse

if TYPE_CHECKING:
    from mpi4py import MPI

    from monode_mpi.network.topology import Topology

T = TypeVar("T")


class Network(Resumable):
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

    saved = ("rounds", "vectors_sent", "bytes_sent", "_losses")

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
        self.team = team = comm if isinstance(comm, Team) else join_team(comm)
        self.rank, self.size = team.rank, team.size
        self.outlives_agents, self.is_asynchronous = on_failure == "continue", asynchronous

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
        self.step = self.rounds = self.vectors_sent = self.bytes_sent = 0
        self._link_settings = (
            link_failure,
            seed,
            precision,
            None if asynchronous else timeout,
            is_plain,
        )
        # The living agents by their place in the team; and each lost one, with its step.
        self.survivors, self._losses = list(range(self.size)), cast(Indices | None, None)
        # The furthest step and round that a survivor had reached at the last repair.
        self.repairs = self.repaired_at = self._resume_round = 0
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

        def exchange(this: Round) -> None:
            if vectors.shape not in self._exchanges:
                self._exchanges[vectors.shape] = self._exchange_for(vectors)
            self._count(this.receivers, count, self._exchanges[vectors.shape].mix(vectors, this))

        self._round(exchange, step)

    def flows(self, own: Sparse, number: float, entries: int) -> Flows | None:
        """One round of messages with at most `entries` entries: sum_j W_ij (sent_j - sent_i)."""

        def exchange(this: Round) -> Flows:
            if entries not in self._exchanges:
                sources, precision = len(self._weights.sources), self._link_settings[2]
                self._exchanges[entries] = EntryExchange(self.links, sources, entries, precision)
            flows: Flows = self._exchanges[entries].flows(own, number, this)
            self._count(this.receivers, 1, self._exchanges[entries].bytes)
            return flows

        return self._round(exchange, 0)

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

    @property
    def lost_agents(self) -> list[dict[str, int]]:
        """The rank of each, and the step in which the survivors noticed."""
        losses = [] if self._losses is None else self._losses.tolist()
        return [{"rank": rank, "step": step} for rank, step in losses]

    def leave(self) -> NoReturn:
        """Ends this agent as if it had been killed."""
        self.team.transport.leave()

    def surviving(self, task: Callable[[], T]) -> T:
        """Does `task`, which all agents do together, again until none is lost during it."""
        while self.outlives_agents:
            try:
                result = task()
            except AgentLostError:
                self.repair()
                continue
            if self.team.transport.agree(True):
                return result
            self.repair(has_voted=True)
        return task()

    def repair(self, has_voted: bool = False) -> None:
        """All survivors come here, each from wherever it learned of a loss."""
        while True:
            try:
                transport = self.team.transport
                if not has_voted:
                    transport.agree(False)
                places, smaller = transport.shrink()
                self.team.reform(smaller)
                self.survivors = [self.survivors[place] for place in places]
                reached = self.team.share((self.step, self.rounds))
                self.repaired_at, self._resume_round = map(max, zip(*reached, strict=True))
                known = {loss["rank"]: loss["step"] for loss in self.lost_agents}
                lost = sorted(set(range(self.size)) - set(self.survivors))
                self._losses = np.array([(r, known.get(r, self.repaired_at)) for r in lost], int)
                row = metropolis(repaired(self._graph, lost), self.rank)
                self._link([Ends(row, row)])
                self.repairs += 1
                return
            except AgentLostError:
                has_voted = False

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

    def _round(self, exchange: Callable[[Round], T], step: int) -> T | None:
        # After a repair, an agent that was behind catches up alone, as if its links were down.
        result, self.links.step = None, step or self.step
        while self.neighbours and self.rounds >= self._resume_round:
            try:
                result = exchange(self._weights.of_round(self.rounds))
                break
            except AgentLostError:
                self.repair()
        self.rounds += 1
        return result

    def _count(self, receivers: int, vectors: int, size: int) -> None:
        self.vectors_sent += receivers * vectors
        self.bytes_sent += receivers * size

    def _exchange_for(self, vectors: Matrix) -> DenseExchange | PackedExchange:
        sources, precision, length = (
            len(self._weights.sources),
            self._link_settings[2],
            vectors.shape[-1],
        )
        if vectors.ndim == 2 and length >= PACKED_FROM and precision == "float64":
            return PackedExchange(self.links, sources, (len(vectors), length))
        return DenseExchange(self.links, sources, vectors.size, precision)

    def _link(self, turns: list[Ends]) -> None:
        failure, seed, _, timeout, is_plain = self._link_settings
        self._weights = weights = Weights(self.rank, turns, failure, seed)
        self.neighbours = tuple(sorted({*weights.sources, *weights.destinations}))
        self.weights = weights.first
        degree, is_stretched = len(self.neighbours), is_plain and not self.is_asynchronous
        self.stretch = (
            degree / (degree + 1) / (1 - self.weights[0]) if degree and is_stretched else 1.0
        )
        ends = (
            [self.survivors.index(j) for j in side]
            for side in (weights.sources, weights.destinations)
        )
        earlier = getattr(self, "links", None)
        self.links: Links = self.team.transport.link(next(ends), next(ends), timeout)
        self.links.seconds = earlier.seconds if earlier else 0.0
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
