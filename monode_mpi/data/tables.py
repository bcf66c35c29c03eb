"""A table as records of text cells, whatever format it came in, and finding columns by name."""

import re
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import islice
from typing import Any, NamedTuple

from monode_mpi.data.cells import as_number, as_text
from monode_mpi.data.text import Origin

SAMPLE_LINES = 50
BATCH_CELLS = 2**17


class Record(NamedTuple):
    line: int
    cells: list[str]

    def width(self) -> int:
        """Not counting empty cells at the end."""
        return max((place + 1 for place, cell in enumerate(self.cells) if cell), default=0)

    def count_numbers(self) -> int:
        return sum(as_number(cell) is not None for cell in self.cells)

    def is_title(self) -> bool:
        """A lone phrase, as spreadsheets put above a table."""
        filled = [cell for cell in self.cells if cell]
        return len(filled) == 1 and filled[0][0].isalpha()

    def is_counting(self) -> bool:
        """As the header that pandas writes for columns without names."""
        counting = [str(place) for place in range(len(self.cells) + 1)]
        return self.cells in (counting[:-1], counting[1:])


class Batch(NamedTuple):
    """Some rows, by column. A column is a sequence of cells, or an array of numbers."""

    lines: Sequence[int]
    columns: Sequence[Any]


class Table(ABC):
    # If so, the format itself says that the first record holds the names of the columns.
    has_names = False

    def __init__(self, file: Origin) -> None:
        self.file = file
        self.sample = list(islice(self.records(), SAMPLE_LINES))
        if not self.sample:
            raise file.error(None, "the file holds no data")

    @abstractmethod
    def records(self, after_line: int = -1) -> Iterator[Record]:
        """The rows that are not empty."""

    def commented_header(self) -> Record | None:
        return None

    def body(self, after_line: int, width: int, header: list[str] | None) -> Iterator[Record]:
        """The rows of data, each checked for its width."""
        for record in self.records(after_line):
            if record.cells != header:  # Files that were joined end to end repeat their header.
                self.require_width(record, width)
                yield record

    def batches(self, after_line: int, width: int, header: list[str] | None) -> Iterator[Batch]:
        body = self.body(after_line, width, header)
        while some := list(islice(body, 1 + BATCH_CELLS // width)):
            lines, rows = zip(*some, strict=True)
            yield Batch(lines, list(zip(*rows, strict=False)))

    def require_width(self, record: Record, width: int) -> None:
        cells = record.cells
        if len(cells) < width or any(cells[width:]):
            found = len(cells) if len(cells) < width else record.width()
            raise self.file.error(record.line, f"expected {width} fields but found {found}")


class RowTable(Table):
    """From a library that gives one numbered row of values after another."""

    def __init__(
        self, file: Origin, rows: Callable[[], Iterable[tuple[int, Sequence[Any]]]], has_names: bool
    ) -> None:
        self._rows, self.has_names = rows, has_names
        super().__init__(file)

    def records(self, after_line: int = -1) -> Iterator[Record]:
        width = 0
        for line, values in self._rows():
            cells = [as_text(value) for value in values]
            width = max(width, len(cells))  # A spreadsheet leaves out the empty cells at the end.
            if line > after_line and any(cells):
                yield Record(line, cells + [""] * (width - len(cells)))


class ColumnTable(Table):
    """From a library that gives arrays by column. The names count as line 1."""

    has_names = True

    def __init__(
        self, file: Origin, names: Sequence[object], arrays: Callable[[], Iterable[list[Any]]]
    ) -> None:
        self._names, self._arrays = [as_text(name) for name in names], arrays
        super().__init__(file)

    def records(self, after_line: int = -1) -> Iterator[Record]:
        if after_line < 1:
            yield Record(1, self._names)
        for lines, columns in self.batches(1, len(self._names), None):
            for line, *values in zip(lines, *columns, strict=True):
                yield Record(line, [as_text(value) for value in values])

    def batches(self, after_line: int, width: int, header: list[str] | None) -> Iterator[Batch]:
        first = 2
        for arrays in self._arrays():
            columns = [a if a.dtype.kind in "iuf" else list(map(as_text, a)) for a in arrays]
            yield Batch(range(first, first := first + len(arrays[0])), columns)


def name_key(name: str) -> str:
    """userId, user_id, "User ID" and RecBole's user_id:token are one name."""
    return re.sub(r":(token|float)(_seq)?$|[\W_]", "", name.casefold())


def is_id_name(name: str) -> bool:
    bare = re.sub(r":token$", "", name)
    return bool(
        re.search(r"(?i:(^|[\W_])(id|idx|index|key|uuid)$|^id[\W_]|^unnamed)|[a-z]I[dD]$", bare)
    )


def find_column(header: Record, names: Sequence[str]) -> list[int]:
    """The columns that bear the first of `names` that the header has at all."""
    keys = [name_key(cell) for cell in header.cells]
    found = next((name_key(name) for name in names if name_key(name) in keys), None)
    return [place for place, key in enumerate(keys) if key == found]


def chosen_column(header: Record, choice: str) -> list[int]:
    """The columns that a user's name, or number from 1, stands for."""
    exact = [place for place, cell in enumerate(header.cells) if cell == choice]
    is_place = choice.isdecimal() and 1 <= int(choice) <= len(header.cells)
    return exact or find_column(header, [choice]) or ([int(choice) - 1] if is_place else [])
