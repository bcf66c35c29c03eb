"""From a block of CSV or JSON lines to a table. A line that does not fit is refused by itself."""

import csv
import json
import re
from collections import Counter
from collections.abc import Callable, Collection, Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import takewhile
from typing import Any, TypeVar

import numpy as np

from monode_mpi.core.vectors import Indices
from monode_mpi.data.files.delimited import from_arrow
from monode_mpi.data.files.dialect import SPACES, UNIT_SEPARATOR, guess_delimiter
from monode_mpi.data.files.locating import DECOMPRESSORS
from monode_mpi.data.files.missing_codes import without_codes
from monode_mpi.data.files.spellings import MISSING, kind_of
from monode_mpi.data.files.table import CellError, Column, Table, as_text, name_key
from monode_mpi.data.files.text import BLANKS, COMMENT_MARKS, Origin, is_content
from monode_mpi.streaming.decimal_marks import refuse_other_marks
from monode_mpi.streaming.following import Block

T = TypeVar("T")
# The cause, by line.
Refusals = dict[int, str]
FIRST_LINES = 50
MARGINS = BLANKS.replace("\t", "") + "\r"


class LineParser:
    """A first line is a header if it has one of the `known` names, or no number.

    Without `takes_new_keys`, the columns of JSON lines are the usual keys of the first ones.
    """

    def __init__(
        self,
        known: Collection[str],
        encoding: str | None,
        missing: Sequence[str],
        takes_new_keys: bool = True,
    ) -> None:
        self._known = {name_key(name) for name in known if not name.isdecimal()}
        self._encoding, self._missing = encoding or "utf-8", missing
        self._takes_new_keys = takes_new_keys

    def header_of(self, data: bytes, earlier: str) -> str:
        """A file without a header goes by that of the one before, if it is as wide."""
        raws = data.decode("latin-1").split("\n", FIRST_LINES)[:FIRST_LINES]
        lines = {raw: line for raw in raws if is_content(line := self._text(raw))}
        objects = {raw: tuple(row) for raw in lines if isinstance(row := _json(lines[raw]), dict)}
        if objects:
            usual = Counter(objects.values())
            return max(objects, key=lambda raw: (usual[objects[raw]], len(objects[raw])))
        rows = {raw: cells for raw, line in lines.items() if len(cells := _cells(line)) > 1}
        rows = {raw: cells for raw, cells in rows.items() if not lines[raw].startswith("{")}
        if not rows:
            return ""
        # A title above the header has fewer of the known names, or fewer cells.
        headers = list(takewhile(lambda raw: self._is_header(lines[raw]), rows))[:5]
        ((width, _),) = Counter(map(len, rows.values())).most_common(1)
        headers += [raw for raw in list(rows)[:5] if self._count_known(rows[raw]) > 1]
        if headers:
            return max(headers, key=lambda raw: self._likeness(rows[raw], width))
        before = self._text(earlier)
        if self._is_header(before) and len(_cells(before)) == width:
            return earlier
        return next(raw for raw, cells in rows.items() if len(cells) == width)

    def converted(
        self, block: Block, convert: Callable[[Table], T], notes: list[str]
    ) -> tuple[T | None, Refusals]:
        """What `convert` makes of the lines that it can use, and the cause for each other line."""
        table, lines, refused = self._table(block, notes)
        while not np.isin(lines, list(refused)).all():
            try:
                return convert(_without_lines(table, refused)), refused
            except CellError as error:
                refused |= error.causes()
        return None, refused

    def _table(self, block: Block, notes: list[str]) -> tuple[Table, Indices, Refusals]:
        """With the numbers of its lines."""
        file, header = Origin(block.path, notes), self._text(block.header)
        is_binary = block.data[:64].count(0) > 2 or block.data.startswith(tuple(DECOMPRESSORS))
        if block.first_line == 1 and is_binary:
            raise file.error(None, "this is not a text file; a stream reads CSV and JSON lines")
        if re.fullmatch(r"\S+( +\d+:\S+)+", header):
            raise file.error(None, "this is a LIBSVM file; a stream reads CSV and JSON lines")
        refused: Refusals = {}
        read = self._json_table if header.startswith("{") else self._delimited_table
        table, lines = read(block, file, header, refused)
        return without_codes(table, self._missing), lines, refused

    def line_texts(self, block: Block) -> list[str]:
        return block.data.decode(self._encoding, errors="replace").removesuffix("\n").split("\n")

    def _text(self, stored: str) -> str:
        return stored.encode("latin-1").decode(self._encoding, errors="replace").strip(MARGINS)

    def _is_header(self, line: str) -> bool:
        cells = [] if line.startswith("{") else _cells(line)
        has_number = any(kind_of(cell) in ("number", "date") for cell in cells)
        return len(cells) > 1 and (self._count_known(cells) > 0 or not has_number)

    def _count_known(self, cells: list[str]) -> int:
        return len(self._known.intersection(map(name_key, cells)))

    def _likeness(self, cells: list[str], width: int) -> tuple[int, bool, int]:
        """To a header. In a table of words alone, the first of equal lines is that."""
        return self._count_known(cells), len(cells) == width, sum(map(bool, cells[1:]))

    def _lines(self, block: Block, refused: Refusals) -> dict[int, str]:
        """By number, those that are text and not blank."""
        lines = {}
        for number, raw in enumerate(block.data.split(b"\n"), block.first_line):
            try:
                line = raw.decode(self._encoding).strip(MARGINS)
            except UnicodeDecodeError:
                refused[number] = f"the text is not valid {self._encoding}; see --encoding"
                continue
            if "\0" in line or "\r" in line:
                refused[number] = "the line holds a control character"
            elif line.strip():
                lines[number] = line
        return lines

    def _json_table(
        self, block: Block, file: Origin, header: str, refused: Refusals
    ) -> tuple[Table, Indices]:
        rows = {number: _json(line) for number, line in self._lines(block, refused).items()}
        for number in [number for number, row in rows.items() if not isinstance(row, dict)]:
            refused[number] = "expected a JSON object with a key for each column"
            del rows[number]
        named_by = [_json(header), *(rows.values() if self._takes_new_keys else ())]
        names = list({key: None for row in named_by for key in row})
        lines = np.array(list(rows), dtype=np.intp)

        def column(place: int, is_text: bool) -> Column:
            cells = [row.get(names[place]) for row in rows.values()]
            if not is_text and set(map(type, cells)) <= {int, float, type(None)}:
                with suppress(OverflowError):
                    return Column(file, names[place], lines, np.array(cells, dtype=np.float64))
            codes: dict[str, int] = {}
            places = [codes.setdefault(as_text(cell), len(codes)) for cell in cells]
            return Column(file, names[place], lines, np.array(places, dtype=np.intp), list(codes))

        return _lazy_table(file, names, True, "", column), lines

    def _delimited_table(
        self, block: Block, file: Origin, header: str, refused: Refusals
    ) -> tuple[Table, Indices]:
        delimiter, names = guess_delimiter([header], 2), _cells(header)
        has_header = self._is_header(header)
        if not has_header:
            names = [str(number) for number in range(1, len(names) + 1)]
        lines = block.first_line + np.arange(block.data.count(b"\n"))
        is_plain = self._encoding == "utf-8" and delimiter not in ("::", SPACES) and bool(header)
        marks = (block.header.strip().encode("latin-1"), b"\0", b'"')
        cells = None
        if is_plain and not any(mark in block.data for mark in marks):
            cells = _by_arrow(block.data, delimiter, len(names))
        if cells is None or len(cells) != len(lines):
            rows = self._rows(block, delimiter, names, has_header, refused)
            lines = np.array(list(rows), dtype=np.intp)
            cells = _by_arrow("".join(rows.values()).encode(), UNIT_SEPARATOR, len(names))
        has_commas = delimiter != "," and bool(re.search(rb"\d,\d", block.data))

        def column(place: int, is_text: bool) -> Column:
            return _column(file, names[place], lines, cells[place], is_text or has_commas)

        return _lazy_table(file, names, has_header, delimiter, column), lines

    def _rows(
        self, block: Block, delimiter: str, names: list[str], has_header: bool, refused: Refusals
    ) -> dict[int, str]:
        """By line, its cells without quotes and with a separator that none of them holds."""
        rows, width = {}, len(names)
        for number, line in self._lines(block, refused).items():
            try:
                cells = _split(line.replace(UNIT_SEPARATOR, " "), delimiter)
            except csv.Error:
                refused[number] = "a quote is misplaced, or not closed on this line"
                continue
            is_fit = len(cells) >= width > 1 and not any(cells[width:])
            if not is_fit and not line.startswith(COMMENT_MARKS):
                refused[number] = f"expected {max(2, width)} fields but found {len(cells)}"
            elif is_fit and any(cells) and not (has_header and _are_names(cells, names)):
                rows[number] = UNIT_SEPARATOR.join(cells[:width]) + "\n"
        return rows


