"""Rows from a graph, for covering problems: each lists the nodes that would cover it."""

from typing import Any

import networkx as nx
import numpy as np

from monode_mpi.core.errors import require
from monode_mpi.core.vectors import Indices, distinct
from monode_mpi.data.dataset import Dataset, id_order
from monode_mpi.data.rows import Rows

NODES = 1000


def neighbourhoods(graph: Any) -> Dataset:
    """A node is covered by itself and by the nodes that link to it."""
    names, sources = _sources(graph)
    count = len(names)
    pairs = np.append(
        sources.row_of_entry() * count + sources.columns, np.arange(count) * (count + 1)
    )
    return Dataset(_rows_of(np.sort(pairs), count, count), names)


def reverse_reachable_sets(graph: Any, samples: int | None, rng: np.random.Generator) -> Dataset:
    """A set of nodes is expected to reach the share of the graph that it hits of these rows.

    The model is the independent cascade in which a link into v passes with chance 1 / in-degree(v).
    """
    names, sources = _sources(graph)
    samples = samples or min(max(50_000, 20 * len(names)), 1_000_000)
    count, batches = len(names), np.arange(2000, samples, 2000)
    sizes = np.diff(batches, prepend=0, append=samples)
    rows = [_walk_back(sources, rng.integers(count, size=size), rng) for size in sizes]
    # The fresh sample ends at all nodes equally often, which makes its figures less noisy.
    targets = rng.permutation(count)[rng.permutation(samples) % count]
    fresh = [_walk_back(sources, some, rng) for some in np.split(targets, batches)]
    return Dataset(Rows.joined(rows), names, fresh=Rows.joined(fresh))


def synthetic_graph(seed: int, nodes: int | None) -> Any:
    """Ten communities, each with a few hubs."""
    nodes = nodes or NODES
    require(nodes >= 30, "a synthetic graph has at least 30 nodes")
    sizes = np.diff(np.linspace(0, nodes, 11).astype(int)).tolist()
    parts = (nx.barabasi_albert_graph(size, 2, seed=10 * seed + i) for i, size in enumerate(sizes))
    return nx.disjoint_union_all(parts)


def _walk_back(sources: Rows, targets: Indices, rng: np.random.Generator) -> Rows:
    """All samples advance together. A sample and a node are one number: sample * count + node."""
    count, samples = len(sources), len(targets)
    reached = newest = np.arange(samples) * count + targets
    while len(newest):
        sample, node = np.divmod(newest, count)
        found, place = [], np.full(len(node), -1)
        while len(node):  # Skips from one link that passes to the next, without trying each.
            place = place + rng.geometric(1 / np.maximum(sources.lengths[node], 1))
            sample, node, place = (a[place < sources.lengths[node]] for a in (sample, node, place))
            found.append(sample * count + sources.columns[sources.starts[node] + place])
        newest = np.setdiff1d(distinct(np.concatenate(found)), reached, assume_unique=True)
        reached = np.append(reached, newest)
    return _rows_of(np.sort(reached), samples, count)


def _sources(graph: Any) -> tuple[list[str], Rows]:
    """The names of the nodes, and for each the nodes that link to it."""
    if not isinstance(graph, nx.Graph):
        graph = nx.from_numpy_array(graph, create_using=nx.DiGraph)
        graph = nx.relabel_nodes(graph, lambda node: node + 1)
    require(len(graph), "the graph has no nodes")
    nodes = sorted(graph, key=lambda node: id_order(str(node)))
    place, before = {node: j for j, node in enumerate(nodes)}, getattr(graph, "pred", graph.adj)
    pairs = [place[v] * len(nodes) + place[u] for v in nodes for u in before[v] if u != v]
    rows = _rows_of(np.sort(np.array(pairs, dtype=np.intp)), len(nodes), len(nodes))
    return [str(node) for node in nodes], rows


def _rows_of(pairs: Indices, rows: int, width: int) -> Rows:
    lengths = np.bincount(pairs // width, minlength=rows)
    return Rows.from_lengths(lengths, pairs % width, np.ones(len(pairs)))
