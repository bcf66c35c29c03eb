"""Graphs and their mixing weights. Nothing here is dense in agents by agents unless W is."""

from __future__ import annotations

import hashlib
import math
import re
from collections.abc import Callable, Hashable
from dataclasses import dataclass
from typing import Any, TypeAlias

import networkx as nx
import numpy as np

from monode_mpi.errors import InputError, require, require_choice
from monode_mpi.network import GRAPH_NAMES
from monode_mpi.randomness import Purpose, generator
from monode_mpi.vectors import Matrix, checked
from monode_mpi.words import abridged

Graph: TypeAlias = "nx.Graph[Any]"

DENSE_SPECTRUM_LIMIT = 400
LISTED_EDGES_LIMIT = 20_000
# Wide enough for weights that were saved with four decimals.
WEIGHT_TOLERANCE = 1e-3


@dataclass(frozen=True)
class Topology:
    """The off-diagonal part of W, by rank. The diagonal is whatever makes a row sum to 1."""

    names: list[str]
    rows: list[dict[int, float]]

    def fingerprint(self) -> str:
        return hashlib.sha256(repr(self.rows).encode()).hexdigest()[:16]

    def facts(self) -> dict[str, Any]:
        degrees = [len(row) for row in self.rows]
        edge_count = sum(degrees) // 2
        edges = ([i, j] for i, row in enumerate(self.rows) for j in row if i < j)
        return {
            "edge_count": edge_count,
            "mean_degree": sum(degrees) / len(degrees),
            "second_eigenvalue_modulus": self.second_eigenvalue_modulus(),
            "fingerprint": self.fingerprint(),
            "degrees": degrees,
            "names": self.names,
            "edges": list(edges) if edge_count <= LISTED_EDGES_LIMIT else None,
        }

    def second_eigenvalue_modulus(self) -> float:
        """Exact for small graphs; for large ones, a Lanczos estimate good to about 1e-4."""
        agents = len(self.rows)
        rows = [{**row, i: 1 - sum(row.values())} for i, row in enumerate(self.rows)]
        at = ([i for i, row in enumerate(rows) for _ in row], [j for row in rows for j in row])
        weights = [weight for row in rows for weight in row.values()]
        if agents <= DENSE_SPECTRUM_LIMIT:
            dense = np.zeros((agents, agents))
            dense[at] = weights
            return float(np.abs(np.linalg.eigvalsh(dense - 1 / agents)).max())

        from scipy.sparse import csr_array
        from scipy.sparse.linalg import LinearOperator, eigsh

        if all(len(row) == agents for row in rows) and np.allclose(weights, 1 / agents):
            return 0.0  # Lanczos breaks down on the zero matrix.
        mixing = csr_array((np.array(weights), (np.array(at[0]), np.array(at[1]))))
        deflated = LinearOperator(mixing.shape, lambda v: mixing @ v - v.mean(), dtype=np.float64)
        start = generator(0, Purpose.PROBE).standard_normal(agents)
        largest = eigsh(deflated, k=1, v0=start, tol=1e-4, return_eigenvectors=False)
        return float(abs(largest[0]))


def build_topology(
    graph: object, agents: int, edge_probability: float = 0.2, seed: int = 0
) -> Topology:
    """From a graph's name, a networkx graph, an adjacency matrix or a weight matrix."""
    if isinstance(graph, Topology):
        return graph
    if isinstance(graph, str):
        graph = named_graph(graph, agents, edge_probability, seed)
    if isinstance(graph, nx.Graph):
        topology = _metropolis(graph)
    else:
        topology = _from_matrix(graph.toarray() if hasattr(graph, "toarray") else graph)
    nodes = len(topology.rows)
    require(
        nodes == agents,
        f"the graph has {nodes} nodes but the job has {agents} agents; use -n {nodes}, "
        f"or --agents {nodes} to simulate",
    )
    return topology


