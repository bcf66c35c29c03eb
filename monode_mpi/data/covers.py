"""Rows for covering problems: each lists the items that would cover it, with a rating of 1."""

from typing import Any

import networkx as nx
import numpy as np

from monode_mpi.core.errors import require
from monode_mpi.core.vectors import Indices, distinct
from monode_mpi.data.dataset import Dataset, id_order
from monode_mpi.data.delimited import TextTable
from monode_mpi.data.formats import Opened
from monode_mpi.data.graphs import END_NAMES, markup_kind
from monode_mpi.data.matrices import Grid
from monode_mpi.data.ratings import read_ratings
from monode_mpi.data.rows import Rows
from monode_mpi.data.tables import Table, find_column
from monode_mpi.data.text import TextFile

ELEMENT_NAMES = (
    "element",
    "elementid",
    "point",
    "pointid",
    "user",
    "userid",
    "customer",
    "location",
)
SET_NAMES = ("set", "setid", "sensor", "sensorid", "item", "itemid", "site", "facility")
NODES = 1000


def read_pairs(
    opened: Opened, layout: str, element: str | None, item: str | None
) -> Dataset | None:
    """Pairs of an element and a set, or a matrix of elements by sets. None if it is a graph."""
    if layout == "graph" or (isinstance(opened, TextFile) and markup_kind(opened)):
        return None
    if isinstance(opened, Grid):
        if layout == "auto" and len(opened.rows) == len(opened.ids):
            return None
        return _with_ones(read_ratings(opened, layout=layout))
    table = TextTable(opened, likely_columns=2) if isinstance(opened, TextFile) else opened
    if layout == "matrix":
        return _with_ones(read_ratings(table, layout=layout))
    header = next((record for record in table.sample if not record.is_title()), table.sample[0])
    found = [find_column(header, names) for names in (ELEMENT_NAMES, SET_NAMES)]
    is_given = bool(element or item)
    if not (layout == "list" or is_given or found[1] or _has_two_kinds(table)):
        return None
    first, second = (places[0] + 1 if places else 0 for places in found)
    first, second = first or (2 if second == 1 else 1), second or (2 if first <= 1 else 1)
    if not (is_given or any(found)):
        table.file.note(
            "taken as pairs of an element and a set that covers it, in that order; --user-column "
            "and --item-column name the two, and --layout graph reads a graph"
        )
    named = {"user": element or str(first), "item": item or str(second), "rating": "none"}
    has_header = any(found) or _has_two_kinds(table)
    return read_ratings(table, named, layout="list", header=header if has_header else None)


def _has_two_kinds(table: Table) -> bool:
    """Below a header that names no ends of a link, no name stands in both columns."""
    header, *rows = (record.cells[:2] for record in table.records())
    is_link = any(find_column(table.sample[0], [end]) for ends in END_NAMES for end in ends[:1])
    if is_link or table.sample[0].count_numbers() or {len(row) for row in rows} != {2}:
        return False
    left, right = map(set, zip(*rows, strict=True))
    return not (left & right or {*header} & (left | right))


def _with_ones(dataset: Dataset) -> Dataset:
    rows = dataset.rows
    return Dataset(Rows(rows.starts, rows.columns, np.sign(rows.values), rows.labels), dataset.ids)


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
    sizes = (min(2000, samples - done) for done in range(0, samples, 2000))
    return Dataset(Rows.joined([_walk_back(sources, size, rng) for size in sizes]), names)


def synthetic_graph(seed: int, nodes: int | None) -> Any:
    """Ten communities, each with a few hubs."""
    nodes = nodes or NODES
    require(nodes >= 30, "a synthetic graph has at least 30 nodes")
    sizes = np.diff(np.linspace(0, nodes, 11).astype(int)).tolist()
    parts = (nx.barabasi_albert_graph(size, 2, seed=10 * seed + i) for i, size in enumerate(sizes))
    return nx.disjoint_union_all(parts)


def _walk_back(sources: Rows, samples: int, rng: np.random.Generator) -> Rows:
    """All samples advance together. A sample and a node are one number: sample * count + node."""
    count = len(sources)
    reached = newest = np.arange(samples) * count + rng.integers(count, size=samples)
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
