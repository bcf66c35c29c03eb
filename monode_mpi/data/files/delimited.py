"""Delimited text. Arrow parses it, a block at a time, so little more than the table is held."""

import re
from collections import deque
from collections.abc import Collection, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from itertools import islice, zip_longest
from typing import Any

import numpy as np

from monode_mpi.core.vectors import Array, Indices
from monode_mpi.data.files.dialect import SPACES, Dialect
from monode_mpi.data.files.header import Record, find_start
from monode_mpi.data.files.spellings import MISSING, NUMBER_WITH, marks_shown
from monode_mpi.data.files.table import SAMPLE_ROWS, Column, Expected, Table
from monode_mpi.data.files.text import BLANKS, COMMENT_MARKS, MAX_LINE_BYTES, TextFile, count_of

# A block should hold many rows, however wide they are.
BLOCK_BYTES_PER_COLUMN = 4096
THREADS, BLOCKS_AHEAD = 2, 6
PLAIN_NUMBER = re.compile(r"\s*[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?\s*", re.ASCII)
COULD_BE_THOUSANDS = re.compile(r"([-+]?(0|[1-9]\d{0,2}(\.\d{3})*))?")
# By place: numbers, or distinct words with each row's place among them.
Parsed = dict[int, Array | tuple[list[str], Array]]


def delimited_table(file: TextFile, expected: Expected) -> Table:
    text = _Delimited(file, expected)
    return Table(file, *text.start, text.read, text.dialect.delimiter)


