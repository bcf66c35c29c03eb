"""Tells a file's format by its content, and opens it with the library that knows it."""

import csv
import json
import re
import warnings
import zipfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from importlib import import_module
from itertools import islice
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np

from monode_mpi.core.errors import InputError, require
from monode_mpi.data import files, matrices
from monode_mpi.data.matrices import Grid
from monode_mpi.data.tables import BATCH_CELLS, SAMPLE_LINES, ColumnTable, RowTable, Table
from monode_mpi.data.text import BLANKS, Origin, TextFile

# Plain text is left to the reader, since what it expects decides how to split it.
Opened: TypeAlias = TextFile | Table | Grid
ARFF_ATTRIBUTE = re.compile(
    r"""(?i)@attribute\s+(?:'(.*?)'|"(.*?)"|([^\s{]+))\s*(?:\{(.*?)[,}])?"""
)


def open_data(data: object, notes: list[str], encoding: str | None = None) -> Opened:
    """From a file, or from an array, a sparse matrix or a DataFrame."""
    if not isinstance(data, Path | zipfile.Path):
        return _open_object(data, Origin(f"the {type(data).__name__}", notes))
    origin, start = Origin(data, notes), next(files.chunks(data), b"")[:8]
    if start.startswith(b"PAR1"):
        return _parquet(data, origin)
    if start.startswith(b"PK\x03\x04"):
        is_workbook = "xl/workbook.xml" in files.members(data)
        return _workbook(data, origin) if is_workbook else matrices.read_binary(data, origin)
    if start.startswith((b"\x93NUMPY", b"MATLAB")) or files.plain_name(data).endswith(
        (".npy", ".mat")
    ):
        return matrices.read_binary(data, origin)
    require(
        not start.startswith(b"\xd0\xcf\x11\xe0"),
        f"{data} is in Excel's old format; save it as .xlsx or CSV",
    )
    file = TextFile(data, notes, encoding)
    opening = next((text for _, line in file.lines() if (text := line.strip(BLANKS))), "")
    content = next((line.strip(BLANKS) for _, line in file.content_lines()), "")
    if opening.lower().lstrip("%").startswith("matrixmarket"):
        return matrices.read_matrix_market(file)
    if content.lower().startswith("@relation"):
        return RowTable(file, lambda: _arff_rows(file), has_names=True)
    if re.match(r"""\[?\s*\{\s*(["']|$)|\[$""", content):
        return RowTable(file, lambda: _json_rows(file, content.startswith("[")), has_names=True)
    return file


