"""How a file of delimited text is written: its separator, its quotes and its comments."""

import csv
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from itertools import chain, islice

from monode_mpi.data.files.header import Record
from monode_mpi.data.files.spellings import kind_of
from monode_mpi.data.files.table import SAMPLE_ROWS, Expected
from monode_mpi.data.files.text import BLANKS, COMMENT_MARKS, TextFile

# By priority: a file with semicolons or tabs may also hold decimal commas.
DELIMITERS = ("::", "\t", ";", ",", "|")
SPACES = " "
# Stands in for "::", since parsers take one character.
UNIT_SEPARATOR = "\x1f"
PLAIN_COMMENT = re.compile(r"[#%]([#%\s]|$)")


class Dialect:
    def __init__(self, file: TextFile, expected: Expected) -> None:
        self._file, self._keeps_every_row = file, expected.keeps_every_row
        stripped = (line.strip(BLANKS.replace("\t", "")) for _, line in file.lines())
        lines = list(islice((s for s in stripped if s and not PLAIN_COMMENT.match(s)), SAMPLE_ROWS))
        unmarked = [line for line in lines if not line.startswith(COMMENT_MARKS)]
        self.delimiter = guess_delimiter(unmarked if len(unmarked) > 1 else lines, expected.columns)
        self.separator = UNIT_SEPARATOR if self.delimiter == "::" else self.delimiter
        # What rows look like, to tell one that starts with # from a comment.
        usual = [self.rough(line) for line in unmarked[1:] or lines or [""]]
        ((self._usual_width, _),) = Counter(len(row.cells) for row in usual).most_common(1)
        self._usual_row = usual[-1]
        self._has_noted = False

    def records(self, lines: Iterable[tuple[int, str]], has_begun: bool) -> Iterator[Record]:
        """The rows among numbered lines. A quoted cell may span several."""
        lines = iter(lines)
        for number, line in lines:
            if self._is_row(line, has_begun):
                try:
                    cells = self._split(line, (following for _, following in lines))
                except csv.Error:
                    raise self._file.error(number, "a quote is misplaced or never closed") from None
                has_begun = has_begun or any(cells)
                yield Record(number, cells)

    def rough(self, line: str) -> Record:
        return Record(0, self._split(re.sub(r'"[^"]*"', "text", line).replace('"', ""), ()))

    def _is_row(self, line: str, has_begun: bool) -> bool:
        """A line that starts with # or % is a comment, unless it has the shape of the rows."""
        text = line.strip(BLANKS)
        if not text.startswith(COMMENT_MARKS):
            # In a single column, an empty line is an empty cell.
            return bool(text) or (has_begun and (self._usual_width == 1 or self.delimiter in line))
        row, usual = self.rough(line), self._usual_row
        if kind_of(row.cells[0]) == "missing":  # Such as #N/A.
            return True
        if len(row.cells) != self._usual_width:
            return False
        is_numbered = kind_of(usual.cells[0]) == "number"
        has_numbers = kind_of(row.cells[0][1:]) == "number" or bool(row.numbers())
        if text.startswith(("#,", "#;")) or (self._keeps_every_row and has_begun and has_numbers):
            return True
        if not (has_numbers or (has_begun and len(usual.numbers()) <= is_numbered)):
            return False
        if not (is_numbered or PLAIN_COMMENT.match(text)):
            return True
        if has_begun and (has_numbers or self._keeps_every_row) and not self._has_noted:
            self._has_noted = True
            self._file.note(f"lines like {text[:40]!r} are left out as comments; quote such a cell")
        return False

    def _split(self, line: str, following: Iterable[str]) -> list[str]:
        if '"' not in line:
            cells = line.split(None if self.delimiter == SPACES else self.delimiter)
            return [cell.strip(BLANKS) for cell in cells] or [""]
        line = line.replace(self.delimiter, self.separator).lstrip("\ufeff")
        if self.delimiter == SPACES:
            line = line.strip(BLANKS).replace("\t", " ")
        else:
            line = re.sub(f'" +(?={re.escape(self.separator)}|$)', '"', line)
        physical = (text + "\n" for text in chain([line], following))
        reader = csv.reader(physical, delimiter=self.separator, skipinitialspace=True, strict=True)
        return [cell.strip(BLANKS) for cell in next(reader)]


def guess_delimiter(lines: list[str], likely_columns: int) -> str:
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
