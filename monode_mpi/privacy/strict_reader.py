"""Reads a site's rows so that no row can change how another is read, or make the reading fail.

A usual run tells a file's format from its first rows. Here only the schema and the header do.
"""

import codecs
from collections.abc import Iterable
from contextlib import suppress
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np

from monode_mpi.core.errors import InputError, require
from monode_mpi.core.vectors import Vector
from monode_mpi.core.words import abridged
from monode_mpi.data.files import locating
from monode_mpi.data.files.blocks import block_table
from monode_mpi.data.files.decoding import WIDE, as_utf8, with_newlines
from monode_mpi.data.files.records import records
from monode_mpi.data.files.spellings import number_of
from monode_mpi.data.files.table import SAMPLE_ROWS, Column, as_text, name_key
from monode_mpi.data.files.text import Origin
from monode_mpi.data.files.text_format import Block, TextFormat
from monode_mpi.data.sites.encoding import codes_of
from monode_mpi.privacy.public_schema import Entry
from monode_mpi.settings.site_files import own_paths

DELIMITERS = ",;\t|"
LONGEST_CELL, HEADER_BYTES = 200, 2**20


def read_columns(data: Any, entries: list[Entry], encoding: str | None) -> list[Vector]:
    """For each entry, the label last: numbers with their range as [0, 1], or categories' places.

    NaN stands for what is missing, no number, or no known category.
    """
    files = own_paths(data) if isinstance(data, str) else [data]
    by_file = [_read_file(file, entries, encoding) for file in files]
    columns = [np.concatenate(parts) for parts in zip(*by_file, strict=True)]
    require(len(columns[0]), f"{data if isinstance(data, str) else 'a table'} holds no rows")
    return columns


def _read_file(data: Any, entries: list[Entry], encoding: str | None) -> list[Vector]:
    names, delimiter = [entry.name for entry in entries], ","
    if not isinstance(data, str):
        columns = _of_frame(data, names)
    else:
        source = locating.locate(Path(data).expanduser())
        content = b"".join(locating.chunks(source))
        if content.startswith(b"PAR1"):
            columns = _of_parquet(content, names, data)
        else:
            columns, delimiter = _of_text(content, encoding, names, data)
    if not len(columns[0]):
        return [np.empty(0)] * len(entries)
    return [_values(cells, entry, delimiter) for cells, entry in zip(columns, entries, strict=True)]


def _of_text(
    content: bytes, code_page: str | None, names: list[str], file: str
) -> tuple[list[list[str]], str]:
    """The cells by column, and the separator. A row that is refused has only empty cells."""
    form = _format_of(content, code_page, names)
    text = _decoded(content, form.wide, code_page)
    if name_key(names[-1]) not in map(name_key, form.names) and all(map(str.isdecimal, names[:-1])):
        return _of_libsvm([line for line in text.decode().split("\n") if line], names), " "
    places = _places([*map(name_key, form.names)], names, f"the header of {file}")
    form = form._replace(spelled=range(len(form.names)))
    table, lines, refused = block_table(form, Block(1, text), Origin(file, []))
    order = np.argsort([*lines, *refused]).tolist()
    columns = (column.cells() + [""] * len(refused) for column in table.reader(places, (), None))
    return [[cells[row] for row in order] for cells in columns], form.separator


def _format_of(content: bytes, code_page: str | None, names: list[str]) -> TextFormat:
    """By the first line that names all the schema's columns. No row below it is looked at."""
    keys, closest = set(map(name_key, names)), None
    for wide in (None, *WIDE):
        start = _decoded(content[:HEADER_BYTES], wide, code_page).decode()
        readings = (islice(records(start, mark), SAMPLE_ROWS) for mark in DELIMITERS)
        found = [
            (record, mark) for mark, own in zip(DELIMITERS, readings, strict=True) for record in own
        ]
        for (line, cells, text), mark in sorted(found, key=lambda pair: pair[0].line):
            form = TextFormat(mark, cells, True, line, line + 1 + text.count("\n"), wide=wide)
            if keys <= set(map(name_key, cells)) and "\0" not in text:
                return form
            if (
                line == 1
                and "\0" not in text
                and (not closest or _known(form, keys) > _known(closest, keys))
            ):
                closest = form
    return closest or TextFormat(",", [])


