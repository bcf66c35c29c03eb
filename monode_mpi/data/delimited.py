"""Delimited text: finding the delimiter, telling comments from rows, and splitting records."""

import csv
import re
from collections import Counter
from collections.abc import Iterator
from itertools import islice

from monode_mpi.data.cells import MISSING, as_number
from monode_mpi.data.tables import SAMPLE_LINES, Record, Table
from monode_mpi.data.text import BLANKS, COMMENT_MARKS, TextFile

# By priority: a file with semicolons or tabs may also hold decimal commas.
DELIMITERS = ("::", "\t", ";", ",", "|")
SPACES = " "
PLAIN_COMMENT = re.compile(r"[#%]([#%\s]|$)")


class TextTable(Table):
    file: TextFile

    def __init__(self, file: TextFile, likely_columns: int) -> None:
        self.file = file
        stripped = (line.strip(BLANKS.replace("\t", "")) for _, line in file.lines())
        lines = list(
            islice((s for s in stripped if s and not PLAIN_COMMENT.match(s)), SAMPLE_LINES)
        )
        unmarked = [line for line in lines if not line.startswith(COMMENT_MARKS)]
        self.delimiter = _guess_delimiter(unmarked if len(unmarked) > 1 else lines, likely_columns)
        # What rows look like, to tell one that starts with # from a comment.
        shapes = Counter(len(self._rough(line).cells) for line in unmarked[1:] or lines)
        self._usual_width = max(shapes, key=shapes.__getitem__, default=0)
        self._usual_row = self._rough((unmarked[1:] or lines or [""])[-1])
        self._has_noted = False
        self._first_line = 0
        super().__init__(file)
        self._skip_row_count()

    def records(self, after_line: int = -1) -> Iterator[Record]:
        """A quoted cell may span lines."""
        after_line = max(after_line, self._first_line)
        lines, has_begun = islice(self.file.lines(), after_line, None), after_line > 0
        for number, line in lines:
            if not self.is_row(line, has_begun):
                continue
            try:
                cells = self._split(line, (following for _, following in lines))
            except csv.Error:
                raise self.file.error(number, "a quote is misplaced or never closed") from None
            if any(cells):
                has_begun = True
                yield Record(number, cells)

    def is_row(self, line: str, has_begun: bool = True) -> bool:
        """A line that starts with # or % is a comment, unless it has the shape of the rows."""
        text = line.strip(BLANKS)
        if not text.startswith(COMMENT_MARKS):
            return bool(text)
        row, usual = self._rough(line), self._usual_row
        if len(row.cells) != self._usual_width or row.cells[0].lower() in MISSING:
            return row.cells[0].lower() in MISSING
        if text.startswith(("#,", "#;")):  # A header, over the rows' numbers.
            return True
        is_numbered = as_number(usual.cells[0]) is not None
        has_numbers = as_number(row.cells[0][1:]) is not None or row.count_numbers()
        if not (has_numbers or (has_begun and usual.count_numbers() <= is_numbered)):
            return False
        if not (is_numbered or PLAIN_COMMENT.match(text)):
            return True
        if has_begun and has_numbers and not self._has_noted:
            self._has_noted = True
            self.file.note(f"lines like {text[:40]!r} are left out as comments; quote such a cell")
        return False

    def commented_header(self) -> Record | None:
        """The last comment above the data, which is where numpy.savetxt puts column names."""
        for number, line in reversed(list(islice(self.file.lines(), self.sample[0].line - 1))):
            if (comment := line.strip(BLANKS)).startswith(COMMENT_MARKS):
                return Record(number, self._split(comment[1:].replace('"', ""), iter(())))
        return None

    def _skip_row_count(self) -> None:
        """Some files open with their number of rows, alone or among a few other figures."""
        first, *rest = self.sample
        counts = [int(cell) for cell in first.cells if cell.isdecimal()]
        if not (rest and counts and first.cells[0].isdecimal()):
            return
        is_alone = first.width() == 1 < rest[0].width()
        is_narrow = all(first.width() < record.width() for record in rest)
        # As MatrixMarket has it: rows, columns and entries, each above all that follows it.
        tops = [
            max(as_number(c) or 0 for c in cells)
            for cells in zip(*(r.cells for r in rest), strict=False)
        ]
        is_shape = len(counts) == first.width() == len(tops) == 3 and (
            counts[0] >= tops[0] and counts[1] >= tops[1] and counts[2] > 2 * tops[2]
        )
        if is_alone or is_shape or is_narrow:
            rows = sum(1 for _ in self.records(first.line))
            claims = counts[2:] if is_shape else counts
            is_true = rows in claims or (rows - 1 in claims and not rest[0].count_numbers())
            if is_alone or (is_true and rows > 2):
                doubt = "" if is_true else f", although {rows:,} lines follow"
                self.file.note(f"line {first.line} is taken for a count and left out{doubt}")
                self._first_line, self.sample = first.line, rest

    def _rough(self, line: str) -> Record:
        return Record(0, self._split(re.sub(r'"[^"]*"', "text", line).replace('"', ""), iter(())))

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


def _guess_delimiter(lines: list[str], likely_columns: int) -> str:
    unquoted = [re.sub(r'"[^"]*"', "", line) for line in lines]
    for columns in range(likely_columns, 1, -1):
        split_by = {d: sum(line.count(d) >= columns - 1 for line in unquoted) for d in DELIMITERS}
        best = max(split_by, key=split_by.__getitem__)
        if 2 * split_by[best] >= len(lines):
            return best
        is_spaced = 2 * sum(len(line.split()) >= columns for line in lines) >= len(lines)
        # Names have spaces in them, so spaces count only if no other delimiter is on every line.
        is_named = re.search(r"[^\W\d] | [^\W\d]", "".join(unquoted))
        if is_spaced and not (is_named and any(all(d in s for s in unquoted) for d in DELIMITERS)):
            return SPACES
    # One column, it seems. The likeliest delimiter gives the clearest complaint.
    return max(DELIMITERS, key=lambda delimiter: sum(delimiter in line for line in unquoted))
