"""A graph from a list of links, or from a matrix."""

import re
from itertools import chain
from typing import Any, TypeAlias

import networkx as nx
import numpy as np

from monode_mpi.core.vectors import Matrix, Vector
from monode_mpi.data.files.locating import require_size
from monode_mpi.data.files.matrices import Grid
from monode_mpi.data.files.spellings import read_ids, read_numbers, rough_numbers
from monode_mpi.data.files.table import Column, Expected, Table
from monode_mpi.data.files.text import IGNORED_WEIGHTS, Origin
from monode_mpi.data.shapes.link_names import END_NAMES, link_ends

Graph: TypeAlias = "nx.Graph[Any]"

LINKS = Expected(names=tuple(chain(*END_NAMES)), has_header=False, is_graph=True)


def read_graph(
    opened: "Table | Grid | Graph", directed: bool = False, keeps_columns: bool = False
) -> "Graph | Matrix":
    """A matrix may be the weights W. Links are two-way, unless `directed` or the file says not.

    With `keeps_columns`, the other columns of a list become attributes of its links.
    """
    if isinstance(opened, Grid):
        return _from_grid(opened, directed, keeps_columns)
    if not isinstance(opened, Table):
        return opened
    columns = opened.read(range(len(opened.names)), texts=link_ends(opened) or (0, 1))
    matrix = None if link_ends(opened) else _as_matrix(opened, columns)
    if matrix is not None:
        is_one_way = directed and np.isin(matrix, (0, 1)).all()
        return nx.from_numpy_array(matrix, create_using=nx.DiGraph) if is_one_way else matrix
    filled = [column for column in columns if not column.is_empty().all()]
    if len(filled) < 2:
        raise opened.error("expected the two ends of an edge")
    ends = [columns[place] for place in link_ends(opened)] or filled[:2]
    others = {c.name: rough_numbers(c) for c in filled if c not in ends and c.name}
    return _linked(_nodes(ends[0]), _nodes(ends[1]), others, opened.file, directed, keeps_columns)


def _nodes(column: Column) -> list[str]:
    codes, ids = read_ids(column, "a node")
    is_weight = np.array([bool(re.fullmatch(r"0[.,]\d+", node)) for node in ids])
    if is_weight.any():
        cause = "these look like weights, but the table is not a square matrix"
        raise column.fault(is_weight[codes], lambda _: cause)
    return [ids[code] for code in codes.tolist()]


def _as_matrix(table: Table, columns: list[Column]) -> Matrix | None:
    """The table's numbers if it is a matrix, with or without labels; None for a list of links."""
    rows = len(columns[0].values)
    if table.has_header and rows == len(columns) - 1:  # Labels on the left too.
        columns = columns[1:]
    side = len(columns)
    if side <= 3 and rows > side:
        return None
    numbers = np.column_stack([rough_numbers(column) for column in columns])
    if rows == side + 1 and (np.diff(numbers[0]) == 1).all():  # A short header of numbers.
        return _as_matrix(table, [column.take(np.arange(rows) > 0) for column in columns])
    if 2 * np.isnan(numbers).sum() >= numbers.size:
        return None
    if rows != side:
        if side > 3 and np.nanmin(numbers) >= 0 and np.nanmax(numbers) <= 1:
            raise table.file.error(None, f"the matrix has {side} columns but {rows} rows")
        return None
    # Two links, or three with weights, are square too; but they name a node above 1.
    if side <= 3 and (np.isnan(numbers).any() or numbers[:, :2].max() > 1):
        return None
    return np.column_stack([read_numbers(c, "an entry", may_lack=False) for c in columns])


def _linked(
    sources: list[Any],
    targets: list[Any],
    columns: dict[str, Vector],
    file: Origin,
    directed: bool,
    keeps_columns: bool,
) -> Graph:
    graph: Graph = nx.DiGraph(zip(sources, targets, strict=True))
    if columns and not keeps_columns:
        file.note(IGNORED_WEIGHTS)
        columns = {}
    for name, numbers in columns.items():
        links = zip(sources, targets, numbers.tolist(), strict=True)
        graph.add_weighted_edges_from(links, weight=name)
    if columns and (repeats := len(sources) - len(graph.edges)):
        file.note(f"{repeats:,} links repeat another, and the last line of each counts")
    if directed:
        return graph
    lacking = [(v, u, data) for u, v, data in graph.edges(data=True) if not graph.has_edge(v, u)]
    if lacking:
        file.note(
            f"{len(lacking):,} of its {len(graph.edges):,} links are listed in one direction only, "
            "and are taken as two-way; --directed keeps them one-way"
        )
    if not columns:
        return nx.Graph(graph)
    graph.add_edges_from(lacking)  # The two directions may have different numbers.
    return graph


def _from_grid(grid: Grid, directed: bool, keeps_columns: bool) -> "Graph | Matrix":
    rows, side = grid.rows.sparse(), len(grid.ids)
    rows = rows.keep(rows.values != 0)
    if len(rows) != side or np.isnan(rows.values).any():
        raise grid.file.error(
            None, f"expected a square matrix of numbers, not {len(rows)} by {side}"
        )
    sums = np.bincount(rows.row_of_entry(), rows.values, side)
    is_weighted = bool((rows.values != 1).any())
    if is_weighted and (rows.values.max() < 1 or np.allclose(sums, 1, atol=0.01)):
        require_size(grid.file.source, 8 * side**2)
        return rows.dense(side)
    sources, targets = (
        (at + grid.ids.start).tolist() for at in (rows.row_of_entry(), rows.columns)
    )
    columns = {"weight": rows.values} if is_weighted else {}
    linked = _linked(sources, targets, columns, grid.file, directed, keeps_columns)
    graph: Graph = nx.empty_graph(grid.ids, type(linked))
    graph.update(linked)
    return graph
