"""Delimited text: finding the delimiter, splitting records and finding columns by name."""

import csv
import re
from collections.abc import Iterator, Sequence
from itertools import islice
from typing import NamedTuple

from monode_mpi.data.cells import as_number
from monode_mpi.data.text import BLANKS, COMMENT_MARKS, TextFile, is_content

# By priority: a file with semicolons or tabs may also hold decimal commas.
DELIMITERS = ("::", "\t", ";", ",", "|")
SPACES = " "
SAMPLE_LINES = 50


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


class Table:
    def __init__(self, file: TextFile, least_columns: int) -> None:
        self.file = file
        lines = [line for _, line in islice(file.content_lines(), SAMPLE_LINES)]
        self.delimiter = _guess_delimiter(lines, least_columns)
        self.sample = list(islice(self.records(), SAMPLE_LINES))
        if not self.sample:
            raise file.error(None, "the file holds no data")

    def records(self, after_line: int = 0) -> Iterator[Record]:
        """The rows that are not empty. A quoted cell may span lines."""
        lines = islice(self.file.lines(), after_line, None)
        for number, line in lines:
            if not is_content(line):
                continue
            try:
                cells = self._split(line, (following for _, following in lines))
            except csv.Error:
                raise self.file.error(number, "a quote is misplaced or never closed") from None
            if any(cells):
                yield Record(number, cells)

    def commented_header(self) -> Record | None:
        """The last comment above the data, which is where numpy.savetxt puts column names."""
        for number, line in reversed(list(islice(self.file.lines(), self.sample[0].line - 1))):
            if (comment := line.strip(BLANKS)).startswith(COMMENT_MARKS):
                text = comment[1:].replace('"', "")
                return Record(number, self._split(text, iter(())))
        return None

    def require_width(self, record: Record, width: int) -> None:
        cells = record.cells
        if len(cells) < width or any(cells[width:]):
            found = len(cells) if len(cells) < width else record.width()
            raise self.file.error(record.line, f"expected {width} fields but found {found}")

    def _split(self, line: str, following: Iterator[str]) -> list[str]:
        if '"' not in line:
            cells = line.split(None if self.delimiter == SPACES else self.delimiter)
            return [cell.strip(BLANKS) for cell in cells]
        delimiter = self.delimiter
        if delimiter == SPACES:
            line = line.strip(BLANKS).replace("\t", " ")
        elif delimiter == "::":
            line, delimiter = line.replace("::", "\x1f"), "\x1f"
        if delimiter != SPACES:
            line = re.sub(f'" +(?={re.escape(delimiter)}|$)', '"', line)

        def physical_lines() -> Iterator[str]:
            yield line.lstrip("\ufeff") + "\n"
            for extra in following:
                yield extra + "\n"

        reader = csv.reader(
            physical_lines(), delimiter=delimiter, skipinitialspace=True, strict=True
        )
        return [cell.strip(BLANKS) for cell in next(reader)]


def name_key(name: str) -> str:
    """userId, user_id and "User ID" are one name."""
    return re.sub(r"[\W_]", "", name.casefold())


def find_column(header: Record, names: Sequence[str]) -> list[int]:
    """The columns that bear the first of `names` that the header has at all."""
    keys = [name_key(cell) for cell in header.cells]
    found = next((name_key(name) for name in names if name_key(name) in keys), None)
    return [place for place, key in enumerate(keys) if key == found]


def _guess_delimiter(lines: list[str], least_columns: int) -> str:
    unquoted = [re.sub(r'"[^"]*"', "", line) for line in lines]

    def lines_split_by(delimiter: str) -> int:
        return sum(line.count(delimiter) >= least_columns - 1 for line in unquoted)

    best = max(DELIMITERS, key=lines_split_by)
    if 2 * lines_split_by(best) >= len(lines):
        return best
    if 2 * sum(len(line.split()) >= least_columns for line in lines) >= len(lines):
        return SPACES
    # Too few columns either way. The likeliest delimiter gives the clearest complaint.
    return max(DELIMITERS, key=lambda delimiter: sum(delimiter in line for line in unquoted))
