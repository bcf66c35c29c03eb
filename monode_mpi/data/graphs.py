"""Graph files: edge lists, GraphML, GML, and matrices as text, .npy or .mat."""

import io
import re
from collections.abc import Iterator
from itertools import islice
from pathlib import Path
from tokenize import TokenError
from typing import Any, TypeAlias
from xml.etree.ElementTree import ParseError

import networkx as nx
import numpy as np

from monode_mpi.data.cells import NumberReader, as_number, read_id
from monode_mpi.data.files import READ_ERRORS, Source, chunks, locate, plain_name
from monode_mpi.data.tables import Record, Table, name_key
from monode_mpi.data.text import BLANKS, TextFile
from monode_mpi.errors import InputError, require
from monode_mpi.vectors import Matrix
from monode_mpi.words import abridged

Graph: TypeAlias = "nx.Graph[Any]"

MAX_MATRIX_SIDE = 20_000
END_NAMES = (
    *(("source", "target"), ("src", "dst"), ("from", "to"), ("u", "v")),
    *(("node1", "node2"), ("fromnodeid", "tonodeid"), ("i", "j")),
)
PARSE_ERRORS = (TokenError, ValueError, IndexError, TypeError, ArithmeticError)
IGNORED_WEIGHTS = "edge attributes are ignored; to choose weights, give the matrix W"


def read_graph(path: Path, notes: list[str], encoding: str | None = None) -> "Graph | Matrix":
    source = locate(path)
    name = plain_name(source)
    if name.endswith((".npy", ".mat")):
        return _read_binary_matrix(source)
    file = TextFile(source, notes, encoding)
    start = "".join(line.strip(BLANKS) + " " for _, line in islice(file.content_lines(), 5))
    if name.endswith(".graphml") or start.startswith(("<?xml", "<graphml")):
        return _read_markup(file, "GraphML")
    if name.endswith(".gml") or re.search(r"\bgraph\s*\[", start):
        return _read_markup(file, "GML")
    file = _WithoutAttributes(source, [], encoding)
    table = Table(file, least_columns=2)
    records = list(table.records())
    while len(records) > 1 and records[0].is_title() and table.delimiter != " ":
        del records[0]
    matrix = _as_matrix(table, records)
    if matrix is not None:
        return matrix
    graph = _as_edge_list(table, records)
    if file.had_attributes or records[-1].width() > 2:
        notes.append(f"{source}: {IGNORED_WEIGHTS}")
    return graph


class _WithoutAttributes(TextFile):
    """Cuts networkx's trailing {'weight': 1} and trailing comments, which hide the delimiter."""

    had_attributes = False

    def blocks(self) -> Iterator[str]:
        for block in super().blocks():
            self.had_attributes |= "{'" in block
            yield re.sub(r'(?m)"?\{.*\}"?[ \t]*$|[ \t]#.*$', "", block)


def _read_markup(file: TextFile, kind: str) -> Graph:
    text = "".join(file.blocks())
    graph: Graph
    try:
        if kind == "GraphML":
            # The text is already decoded, so a declared encoding no longer applies.
            graph = nx.parse_graphml(re.sub(r"^\s*<\?xml[^>]*\?>", "", text))
        else:
            graph = nx.parse_gml(text, label="id")
            labels = {node: data.get("label", node) for node, data in graph.nodes(data=True)}
            if len(set(labels.values())) == len(labels):
                graph = nx.relabel_nodes(graph, labels)
    except (nx.NetworkXError, ParseError, ValueError, KeyError, TypeError, IndexError) as error:
        raise file.error(None, f"not valid {kind}: {error}") from None
    if any("weight" in data for *_, data in graph.edges(data=True)):
        file.note(IGNORED_WEIGHTS)
    return graph


def _as_edge_list(table: Table, records: list[Record]) -> Graph:
    file, ends = table.file, (0, 1)
    for index, record in enumerate(records[:5]):
        keys = [name_key(cell) for cell in record.cells]
        named = next((pair for pair in END_NAMES if set(pair) <= set(keys)), None)
        # Nodes may be called u and v too, but then they turn up again.
        if named and not any({*record.cells[:2]} & {*r.cells} for r in records[index + 1 :]):
            ends, records = (keys.index(named[0]), keys.index(named[1])), records[index + 1 :]
            break
    else:
        words = [record for record in records if not record.count_numbers()]
        if words == records[: len(words)] and all(
            r.count_numbers() >= 2 for r in records[len(words) :]
        ):
            records = records[len(words) :] or records  # A header above numbered nodes.
    graph: Graph = nx.Graph()
    for line, cells in records:
        if len(cells) <= max(ends):
            raise file.error(line, "expected the two ends of an edge")
        table.require_width(Record(line, cells), records[0].width())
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
    elif len(records) == first.width() + 1 >= 4 and _is_header(first):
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


def _is_header(record: Record) -> bool:
    counting = [str(place) for place in range(record.width() + 1)]
    return not record.count_numbers() or record.cells in (counting[:-1], counting[1:])


def _read_binary_matrix(source: Source) -> Matrix:
    from scipy.io import loadmat, whosmat
    from scipy.io.matlab import MatReadError

    for _ in chunks(source):
        pass  # Meets the size limit before any memory is taken.
    content: Any = io.BytesIO(b"".join(chunks(source)))
    try:
        if plain_name(source).endswith(".npy"):
            version = np.lib.format.read_magic(content)
            read_header = getattr(np.lib.format, f"read_array_header_{1 + (version[0] > 1)}_0")
            _require_square(source, read_header(content)[0])
            content.seek(0)
            return np.asarray(np.load(content, allow_pickle=False))
        shapes = {name: shape for name, shape, _ in whosmat(content)}
        square = [name for name, shape in shapes.items() if shape[0] == shape[-1] > 1]
        square = ["W"] if "W" in square else square or list(shapes)
        require(
            len(square) == 1,
            f"{source} must hold one square matrix, or one named W; it holds {abridged(shapes)}",
        )
        _require_square(source, shapes[square[0]])
        matrix: Any = loadmat(content, variable_names=square, spmatrix=False)[square[0]]
        if hasattr(matrix, "check_format"):
            matrix.check_format()  # A damaged index would crash toarray.
        return np.asarray(matrix.toarray() if hasattr(matrix, "toarray") else matrix)
    except InputError:
        raise
    except NotImplementedError:
        raise InputError(f"{source} is a version 7.3 MAT-file; save it with -v7") from None
    except (*READ_ERRORS, *PARSE_ERRORS, MatReadError) as error:
        raise InputError(f"{source} is damaged or holds no matrix ({error})") from None


def _require_square(source: Source, shape: tuple[int, ...]) -> None:
    require(
        len(shape) == 2 and shape[0] == shape[1] <= MAX_MATRIX_SIDE,
        f"{source} has shape {shape}; expected a square matrix of at most {MAX_MATRIX_SIDE:,} rows",
    )
