"""Tables whose cells already have types: DataFrames, Parquet, JSON, Excel and Stata."""

import re
import warnings
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import replace
from itertools import chain, islice
from typing import Any

import numpy as np
import pandas as pd

from monode_mpi.core.errors import InputError
from monode_mpi.core.vectors import Indices
from monode_mpi.core.words import abridged
from monode_mpi.data.files import locating
from monode_mpi.data.files.header import Start, find_start
from monode_mpi.data.files.records import TextRecord
from monode_mpi.data.files.spellings import kinds_of
from monode_mpi.data.files.table import SAMPLE_ROWS, Column, Expected, Table, as_text, require_width
from monode_mpi.data.files.text import Origin

MANY_VALUES = 20
FORMULA_WITHOUT_VALUE = (
    rb'<c r="(\w+)"(?![^>]*t="str")[^>]*><f[^>]*(?:/>|>[^<]*</f>)(?:<v ?/>|<v></v>)?</c>'
)


def typed_table(
    file: Origin,
    start: Start,
    series_at: Callable[[int], Any],
    lines: Indices,
    has_types: bool = True,
) -> Table:
    """Without `has_types`, a string may well be a number, as in a file of text."""
    require_width(file, len(start.names))

    def read(places: Sequence[int], texts: Collection[int], most: int | None) -> list[Column]:
        columns = [_column(file, start.names[p], lines[:most], series_at(p)[:most]) for p in places]
        for at, column in enumerate(columns):
            if column.declared != "text":
                continue
            if not (has_types and (places[at] in texts or _is_text(column))):
                columns[at] = replace(column, declared=None)
        return columns

    return Table(file, *start, read)


def _column(file: Origin, name: str, lines: Indices, series: Any) -> Column:
    kind = pd.api.types.infer_dtype(series)
    if (
        kind == "integer"
        and not series.hasnans
        and -(2**63) <= series.min() <= series.max() < 2**63
    ):
        return Column(file, name, lines, series.to_numpy(np.int64))
    if kind in ("integer", "floating", "mixed-integer-float", "decimal", "empty"):
        with suppress(OverflowError):
            numbers = series.astype("Float64").to_numpy(float, na_value=np.nan)
            return Column(file, name, lines, numbers)
    if kind in ("datetime", "datetime64", "date", "timedelta", "timedelta64"):
        if kind.startswith("date"):
            series = pd.to_datetime(series, utc=True) - pd.Timestamp(0, unit="s", tz="UTC")
        seconds = pd.to_timedelta(series).dt.total_seconds().to_numpy(float, na_value=np.nan)
        return Column(file, name, lines, seconds, declared="date")
    try:
        codes, distinct = pd.factorize(series)
    except TypeError:  # Lists and the like.
        return Column(file, name, lines, np.full(len(lines), np.nan), declared="other")
    words = [as_text(value) for value in distinct]
    if (codes < 0).any():
        words.append("")
    declared: Any = {"string": "text", "categorical": "category"}.get(kind)
    return Column(file, name, lines, codes % len(words), words, declared)


def _is_text(column: Column) -> bool:
    """Numbers become strings by accident too, as when pandas meets a ? or a 1,234 among them."""
    words, kinds = column.coded[0], kinds_of(column)
    is_varied = len(words) > MANY_VALUES and not all(word.isdecimal() for word in words if word)
    has_missing_word = any(np.array(words)[kinds == "missing"])
    return (kinds == "number").mean() < 0.5 or not (is_varied or has_missing_word)


def frame_table(frame: Any, file: Origin) -> Table:
    """The names count as line 1. An index with a name, as of a pivot table, comes first."""
    frame = frame.to_frame() if frame.ndim == 1 else frame
    if not frame.shape[1]:
        raise file.error(None, "it has no columns")
    levels = [name for name in frame.index.names if name is not None and name not in frame.columns]
    series = [pd.Series(frame.index.get_level_values(name)) for name in levels]
    series += [column.reset_index(drop=True) for _, column in frame.items()]
    start = Start([as_text(name) for name in (*levels, *frame.columns)], True, 1)
    return typed_table(file, start, series.__getitem__, 2 + np.arange(len(frame)))


@contextmanager
def _reading(file: Origin, kind: str) -> Iterator[None]:
    """These libraries raise errors of many kinds for a damaged file."""
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    except InputError:
        raise
    except ImportError as error:
        remedy = 'in a checkout of this project, run pip install ".[formats]"'
        raise file.error(None, f"reading it needs {error.name}; {remedy}") from None
    except Exception as error:
        raise file.error(None, f"it is damaged or not valid {kind} ({error})") from None