def _known(form: TextFormat, keys: set[str]) -> int:
    return len(keys.intersection(map(name_key, form.names)))


def _decoded(content: bytes, wide: str | None, code_page: str | None) -> bytes:
    """Each line by itself, so that none decides the encoding of another."""
    text = with_newlines(content.decode(wide, errors="replace").encode() if wide else content)
    lines = text.removeprefix(codecs.BOM_UTF8).removesuffix(b"\n").split(b"\n")
    return b"".join([as_utf8(line, code_page, lambda _: None) + b"\n" for line in lines])


def _of_libsvm(lines: list[str], names: list[str]) -> list[list[str]]:
    rows = [dict(word.partition(":")[::2] for word in line.split()[1:]) for line in lines]
    columns = [[row.get(name, "0") for row in rows] for name in names[:-1]]
    return [*columns, ["".join(line.split()[:1]) for line in lines]]


def _of_frame(table: Any, names: list[str]) -> list[list[str]]:
    if not hasattr(table, "iloc"):
        raise InputError(
            "with --epsilon, a site's data is a file or a DataFrame with named columns"
        )
    places = _places([name_key(str(name)) for name in table.columns], names, "a DataFrame")
    return [_of_series(table.iloc[:, at]) for at in places]


def _of_series(series: Any) -> list[str]:
    import pandas as pd

    if isinstance(series.dtype, pd.ArrowDtype):
        return _of_arrow(series.array.__arrow_array__())
    texts, known = np.full(len(series), "", dtype=object), series.dropna()
    # As one of Python's floats, a float32 of 0.1 would be 0.100000001.
    cells = np.asarray(known) if np.asarray(known).dtype.kind == "f" else known.astype(object)
    texts[series.notna().to_numpy()] = [as_text(cell) for cell in cells]
    return list(texts)


def _of_parquet(content: bytes, names: list[str], file: str) -> list[list[str]]:
    import pyarrow as arrow
    from pyarrow import parquet

    try:
        opened = parquet.ParquetFile(arrow.BufferReader(content))
        present = opened.schema_arrow.names
        wanted = [present[at] for at in _places([*map(name_key, present)], names, file)]
        table = opened.read(columns=wanted)
    except (arrow.ArrowException, OSError):  # Its own words may quote a cell.
        raise InputError(f"{file} is damaged or not valid Parquet") from None
    return [_of_arrow(table.column(table.schema.names.index(name))) for name in wanted]


def _of_arrow(column: Any) -> list[str]:
    import pyarrow as arrow

    kind = column.type.value_type if arrow.types.is_dictionary(column.type) else column.type
    if arrow.types.is_floating(kind):
        return [as_text(cell) for cell in column.cast(kind).to_numpy()]
    try:
        return [as_text(cell) for cell in column.to_pylist()]
    except (ValueError, OverflowError, arrow.ArrowException):
        return [_of_scalar(cell) for cell in column]


def _of_scalar(cell: Any) -> str:
    """Missing if Python cannot hold it, as with invalid UTF-8 or a date after 9999."""
    import pyarrow as arrow

    with suppress(ValueError, OverflowError, arrow.ArrowException):
        return as_text(cell.as_py())
    return ""


def _places(keys: list[str], names: list[str], where: str) -> list[int]:
    """The message quotes only the schema, since a first line may be a row."""
    lacking = abridged(name for name in names if name_key(name) not in keys)
    require(not lacking, f"{where} does not name the schema's columns {lacking}")
    return [keys.index(name_key(name)) for name in names]


def _values(cells: Iterable[str], entry: Entry, delimiter: str) -> Vector:
    places: dict[str, int] = {}
    codes = np.array([places.setdefault(c.strip()[:LONGEST_CELL], len(places)) for c in cells])
    if entry.categories is None:
        numbers = np.array([_number(word, delimiter) for word in places])[codes]
        with np.errstate(over="ignore"):  # Of a number outside, only the side matters.
            return np.asarray(((numbers - entry.low) / (entry.high - entry.low)).clip(-1, 2))
    found = codes_of(
        Column(Origin("", []), entry.name, codes, codes, list(places)), entry.categories
    )
    return np.where(found >= 0, found, np.nan)


def _number(word: str, delimiter: str) -> float:
    if word.casefold() in ("false", "true"):
        return float(word.casefold() == "true")
    return number_of(word, "," if delimiter == ";" and "," in word else None)
