"""Rows from a graph, for covering problems: each lists the nodes that would cover it."""

from dataclasses import replace
from numbers import Real
from typing import Any

import networkx as nx
import numpy as np

from monode_mpi.core.errors import require
from monode_mpi.core.vectors import Vector
from monode_mpi.core.words import abridged, counted
from monode_mpi.data.dataset import Dataset, Named, Reading, id_order
from monode_mpi.data.rows import Rows

NODES = 1000


def as_graph(graph: Any) -> Any:
    """In a matrix, row i has the links from node i, and the nodes count from 1."""
    if not isinstance(graph, nx.Graph):
        graph = nx.from_numpy_array(graph, create_using=nx.DiGraph)
        graph = nx.relabel_nodes(graph, lambda node: node + 1)
    require(len(graph), "the graph has no nodes")
    return graph


def link_columns(graph: Any) -> list[str]:
    """The links' attributes, but for the weights of 1 that a matrix leaves."""
    names = (
        name
        for *_, data in graph.edges(data=True)
        for name, value in data.items()
        if (name, value) != ("weight", 1)
    )
    return sorted(set(names), key=str)


def node_columns(graph: Any) -> list[str]:
    """The nodes' attributes that hold numbers."""
    values = (pair for _, data in graph.nodes(data=True) for pair in data.items())
    return sorted({name for name, value in values if isinstance(value, Real)}, key=str)


def neighbourhoods(graph: Any, weight: str | None = None) -> Dataset:
    """A node is covered by itself and by the nodes that link to it. `weight` is its attribute."""
    names, sources = sources_of(graph)
    count, weights = len(names), node_weights(graph, names, weight) if weight else None
    pairs = np.append(
        sources.row_of_entry() * count + sources.columns, np.arange(count) * (count + 1)
    )
    rows = Rows.of_pairs(np.sort(pairs), count, count)
    return Dataset(rows, names, weights=weights, reading=reading_of(graph), row_ids=names)


def node_weights(graph: Any, names: list[str], attribute: str) -> Vector:
    by_name = {str(node): as_number(value) for node, value in graph.nodes(data=attribute)}
    weights = np.array([by_name[name] for name in names])
    lacking = abridged(np.array(names)[~(np.isfinite(weights) & (weights >= 0))])
    require(
        not lacking,
        f"in a graph, --weight-column names an attribute of the nodes, as in GraphML, and "
        f"these have no {attribute!r} from 0 up: {lacking}",
    )
    return weights


def reading_of(graph: Any) -> Reading:
    links = counted(len(graph.edges), "one-way link" if graph.is_directed() else "link")
    return Reading(Named("node"), f"of a graph with {links}")


def synthetic_graph(seed: int, nodes: int | None) -> Any:
    """Ten communities, each with a few hubs."""
    nodes = nodes or NODES
    require(nodes >= 30, "a synthetic graph has at least 30 nodes")
    sizes = np.diff(np.linspace(0, nodes, 11).astype(int)).tolist()
    parts = (nx.barabasi_albert_graph(size, 2, seed=10 * seed + i) for i, size in enumerate(sizes))
    return nx.disjoint_union_all(parts)


def sources_of(graph: Any, column: str | None = None) -> tuple[list[str], Rows]:
    """The names of the nodes, and for each the nodes that link to it, with the links' `column`."""
    graph = graph if column is None or not graph.is_multigraph() else nx.DiGraph(graph)
    nodes = sorted(graph, key=lambda node: id_order(str(node)))
    place, before = {node: j for j, node in enumerate(nodes)}, getattr(graph, "pred", graph.adj)
    pairs = [place[v] * len(nodes) + place[u] for v in nodes for u in before[v] if u != v]
    order = np.argsort(pairs)
    rows = Rows.of_pairs(np.array(pairs, dtype=np.intp)[order], len(nodes), len(nodes))
    if column is not None:
        values = [
            as_number(link.get(column)) for v in nodes for u, link in before[v].items() if u != v
        ]
        rows = replace(rows, values=np.array(values)[order])
    return [str(node) for node in nodes], rows


def as_number(value: Any) -> float:
    try:
        return float(value)
    except (TypeError, ValueError):
        return np.nan