def parquet_table(source: locating.Source, file: Origin) -> Table:
    with _reading(file, "Parquet"):
        import pyarrow as arrow
        from pyarrow import parquet

        content = locating.seekable(source)
        schema, facts = parquet.read_schema(content), parquet.read_metadata(content)
        stored = sum(facts.row_group(g).total_byte_size for g in range(facts.num_row_groups))
        locating.require_size(source, max(stored, 8 * facts.num_rows * facts.num_columns))
        # As dictionaries, texts that repeat are not written out many times over.
        texts = [f.name for f in schema if f.type in (arrow.string(), arrow.large_string())]
        frame = parquet.ParquetFile(content, read_dictionary=texts).read().to_pandas()
        described = (schema.pandas_metadata or {}).get("columns", ())
        categories = [one["name"] for one in described if one["pandas_type"] == "categorical"]
        kinds = dict.fromkeys(texts, "object") | dict.fromkeys(categories, "category")
        return frame_table(frame.astype({n: kinds[n] for n in kinds if n in frame.columns}), file)


def stata_table(source: locating.Source, file: Origin) -> Table:
    """A column holds categories if each of its values has a label."""
    with _reading(file, "Stata"):
        reader: Any = pd.read_stata(locating.seekable(source), iterator=True)
        with reader:
            frame, labels = reader.read(convert_categoricals=False), reader.value_labels()
            # pandas tells in no other way which labels go with which column.
            sets = dict(zip(frame.columns, reader._lbllist, strict=True))
    for name in [name for name in frame.columns if sets[name] in labels]:
        labelled = frame[name].map(labels[sets[name]])
        if labelled.count() == frame[name].count():
            frame[name] = labelled.astype("category")
        else:
            file.note(
                f"only some values of column {name} have labels, so all are read as numbers; "
                "if some mean missing, name them in --missing"
            )
    return frame_table(frame, file)


def json_table(
    file: Origin, rows: Mapping[int, dict[str, Any]], known: Sequence[str] = ()
) -> Table:
    """From objects by their lines. An object may lack keys, even all may lack `known` ones."""
    names = list(dict.fromkeys(chain(known, *rows.values())))
    if rows and not names:
        raise file.error(None, "the file holds no data")

    def series_at(place: int) -> Any:
        return pd.Series([row.get(names[place]) for row in rows.values()], dtype=object)

    # Some programs put every value in quotes.
    has_types = any(isinstance(cell, int | float) for row in rows.values() for cell in row.values())
    lines = np.array(list(rows), dtype=np.intp)
    return typed_table(file, Start(names, True, 0), series_at, lines, has_types)


def workbook_table(source: locating.Source, file: Origin, expected: Expected) -> Table:
    with _reading(file, "Excel"):
        rows = _sheet_rows(source, file)
    numbered = (
        TextRecord(n, [as_text(cell) for cell in row]) for n, row in enumerate(rows, start=1)
    )
    filled = [record for record in numbered if any(record.cells)]
    start = find_start(
        file, filled[:SAMPLE_ROWS], expected, lambda after: sum(r.line > after for r in filled)
    )
    for record in filled:
        if record.line > start.line and record.width() > len(start.names):
            cause = f"expected {len(start.names)} fields but found {record.width()}"
            raise file.error(record.line, cause)
    lines = np.arange(start.line + start.has_header, filled[-1].line + 1)
    frame = pd.DataFrame(rows, dtype=object).iloc[lines - 1]
    return typed_table(file, start, lambda place: frame[place], lines, has_types=False)


def _sheet_rows(source: locating.Source, file: Origin) -> list[list[Any]]:
    """Of the first visible sheet that has any, all equally long."""
    import openpyxl

    book = openpyxl.load_workbook(locating.seekable(source), read_only=True, data_only=True)
    sheets: list[Any] = [sheet for sheet in book.worksheets if sheet.sheet_state == "visible"]
    for sheet in sheets:
        sheet.reset_dimensions()  # The size that a sheet declares is often wrong.
    sheets = [sheet for sheet in sheets if any(map(any, islice(sheet.values, SAMPLE_ROWS)))]
    if not sheets:
        return []
    if len(sheets) > 1:
        file.note(f"of {len(sheets)} sheets, only {sheets[0].title!r} is read")
    rows, width = list[list[Any]](), 1
    for values in sheets[0].values:
        rows.append(list(values))
        width = max(width, len(values))
        locating.require_size(source, 8 * width * len(rows))
    rows = [row + [None] * (width - len(row)) for row in rows]

    # openpyxl tells these two only if it holds the whole sheet as objects.
    markup = sheets[0]._get_source().read()
    if formulas := [cell.decode() for cell in re.findall(FORMULA_WITHOUT_VALUE, markup)]:
        file.note(
            f"the formulas in {abridged(formulas)} have no stored value, and count as missing; "
            "open the file in a spreadsheet and save it"
        )
    for merged in re.findall(rb'<mergeCell ref="(\w+:\w+)"', markup):
        left, top, _, bottom = openpyxl.utils.range_boundaries(merged.decode())
        for row in rows[top:bottom] if left <= width else ():
            row[left - 1] = rows[top - 1][left - 1]
            file.note("the value of merged cells counts for each of their rows")
    return rows