def _open_object(data: Any, origin: Origin) -> Opened:
    if not hasattr(data, "iloc"):
        return matrices.as_grid(data, origin, first_id=0)
    frame = data.to_frame() if data.ndim == 1 else data
    frame = frame.reset_index() if all(frame.index.names) else frame  # As of a pivot table.

    def arrays() -> Iterator[list[Any]]:
        for first in range(0, len(frame), size := 1 + BATCH_CELLS // frame.shape[1]):
            yield [column.to_numpy() for _, column in frame.iloc[first : first + size].items()]

    require(frame.size, "the DataFrame is empty")
    return ColumnTable(origin, list(frame.columns), arrays)


def _library(name: str, origin: Origin) -> Any:
    try:
        return import_module(name)
    except ImportError:
        remedy = 'install the extra: pip install "monode-mpi[formats]"'
        raise origin.error(None, f"reading it needs {name.partition('.')[0]}; {remedy}") from None


@contextmanager
def _reading(origin: Origin, kind: str) -> Iterator[None]:
    """These libraries raise errors of many kinds for a damaged file."""
    try:
        yield
    except InputError:
        raise
    except Exception as error:
        raise origin.error(None, f"it is damaged or not valid {kind} ({error})") from None


def _parquet(source: files.Source, origin: Origin) -> Table:
    parquet = _library("pyarrow.parquet", origin)
    with _reading(origin, "Parquet"):
        content = files.seekable(source)
        outline = parquet.ParquetFile(content)
        facts = outline.metadata
        stored = sum(
            facts.row_group(group).total_byte_size for group in range(facts.num_row_groups)
        )
        files.require_size(source, max(stored, 8 * facts.num_rows * facts.num_columns))
        names = [name for name in outline.schema_arrow.names if not name.startswith("__index_")]
        # As dictionaries, texts that repeat are not written out many times over.
        file = parquet.ParquetFile(content, read_dictionary=outline.schema.names[: len(names)])

    def arrays() -> Iterator[list[Any]]:
        with _reading(origin, "Parquet"):
            for batch in file.iter_batches(BATCH_CELLS // 2, columns=names, use_threads=False):
                yield [_from_arrow(column) for column in batch.columns]

    return ColumnTable(origin, names, arrays)


def _from_arrow(column: Any) -> Any:
    if not hasattr(column, "dictionary"):
        return column.to_numpy(zero_copy_only=False)
    words = np.array([*column.dictionary.to_pylist(), None], dtype=object)
    return words[column.indices.cast("int64").fill_null(-1).to_numpy()]


def _workbook(source: files.Source, origin: Origin) -> Table:
    openpyxl = _library("openpyxl", origin)
    with _reading(origin, "Excel"), warnings.catch_warnings(action="ignore"):
        book = openpyxl.load_workbook(files.seekable(source), read_only=True, data_only=True)
        for sheet in book.worksheets:
            sheet.reset_dimensions()  # The size that a sheet declares is often wrong.
        filled = [s for s in book.worksheets if any(map(any, islice(s.values, SAMPLE_LINES)))]
    if len(filled) > 1:
        origin.note(f"of {len(filled)} sheets, only {filled[0].title!r} is read")

    def rows() -> Iterator[tuple[int, Sequence[Any]]]:
        cells = 0
        with _reading(origin, "Excel"):
            for line, values in enumerate(filled[0].values if filled else (), start=1):
                files.require_size(source, cells := cells + 8 * max(1, len(values)))
                yield line, values

    return RowTable(origin, rows, has_names=False)


def _json_rows(file: TextFile, is_array: bool) -> Iterator[tuple[int, Sequence[Any]]]:
    """An object may lack keys. The columns are those of the first thousand."""

    def objects() -> Iterator[tuple[int, dict[str, Any]]]:
        for line, text in [(0, "".join(file.blocks()))] if is_array else file.content_lines():
            try:
                parsed = json.loads(text.strip(BLANKS))
            except (ValueError, RecursionError) as error:
                raise file.error(line, f"not valid JSON ({error})") from None
            for place, one in enumerate(parsed, start=1) if is_array else [(line, parsed)]:
                if not isinstance(one, dict):
                    raise file.error(place, "expected a JSON object with a key for each column")
                yield place, one

    names = list({key: None for _, one in islice(objects(), 1000) for key in one})
    yield 0, names  # They stand on no line.
    yield from ((line, [one.get(name) for name in names]) for line, one in objects())


def _arff_rows(file: TextFile) -> Iterator[tuple[int, Sequence[Any]]]:
    """scipy's reader takes neither text attributes nor sparse rows, and names no line."""
    lines = ((n, line.strip(BLANKS)) for n, line in file.lines())
    lines = ((n, line) for n, line in lines if line and not line.startswith("%"))
    defaults = {}  # What a sparse row leaves out is 0, or the first of the listed values.
    for number, line in lines:
        if attribute := ARFF_ATTRIBUTE.match(line):
            defaults[attribute[1] or attribute[2] or attribute[3]] = attribute[4] or "0"
        elif line.lower().startswith("@data"):
            yield number, list(defaults)
            break
    for number, line in lines:
        quote = '"' if re.search(r'(^|[,{ ])"', line) else "'"
        options: Any = {"quotechar": quote, "escapechar": "\\", "skipinitialspace": True}
        cells = next(csv.reader([line.strip("{}")], delimiter=",\t"["," not in line], **options))
        if line.startswith("{"):
            given = dict(cell.strip().partition(" ")[::2] for cell in cells if cell.strip())
            cells = [given.pop(str(place), cell) for place, cell in enumerate(defaults.values())]
            cells += given
        if len(cells) != len(defaults):
            raise file.error(number, f"expected {len(defaults)} fields but found {len(cells)}")
        yield number, cells