def named_graph(name: str, agents: int, edge_probability: float, seed: int) -> Graph:
    require_choice("the graph", name, GRAPH_NAMES)
    if name == "erdos":
        return _connected_erdos_renyi(agents, edge_probability, seed)
    height = max(side for side in range(1, math.isqrt(agents) + 1) if agents % side == 0)
    builders: dict[str, Callable[[int], Graph]] = {
        "complete": nx.complete_graph,
        "line": nx.path_graph,
        "ring": nx.cycle_graph,
        "star": lambda n: nx.star_graph(n - 1),
        "grid": lambda n: nx.convert_node_labels_to_integers(nx.grid_2d_graph(height, n // height)),
    }
    return builders[name](agents)


def _connected_erdos_renyi(agents: int, probability: float, seed: int) -> Graph:
    require(0 <= probability <= 1, f"the edge probability must lie in [0, 1], not {probability}")
    draws = 1000 if agents <= 100 else 50
    for draw_seed in generator(seed, Purpose.GRAPH).integers(2**31, size=draws):
        graph: Graph = nx.fast_gnp_random_graph(agents, probability, seed=int(draw_seed))
        if nx.is_connected(graph):
            return graph
    enough = min(1.0, 1.5 * math.log(agents) / agents)
    raise InputError(
        f"none of {draws} Erdos-Renyi graphs on {agents} agents with edge probability "
        f"{probability:g} was connected; raise --edge-probability to about {enough:.2g}"
    )


def _metropolis(graph: Graph) -> Topology:
    if graph.is_directed():
        for source, target in graph.edges():
            require(
                graph.has_edge(target, source),
                f"the graph is directed and the link {source} -> {target} has no way back",
            )
    _require_connected(graph)
    nodes = sorted(graph, key=_natural_order)
    rank_of = {node: rank for rank, node in enumerate(nodes)}
    neighbours = [
        sorted(rank_of[other] for other in graph[node] if other != node) for node in nodes
    ]
    rows = [{j: 1 / (1 + max(len(own), len(neighbours[j]))) for j in own} for own in neighbours]
    return Topology([str(node) for node in nodes], rows)


def _from_matrix(given: object) -> Topology:
    shape = np.shape(np.asarray(given, dtype=object))
    require(
        len(shape) == 2 and shape[0] == shape[1],
        f"expected a graph or a square matrix, not {type(given).__name__} of shape {shape}",
    )
    matrix = checked(given, shape, "the matrix")
    require(matrix.size, "the graph has no nodes")
    i, j = np.unravel_index(np.abs(matrix - matrix.T).argmax(), matrix.shape)
    require(
        abs(matrix[i, j] - matrix[j, i]) <= 1e-9,
        f"the matrix is not symmetric: row {i + 1}, column {j + 1} is {matrix[i, j]:g} "
        f"but row {j + 1}, column {i + 1} is {matrix[j, i]:g}",
    )
    matrix = (matrix + matrix.T) / 2
    graph: Graph = nx.from_numpy_array(matrix)
    if np.isin(matrix, (0, 1)).all():
        return _metropolis(graph)
    _require_doubly_stochastic(matrix)
    _require_connected(graph)
    require(
        matrix.diagonal().any() or not nx.is_bipartite(graph),
        "W has eigenvalue -1, so agents would never agree; give the diagonal some weight",
    )
    np.fill_diagonal(matrix, 0)
    matrix /= max(1.0, matrix.sum(axis=1).max())  # Rounding must not leave a negative diagonal.
    rows = [{int(j): float(row[j]) for j in np.flatnonzero(row)} for row in matrix]
    return Topology([str(rank) for rank in range(len(rows))], rows)


def _require_doubly_stochastic(symmetric: Matrix) -> None:
    require(symmetric.min() >= 0, f"W has the negative entry {symmetric.min():g}")
    sums = symmetric.sum(axis=1)
    worst = int(np.abs(sums - 1).argmax())
    require(
        abs(sums[worst] - 1) <= WEIGHT_TOLERANCE,
        f"W is not doubly stochastic: row {worst + 1} sums to {sums[worst]:g} "
        "(an adjacency matrix holds only 0 and 1)",
    )


def _require_connected(graph: Graph) -> None:
    require(len(graph), "the graph has no nodes")
    components = list(nx.connected_components(graph.to_undirected(as_view=True)))
    if len(components) > 1:
        listed = (f"{{{abridged(sorted(part, key=_natural_order))}}}" for part in components)
        raise InputError(
            f"the graph is not connected; its {len(components)} components are {abridged(listed)}"
        )


def _natural_order(node: Hashable) -> list[str | int]:
    """Sorts node2 before node10."""
    pieces = re.split(r"([0-9]+)", str(node))
    return [int(piece) if index % 2 else piece for index, piece in enumerate(pieces)]
