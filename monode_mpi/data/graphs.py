"""Graph files: edge lists, GraphML, GML and matrices."""

import re
from collections.abc import Iterator
from itertools import islice
from typing import Any, TypeAlias
from xml.etree.ElementTree import ParseError

import networkx as nx
import numpy as np

from monode_mpi.core.vectors import Matrix
from monode_mpi.data.cells import NumberReader, as_number, read_id
from monode_mpi.data.delimited import TextTable
from monode_mpi.data.files import plain_name, require_size
from monode_mpi.data.formats import Opened
from monode_mpi.data.matrices import Grid
from monode_mpi.data.tables import Record, Table, name_key
from monode_mpi.data.text import BLANKS, Origin, TextFile

Graph: TypeAlias = "nx.Graph[Any]"

END_NAMES = (
    *(("source", "target"), ("src", "dst"), ("from", "to"), ("u", "v")),
    *(("node1", "node2"), ("fromnodeid", "tonodeid"), ("i", "j")),
    *(("origin", "destination"), ("origin", "dest"), ("sender", "receiver"), ("id1", "id2")),
)
IGNORED_WEIGHTS = "edge attributes are ignored; to choose weights, give the matrix W"


def read_graph(opened: Opened, directed: bool = False) -> "Graph | Matrix":
    """A matrix may be the weights W. Links are two-way, unless `directed` or the file says not."""
    if isinstance(opened, Grid):
        return _from_grid(opened, directed)
    table = opened
    if isinstance(table, TextFile):
        if kind := markup_kind(table):
            return _read_markup(table, kind)
        table = TextTable(_WithoutAttributes(table), likely_columns=2)
    records = list(table.records())
    while len(records) > 1 and records[0].is_title() and getattr(table, "delimiter", "") != " ":
        del records[0]
    matrix = _as_matrix(table, records)
    if matrix is not None:
        is_one_way = directed and np.isin(matrix, (0, 1)).all()
        return nx.from_numpy_array(matrix, create_using=nx.DiGraph) if is_one_way else matrix
    graph = _as_edge_list(table, records)
    if getattr(table.file, "had_attributes", False) or records[-1].width() > 2:
        table.file.note(IGNORED_WEIGHTS)
    return graph if directed else _two_way(graph, table.file)


def markup_kind(file: TextFile) -> str | None:
    name, lines = plain_name(file.source), islice(file.content_lines(), 5)
    start = "".join(line.strip(BLANKS) + " " for _, line in lines)
    if name.endswith(".graphml") or start.startswith(("<?xml", "<graphml")):
        return "GraphML"
    return "GML" if name.endswith(".gml") or re.search(r"\bgraph\s*\[", start) else None


def _two_way(graph: Graph, file: Origin) -> Graph:
    if one_way := sum(not graph.has_edge(target, source) for source, target in graph.edges):
        file.note(
            f"{one_way:,} of its {len(graph.edges):,} links are listed in one direction only, and "
            "are taken as two-way; --directed keeps them one-way"
        )
    return nx.Graph(graph)


def _from_grid(grid: Grid, directed: bool) -> "Graph | Matrix":
    rows, side = grid.rows, len(grid.ids)
    if len(rows) != side or np.isnan(rows.values).any():
        raise grid.file.error(
            None, f"expected a square matrix of numbers, not {len(rows)} by {side}"
        )
    sums = np.bincount(rows.row_of_entry(), rows.values, side)
    is_weighted = bool((rows.values != 1).any())
    if is_weighted and (rows.values.max() < 1 or np.allclose(sums, 1, atol=0.01)):
        require_size(grid.file.source, 8 * side**2)
        return rows.dense(side)
    if is_weighted:
        grid.file.note(IGNORED_WEIGHTS)
    graph: Graph = nx.DiGraph()
    graph.add_nodes_from(grid.ids)
    ends = ((part + grid.ids.start).tolist() for part in (rows.row_of_entry(), rows.columns))
    graph.add_edges_from(zip(*ends, strict=True))
    return graph if directed else _two_way(graph, grid.file)


class _WithoutAttributes(TextFile):
    """Cuts networkx's trailing {'weight': 1} and trailing comments, which hide the delimiter."""

    def __init__(self, file: TextFile) -> None:
        vars(self).update(vars(file))
        self.had_attributes = False

    def blocks(self) -> Iterator[str]:
        for block in super().blocks():
            self.had_attributes |= "{'" in block
            block = re.sub(r'(?m)"?\{.*\}"?[ \t]*$', "", block)
            yield re.sub(r"(?m)^( *[^\s,;]+[ \t,;]+[^\s,;].*?)[ \t]#.*$", r"\1", block)