def _without_lines(table: Table, lines: Collection[int]) -> Table:
    def reader(places: Sequence[int], texts: Collection[int], most: int | None) -> list[Column]:
        columns = table.reader(places, texts, most)
        if lines:
            columns = [column.take(~np.isin(column.lines, list(lines))) for column in columns]
        for place, column in zip(places, columns, strict=True):
            if not (most or place in texts):
                refuse_other_marks(column)
        return columns

    return replace(table, reader=reader)


def _lazy_table(
    file: Origin,
    names: list[str],
    has_header: bool,
    delimiter: str,
    column: Callable[[int, bool], Column],
) -> Table:
    """`column` takes a place, and whether to keep the spelling. JSON has no delimiter."""
    mark = "." if delimiter in (",", "") else None

    def reader(places: Sequence[int], texts: Collection[int], most: int | None) -> list[Column]:
        columns = [replace(column(place, place in texts), mark=mark) for place in places]
        return [own.take(np.arange(len(own.lines)) < most) if most else own for own in columns]

    return Table(file, names, has_header, 0, reader, delimiter)


def _json(line: str) -> Any:
    with suppress(ValueError, RecursionError):
        return json.loads(line)
    return None


def _cells(line: str) -> list[str]:
    """Of a line that stands alone."""
    with suppress(csv.Error):
        return [cell.strip(BLANKS) for cell in _split(line, guess_delimiter([line], 2))]
    return [line]


