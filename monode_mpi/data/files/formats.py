"""Tells a file's format by its content. Libraries are loaded only for the format at hand."""

import re
import zipfile
from itertools import islice
from pathlib import Path
from typing import Any

from monode_mpi.core.errors import require
from monode_mpi.data.files import locating, matrices
from monode_mpi.data.files.blocks import block_table, json_object, json_value
from monode_mpi.data.files.delimited import delimited_table
from monode_mpi.data.files.libsvm import is_libsvm, read_libsvm
from monode_mpi.data.files.matrices import Grid
from monode_mpi.data.files.table import Expected, Table
from monode_mpi.data.files.text import BLANKS, Origin, TextFile
from monode_mpi.data.files.text_format import Block, TextFormat

# Up to version 115, a file opens with its version, its byte order and a 1.
STATA = re.compile(rb"<stata_dta>|[\x66-\x73][\x00-\x02]\x01\x00")
GEOJSON = re.compile(r'"type"\s*:\s*"FeatureCollection"|"features"\s*:\s*\[\s*\{[^\[]*"geometry"')
# How the formats that are not read begin, and what to do with them.
UNREAD = {
    rb"\xd0\xcf\x11\xe0": "is in Excel's old format; save it as .xlsx or CSV",
    rb"\$FL[23]": "is an SPSS file; save it as CSV or Stata, with File > Save As",
    rb"\x00{12}\xc2\xea\x81\x60|HEADER RECORD\*{7}LIB": (
        "is a SAS file; export it as CSV, with PROC EXPORT and DBMS=CSV"
    ),
}


def open_data(
    data: Any,
    expected: Expected,
    notes: list[str],
    encoding: str | None,
    may_be_graph: bool = False,
) -> Any:
    """A Table, a Grid or a networkx graph, from a file, a matrix or a DataFrame."""
    opened = _open(data, expected, notes, encoding)
    is_fit = may_be_graph or isinstance(opened, Table | Grid)
    require(is_fit, f"{data} is a graph; give --problem coverage or influence")
    return opened


def _open(data: Any, expected: Expected, notes: list[str], encoding: str | None) -> Any:
    if not isinstance(data, Path | zipfile.Path):
        origin = Origin(f"the {type(data).__name__}", notes)
        if not hasattr(data, "iloc"):
            return data if hasattr(data, "adj") else matrices.as_grid(data, origin, first_id=0)
        return _frames().frame_table(data, origin)
    origin, start = Origin(data, notes), next(locating.chunks(data), b"")[:32]
    is_zip, name = start.startswith(b"PK\x03\x04"), locating.plain_name(data)
    if start.startswith(b"PAR1"):
        return _frames().parquet_table(data, origin)
    if is_zip and "xl/workbook.xml" in locating.members(data):
        return _frames().workbook_table(data, origin, expected)
    if is_zip or start.startswith((b"\x93NUMPY", b"MATLAB")) or name.endswith((".npy", ".mat")):
        return matrices.read_binary(data, origin)
    if STATA.match(start):
        return _frames().stata_table(data, origin)
    for opening, remedy in UNREAD.items():
        require(not re.match(opening, start), f"{data} {remedy}")
    return _open_text(TextFile(data, notes, encoding), name, expected)


def _open_text(file: TextFile, name: str, expected: Expected) -> Any:
    banner = next((text for _, line in file.lines() if (text := line.strip(BLANKS))), "")
    opening = "\n".join(line.strip(BLANKS) for _, line in islice(file.content_lines(), 5))
    if banner.lower().lstrip("%").startswith("matrixmarket"):
        return matrices.read_matrix_market(file)
    if opening.lower().startswith("@relation"):
        from monode_mpi.data.files.arff import arff_table

        return arff_table(file)
    is_tsplib = re.match(r"NAME\s*:", opening) and re.search(r"\n(TYPE|DIMENSION)\s*:", opening)
    is_geojson = opening.startswith("{") and GEOJSON.search(next(file.blocks()))
    if is_tsplib or is_geojson:
        from monode_mpi.data.files.point_formats import geojson_table, tsplib_table

        return tsplib_table(file) if is_tsplib else geojson_table(file)
    if kind := _markup_kind(name, opening):
        from monode_mpi.data.files.markup import read_markup

        return read_markup(file, kind)
    if re.match(r"""\[?\s*\{\s*(["']|$)|\[$""", opening):
        return _json_list(file) if opening.startswith("[") else _json_lines(file)
    if is_libsvm(file) and not expected.is_graph:
        return read_libsvm(file)
    return delimited_table(file.without_attributes() if expected.is_graph else file, expected)


def _json_lines(file: TextFile) -> Table:
    table, _, refused = block_table(
        TextFormat("", []), Block(1, b"".join(file.utf8_blocks())), file
    )
    if refused:
        raise file.error(*min(refused.items()))
    return table


def _json_list(file: TextFile) -> Any:
    text = "".join(file.blocks()).strip(BLANKS)
    try:
        rows = dict(enumerate(map(json_object, json_value(text)), start=1))
    except ValueError as error:
        raise file.error(None, str(error)) from None
    if not rows:
        raise file.error(None, "the file holds no data")
    return _frames().json_table(file, rows)


def _markup_kind(name: str, opening: str) -> str | None:
    if name.endswith(".graphml") or opening.startswith(("<?xml", "<graphml")):
        return "GraphML"
    if name.endswith(".gml") or re.search(r"(?m)^graph\s*\[|^Creator.*\bgraph\s*\[", opening):
        return "GML"
    is_node_link = re.search(r'"multigraph"\s*:|"(nodes|links|edges)"\s*:\s*\[\s*\{', opening)
    return "JSON" if opening.startswith("{") and is_node_link else None


def _frames() -> Any:
    from monode_mpi.data.files import frames

    return frames