def _read_markup(file: TextFile, kind: str) -> Graph:
    text = "".join(file.blocks())
    graph: Graph
    try:
        if kind == "GraphML":
            # The text is already decoded, so a declared encoding no longer applies.
            graph = nx.parse_graphml(re.sub(r"^\s*<\?xml[^>]*\?>", "", text))
        else:
            # networkx refuses parallel links, unless the file announces them.
            if not re.search(r"\bmultigraph\s+1", text):
                text = re.sub(
                    r"\bgraph\s*\[",
                    "graph [ multigraph 1",
                    re.sub(r"\bmultigraph\s+0", "", text),
                    count=1,
                )
            graph = nx.parse_gml(text, label="id")
            labels = {node: data.get("label", node) for node, data in graph.nodes(data=True)}
            if len(set(labels.values())) == len(labels):
                graph = nx.relabel_nodes(graph, labels)
    except (nx.NetworkXError, ParseError, ValueError, KeyError, TypeError, IndexError) as error:
        raise file.error(None, f"not valid {kind}: {error}") from None
    if any("weight" in data for *_, data in graph.edges(data=True)):
        file.note(IGNORED_WEIGHTS)
    simple: Graph = nx.DiGraph(graph) if graph.is_directed() else nx.Graph(graph)
    if parallel := len(graph.edges) - len(simple.edges):
        file.note(f"{parallel:,} links repeat another, and count once")
    return simple


def _as_edge_list(table: Table, records: list[Record]) -> Graph:
    file, ends, width = table.file, (0, 1), 0
    for index, record in enumerate(records[:5]):
        keys = [name_key(cell) for cell in record.cells]
        named = next((pair for pair in END_NAMES if set(pair) <= set(keys)), None)
        # Nodes may be called u and v too, but then they turn up again.
        if named and not any({*record.cells[:2]} & {*r.cells} for r in records[index + 1 :]):
            ends, records = (keys.index(named[0]), keys.index(named[1])), records[index + 1 :]
            width = record.width() * all(len(r.cells) >= record.width() for r in records[:1])
            break
    else:
        words = [record for record in records if not record.count_numbers()]
        rest = records[len(words) :]
        least = (
            1 if len(words) == 1 and not any({*words[0].cells} & {*r.cells} for r in rest) else 2
        )
        if (
            words == records[: len(words)]
            and rest
            and all(r.count_numbers() >= least for r in rest)
        ):
            records = rest  # A header above numbered nodes, or above weights.
        elif table.has_names:
            records = records[1:]
    graph: Graph = nx.DiGraph()
    for line, cells in records:
        if len(cells) <= max(ends):
            raise file.error(line, "expected the two ends of an edge")
        table.require_width(Record(line, cells), max(width, records[0].width()))
        nodes = [read_id(file, cells[end], line, "a node") for end in ends]
        if any(re.fullmatch(r"0[.,]\d+", node) for node in nodes):
            raise file.error(line, "these look like weights, but the table is not a square matrix")
        graph.add_edge(*nodes)
    return graph


def _as_matrix(table: Table, records: list[Record]) -> Matrix | None:
    """The table's numbers if it is a matrix, with or without labels; None for an edge list."""
    first = records[0]
    if len(records) == first.width() and not first.cells[0]:  # Labels above and on the left.
        records = [Record(line, cells[1:]) for line, cells in records[1:]]
    elif len(records) == first.width() + 1 >= 4 and (
        not first.count_numbers() or first.is_counting()
    ):
        records = records[1:]
    side = records[0].width() if records else 0
    if not records or 2 * sum(map(Record.count_numbers, records)) <= side * len(records):
        return None
    if len(records) != side:
        if side > 3 and all(0 <= (as_number(cell) or 0) <= 1 for r in records for cell in r.cells):
            raise table.file.error(None, f"the matrix has {side} columns but {len(records)} rows")
        return None
    numbers = NumberReader(table.file)
    for record in records:
        table.require_width(record, side)
    if side <= 3 and any(record.count_numbers() < side for record in records):
        return None
    matrix = np.array(
        [[numbers.read(c, r.line, "an entry") for c in r.cells[:side]] for r in records]
    )
    numbers.finish()
    # Two edges, or three with weights, are square too; but they name a node above 1.
    return None if side <= 3 and matrix[:, :2].max() > 1 else matrix
