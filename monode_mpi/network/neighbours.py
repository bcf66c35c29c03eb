"""The network as one agent sees it: its neighbours and its row of W."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Self

import numpy as np

from monode_mpi.errors import require, require_choice, require_whole
from monode_mpi.mpi.team import Team, join_team
from monode_mpi.network.exchange import Exchange
from monode_mpi.network.failures import FailingLinks
from monode_mpi.state import Resumable
from monode_mpi.vectors import Matrix

if TYPE_CHECKING:
    from mpi4py import MPI

    from monode_mpi.network.topology import Topology


class Network(Resumable):
    """Mixes vectors with this rank's neighbours. Every rank of `comm` builds it together.

    Args:
        graph: A name (complete, line, grid, erdos, ring, star), a networkx graph, an adjacency
            matrix or a doubly stochastic W. Ranks other than 0 may pass None.
        comm: Any intracommunicator; by default, all ranks of the job or of the simulation.
        edge_probability: Of the erdos graph.
        seed: Decides the erdos graph and the link failures.
        link_failure: The chance that a link is down in a round.
        precision: "float64" or "float32", on the wire.
        timeout: Seconds to wait for a neighbour before StallError; None waits for ever.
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
    ) -> None:
        self._owns_team = not isinstance(comm, Team)
        self.team = comm if isinstance(comm, Team) else join_team(comm)
        self.rank, self.size = self.team.rank, self.team.size

        def check_settings() -> None:
            require_whole("the seed", seed, least=0)
            require(0 <= link_failure <= 1, f"link_failure must lie in [0, 1], not {link_failure}")
            require_choice("precision", precision, ("float64", "float32"))
            require(timeout is None or timeout >= 0, f"the timeout cannot be {timeout}")

        self.team.on_each(check_settings)
        shared = {"network seed": int(seed), "link_failure": link_failure, "precision": precision}
        self.team.require_agreement({**shared, "edge_probability": edge_probability})
        row = self._own_row(graph, edge_probability, seed)
        self.neighbours = tuple(row)
        self.weights = np.array([1 - sum(row.values()), *row.values()])
        self.step = 0
        self.stretch = len(row) / (len(row) + 1) / sum(row.values()) if row else 1.0
        self.settings: dict[str, object] = {
            **shared,
            "rank": self.rank,
            "agents": self.size,
            "row of W": [[neighbour, weight] for neighbour, weight in row.items()],
        }
        self.links = self.team.transport.link(list(row), list(row), timeout)
        self._precision = precision
        self._item_bytes = np.dtype(precision).itemsize
        self._failures = (
            FailingLinks(self.rank, list(row), link_failure, seed) if link_failure else None
        )
        self._exchanges: dict[int, Exchange] = {}
        self.rounds = self.vectors_sent = self.bytes_sent = 0

    def mix(self, vectors: Matrix, step: int = 0) -> None:
        """In place, v <- sum_j W_ij v_j for one vector or each row of a matrix, in one round.

        `vectors` is a contiguous array of doubles, and the sum includes this rank's own. Every
        rank must call this equally often, with one shape. `step` is what a StallError will name.
        """
        if vectors.dtype != np.float64 or not vectors.flags.c_contiguous:
            raise TypeError("mix works in place, so it needs a contiguous float64 array")
        if self.neighbours:
            width = vectors.size
            if width not in self._exchanges:
                self._exchanges[width] = Exchange(self.links, self.weights, width, self._precision)
            links_up = self._failures.up(self.rounds) if self._failures else None
            self.links.step = step or self.step
            self._exchanges[width].mix(vectors.reshape(width), links_up)
            receivers = len(self.neighbours) if links_up is None else int(links_up.sum())
            self.vectors_sent += receivers * (width // vectors.shape[-1])
            self.bytes_sent += receivers * width * self._item_bytes
        self.rounds += 1

    def require_agreement(self, settings: Mapping[str, object], problem: str | None = None) -> None:
        """For set-up: raises on every rank if one has a `problem` or other `settings`."""
        self.team.on_each(lambda: require(problem is None, f"rank {self.rank}: {problem}"))
        self.team.require_agreement(settings)

    def close(self) -> None:
        """Frees the communicators, on all ranks together. Needed only to build many networks."""
        self.links.close()
        if self._owns_team:
            self.team.transport.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, error_type: object, *_: object) -> None:
        if error_type is None:  # After an error the other ranks may never join in.
            self.close()

    def _own_row(self, graph: object, edge_probability: float, seed: int) -> dict[int, float]:
        team, named = self.team, isinstance(graph, str)

        def build() -> Topology | None:
            if not team.is_root and (named or graph is None):
                return None  # Spares this rank the import of networkx.
            from monode_mpi.network.topology import build_topology

            return build_topology(graph, team.size, edge_probability, seed)

        topology = team.on_each(build)
        claim = graph if named else topology and topology.fingerprint()
        root_claim = team.from_root(lambda: claim)
        team.require_agreement({"the graph": claim or root_claim})
        return team.deal(lambda: topology.rows if topology else [])