def _split(line: str, delimiter: str) -> list[str]:
    if '"' not in line or delimiter == "::":
        return line.split(None if delimiter == SPACES else delimiter)
    return next(csv.reader([line], delimiter=delimiter, skipinitialspace=True, strict=True))


def _are_names(cells: list[str], names: list[str]) -> bool:
    """A header comes again when files are joined, or a new writer opens a pipe."""
    return cells[0].strip(BLANKS) == names[0] and [cell.strip(BLANKS) for cell in cells] == names


def _by_arrow(data: bytes, separator: str, width: int) -> Any:
    """A table of texts, or None if a line has another width or is not UTF-8."""
    import pyarrow as arrow
    from pyarrow import csv as arrow_csv

    schema = arrow.schema((str(place), arrow.string()) for place in range(width))
    if not data:
        return schema.empty_table()
    with suppress(arrow.ArrowInvalid):
        return arrow_csv.read_csv(
            arrow.BufferReader(data),
            arrow_csv.ReadOptions(
                use_threads=False, block_size=len(data) + 1, column_names=schema.names
            ),
            arrow_csv.ParseOptions(delimiter=separator, quote_char=False),
            arrow_csv.ConvertOptions(
                column_types=schema, null_values=MISSING, strings_can_be_null=True
            ),
        )
    return None


def _column(file: Origin, name: str, lines: Indices, cells: Any, is_text: bool) -> Column:
    import pyarrow as arrow

    cells = cells.combine_chunks()
    if not is_text:
        with suppress(arrow.ArrowInvalid):
            return Column(file, name, lines, np.asarray(from_arrow(cells.cast(arrow.float64()))))
    spellings, places = from_arrow(cells.dictionary_encode(null_encoding="encode"))
    codes: dict[str, int] = {}
    merged = [codes.setdefault((word or "").strip(BLANKS), len(codes)) for word in spellings]
    return Column(file, name, lines, np.array(merged, dtype=np.intp)[places], list(codes))