class _Delimited:
    def __init__(self, file: TextFile, expected: Expected) -> None:
        self._file, self.dialect = file, Dialect(file, expected)
        sample = list(islice(self._filled_records(after=0), SAMPLE_ROWS))
        above = islice(file.lines(), sample[0].line - 1 if sample else 0)
        comments = [
            Record(number, self.dialect.rough(line.strip(BLANKS)[1:].replace('"', "")).cells)
            for number, line in above
            if line.strip(BLANKS).startswith(COMMENT_MARKS)
        ]
        last_comment = comments[-1] if comments else None
        self.start = start = find_start(file, sample, expected, self._count_rows, last_comment)
        self._first_line = start.line + start.has_header
        if any(record.line == start.line for record in sample[:-1]) and start.has_header:
            # A quoted name may span lines.
            self._first_line += sum(name.count("\n") for name in start.names)
        rows = [record.cells for record in sample if record.line >= self._first_line]
        self._fields = max(len(start.names), len(rows[0]) if rows else 0)
        by_column = list(zip_longest(*rows, fillvalue=""))
        depth = 5000 // max(1, len(by_column)) + 1
        marks = marks_shown([cell for cells in by_column for cell in cells[:depth]])
        self._mark = marks.pop() if len(marks) == 1 else None
        self._texts = {place for place, cells in enumerate(by_column) if self._is_spelled(cells)}

    def read(self, places: Sequence[int], texts: Collection[int], most: int | None) -> list[Column]:
        """A column is read as numbers until a cell is none. Then it starts again, as text."""
        room = self._file.line_count + 1
        codes = {p: _Codes() for p in places if p in texts or p in self._texts}
        values = {p: np.empty(room, np.int32 if p in codes else np.float64) for p in places}
        lines, count = np.empty(room, np.intp), 0
        ahead = 0 if most else BLOCKS_AHEAD
        for numbers, parsed in self._parsed_blocks(values, codes, ahead):
            rows = slice(count, count + len(numbers))
            count = rows.stop
            lines[rows] = numbers
            for place in list(values):
                cells = parsed[place]
                if not isinstance(cells, tuple):
                    values[place][rows] = cells
                elif place in codes:
                    own = np.fromiter(map(codes[place].__getitem__, cells[0]), np.int32)
                    values[place][rows] = own[cells[1]]
                else:
                    self._texts.add(place)
                    del values[place]
            if not values or (most and count >= most):
                break
        again = [place for place in places if place not in values]
        columns = dict(zip(again, self.read(again, (), most) if again else (), strict=True))
        for place, cells in values.items():
            name = self.start.names[place]
            words = list(codes[place].words) if place in codes else None
            column = Column(self._file, name, lines[:count], cells[:count], words, None, self._mark)
            columns[place] = column.take(np.arange(count) < most) if most else column
        return [columns[place] for place in places]

    def _is_spelled(self, cells: Sequence[str]) -> bool:
        """Whether a column has words, or points that might separate thousands."""
        may_be_european = self.dialect.delimiter not in (",", SPACES) and self._mark != "."
        if may_be_european and (self._mark or all(map(COULD_BE_THOUSANDS.fullmatch, cells))):
            return True
        return not all(cell in MISSING or NUMBER_WITH["."].fullmatch(cell) for cell in cells)

    def _filled_records(self, after: int) -> Iterator[Record]:
        records = self.dialect.records(islice(self._file.lines(), after, None), after > 0)
        return (record for record in records if any(record.cells))

    def _count_rows(self, after: int) -> int:
        return sum(1 for _ in self._filled_records(after))

    def _blocks(self) -> Iterator[str]:
        """The text below the header, in pieces that do not end within quotes."""
        to_skip, held, quotes = self._first_line - 1, "", 0
        for block in self._file.blocks():
            if to_skip:
                *skipped, block = block.split("\n", to_skip)
                to_skip -= len(skipped)
            held += "" if to_skip else block
            quotes += block.count('"') if '"' in block else 0
            is_open = quotes % 2 and len(held) < MAX_LINE_BYTES
            is_full = len(held) >= BLOCK_BYTES_PER_COLUMN * self._fields and held.endswith("\n")
            if is_full and not is_open:
                yield held
                held, quotes = "", 0
        if held.strip("\n"):
            yield held.rstrip("\n") + "\n"

    def _parsed_blocks(
        self, places: Collection[int], texts: Collection[int], ahead: int
    ) -> Iterator[tuple[Indices, Parsed]]:
        """Each row's line, and the columns. Other threads parse a few blocks ahead."""
        line = self._first_line
        with ThreadPoolExecutor(THREADS) as pool:
            tasks = (
                (block, pool.submit(self._by_arrow, block, list(places), texts))
                for block in self._blocks()
            )
            waiting = deque(islice(tasks, 1 + ahead))
            while waiting:
                block, task = waiting.popleft()
                if found := task.result():
                    count, parsed = found
                    yield np.arange(line, line + count), parsed
                    line += count
                else:
                    yield self._by_line(line, block, places, texts)
                    line += block.count("\n")
                waiting.extend(islice(tasks, 1))

    def _by_line(
        self, first: int, block: str, places: Collection[int], texts: Collection[int]
    ) -> tuple[Indices, Parsed]:
        """For a block that is not plain, and to name the line of a fault."""
        names, rows = self.start.names, []
        for row in self.dialect.records(enumerate(block.split("\n")[:-1], first), has_begun=True):
            if not any(row.cells):
                row.cells[:] = [""] * len(names)
            if len(row.cells) < len(names) or row.width() > len(names):
                fields = len(row.cells) if len(row.cells) < len(names) else row.width()
                raise self._file.error(row.line, f"expected {len(names)} fields but found {fields}")
            if not (self.start.has_header and row.cells[: len(names)] == names):
                rows.append(row)
        parsed: Parsed = {}
        for place in places:
            cells = [row.cells[place] for row in rows]
            parsed[place] = (cells, np.arange(len(cells)))
            if place not in texts and all(c in MISSING or PLAIN_NUMBER.fullmatch(c) for c in cells):
                parsed[place] = np.array([np.nan if c in MISSING else float(c) for c in cells])
        return np.array([row.line for row in rows], dtype=np.intp), parsed

    def _is_regular(self, block: str) -> bool:
        """Comments, padded quotes and the headers of files that were joined need a closer look."""
        first_name = next(filter(None, self.start.names), "")
        if self.start.has_header and first_name[:1] in block and re.search(self._header, block):
            return False
        if any(mark in block for mark in COMMENT_MARKS) and re.search(r"(?m)^\s*[#%]", block):
            return False
        if '"' not in block:
            return True
        padding = f'[{re.escape(self.dialect.delimiter)}\n] +"'
        return block.count('"') % 2 == 0 and not re.search(padding, f"\n{block}")

    @property
    def _header(self) -> str:
        names = list(filter(None, self.start.names))[:20]
        return r"[^\w\n]+".join(map(re.escape, names))

    def _by_arrow(
        self, block: str, places: list[int], texts: Collection[int]
    ) -> tuple[int, Parsed] | None:
        """The number of rows and the columns, if each line is one whole row."""
        import pyarrow as arrow
        from pyarrow import csv

        if not self._is_regular(block):
            return None
        if self.dialect.delimiter == "::":
            block = block.replace("::", self.dialect.separator)
        elif self.dialect.delimiter == SPACES and '"' not in block:
            block = "".join(" ".join(line.split()) + "\n" for line in block.split("\n")[:-1])
        spare = range(len(self.start.names), self._fields)
        words = arrow.dictionary(arrow.int32(), arrow.string())
        types = {str(p): words if p in texts else arrow.float64() for p in (*places, *spare)}
        names, data = list(map(str, range(self._fields))), block.encode()
        try:
            table = csv.read_csv(
                arrow.BufferReader(data),
                csv.ReadOptions(use_threads=False, block_size=len(data) + 1, column_names=names),
                csv.ParseOptions(delimiter=self.dialect.separator),
                csv.ConvertOptions(
                    column_types=types, null_values=MISSING, include_columns=list(types)
                ),
            )
        except arrow.ArrowInvalid:
            return None
        has_spare_cells = any(table[str(place)].null_count < len(table) for place in spare)
        if has_spare_cells or len(table) != count_of(ord("\n"), data):
            return None
        return len(table), {place: from_arrow(table[str(place)].chunk(0)) for place in places}


def from_arrow(array: Any) -> Array | tuple[list[str], Array]:
    """Not by `to_numpy` where that can be avoided, since it imports pandas."""
    if hasattr(array, "dictionary"):
        return array.dictionary.to_pylist(), np.from_dlpack(array.indices)
    numbers: Array = array.to_numpy(False) if array.null_count else np.from_dlpack(array)
    return numbers


class _Codes(dict[str, int]):
    """The code of each cell as it is written. Cells that are the same once trimmed share one."""

    def __init__(self) -> None:
        self.words: dict[str, int] = {}

    def __missing__(self, cell: str) -> int:
        word = cell.strip(BLANKS)
        if len(word) > 1 and word[0] == word[-1] == "'":  # As Weka and its heirs write words.
            word = word[1:-1]
        self[cell] = code = self.words.setdefault(word, len(self.words))
        return code
