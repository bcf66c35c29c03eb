"""How a file of delimited text or JSON lines is written, as its first lines show."""

import re
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import islice, zip_longest
from typing import Any, NamedTuple, Self

from monode_mpi.data.files.header import find_start
from monode_mpi.data.files.records import (
    PLAIN_COMMENT,
    SPACES,
    STRAY_QUOTE,
    TextRecord,
    end_of_records,
    records,
)
from monode_mpi.data.files.spellings import MISSING, NUMBER_WITH, kind_of, marks_shown
from monode_mpi.data.files.table import SAMPLE_ROWS, Expected, require_width
from monode_mpi.data.files.text import BLANKS, COMMENT_MARKS, MAX_LINE_BYTES, Origin, count_of

# By priority: a file with semicolons or tabs may also hold decimal commas.
SEPARATORS = ("::", "\t", ";", ",", "|")
COULD_BE_THOUSANDS = re.compile(r"([-+]?(0|[1-9]\d{0,2}(\.\d{3})*))?")


class Block(NamedTuple):
    """Whole records in UTF-8, with newlines."""

    first_line: int
    data: bytes


class RowShape(NamedTuple):
    """What the rows look like, to tell one that starts with # or % from a comment."""

    width: int
    is_numbered: bool
    # Beside the number that it starts with.
    has_numbers: bool
    keeps_every_row: bool

    def holds(self, record: TextRecord, has_begun: bool, file: Origin) -> bool:
        text, cells = record.text.strip(BLANKS), record.cells
        if not text.startswith(COMMENT_MARKS):
            # In a single column, an empty line is an empty cell.
            return bool(text) or (has_begun and (self.width == 1 or len(cells) > 1))
        if cells and kind_of(cells[0]) == "missing":  # Such as #N/A.
            return True
        if len(cells) != self.width:
            return False
        has_numbers = kind_of(cells[0][1:]) == "number" or bool(record.numbers())
        if text.startswith(("#,", "#;")) or (self.keeps_every_row and has_begun and has_numbers):
            return True
        if not (has_numbers or (has_begun and not self.has_numbers)):
            return False
        if not (self.is_numbered or PLAIN_COMMENT.match(text)):
            return True
        is_noted = any("are left out as comments" in note for note in file.notes)
        if has_begun and (has_numbers or self.keeps_every_row) and not is_noted:
            file.note(f"lines like line {record.line} are left out as comments; quote such a cell")
        return False


class TextFormat(NamedTuple):
    # Empty for JSON lines.
    separator: str
    names: list[str]
    has_header: bool = True
    # Of the header or else of the first row, and where the rows start.
    line: int = 0
    first_row: int = 0
    # The decimal mark, if the first rows show one.
    mark: str | None = None
    # The places of the columns that hold more than plain numbers.
    spelled: Sequence[int] = ()
    # Without one, every line that is not empty is a row, be it a comment or another header.
    shape: RowShape | None = None
    # UTF-16 or UTF-32, if the file is in one.
    wide: str | None = None

    @classmethod
    def from_json(cls, stored: Sequence[Any]) -> Self:
        form = cls(*stored)
        return form._replace(shape=form.shape and RowShape(*form.shape))


def delimited_format(
    file: Origin, text: Callable[[], Iterable[bytes]], expected: Expected
) -> TextFormat:
    """Each call of `text` gives the file anew, in pieces that end with newlines."""
    separator, shape = _separator_and_shape(file, text(), expected)
    comments: list[TextRecord] = []

    def rows() -> Iterator[TextRecord]:
        has_begun = False
        for block in record_blocks(text(), separator):
            for record in records(block.data.decode(), separator, block.first_line):
                if not shape.holds(record, has_begun, file):
                    comments.extend([record] * (any(record.cells) and not has_begun))
                elif any(record.cells) or not record.cells:
                    has_begun = True
                    yield record

    first = list(islice(rows(), SAMPLE_ROWS))
    if first and not first[0].cells:
        raise file.error(first[0].line, STRAY_QUOTE)
    sample, comment = [record for record in first if record.cells], None
    if comments:
        comment = _rough(comments[-1].text.strip(BLANKS)[1:], separator, comments[-1].line)
    start = find_start(
        file, sample, expected, lambda after: sum(row.line > after for row in rows()), comment
    )
    first_row = start.line + start.has_header
    if start.has_header:  # A quoted name may span lines.
        first_row += sum(row.text.count("\n") for row in sample if row.line == start.line)
    below = (row.cells[: len(start.names)] for row in sample if row.line >= first_row)
    by_column = list(zip_longest(*below, fillvalue=""))
    depth = 5000 // max(1, len(by_column)) + 1
    marks = marks_shown([cell for cells in by_column for cell in cells[:depth]])
    mark = marks.pop() if len(marks) == 1 else None
    spelled = [at for at, cells in enumerate(by_column) if _is_spelled(cells, separator, mark)]
    return TextFormat(separator, *start, first_row, mark, spelled, shape)


def record_blocks(text: Iterable[bytes], separator: str, least_bytes: int = 0) -> Iterator[Block]:
    """The same text, in pieces that do not end within a quoted cell."""
    line, pieces = 1, list[bytes]()
    for lines in text:
        pieces.append(lines)
        if sum(map(len, pieces)) < least_bytes:
            continue
        held = b"".join(pieces)
        end = end_of_records(held, separator)
        if len(held) - end > MAX_LINE_BYTES:  # No cell is that long, so its quote is a stray one.
            end = held.index(b"\n", end) + 1
        if end:
            yield (block := Block(line, held[:end]))
            line += count_of(ord("\n"), block.data)
        pieces = [held[end:]] if end < len(held) else []
    if pieces:
        yield Block(line, b"".join(pieces))


def _separator_and_shape(
    file: Origin, text: Iterable[bytes], expected: Expected
) -> tuple[str, RowShape]:
    physical = (line.decode() for block in text for line in block.split(b"\n"))
    stripped = (line.strip(BLANKS.replace("\t", "")) for line in physical)
    first = islice((s for s in stripped if s and not PLAIN_COMMENT.match(s)), SAMPLE_ROWS)
    # The lines within a quoted cell say nothing of the others.
    lines = re.sub(r'(?<![^\n,;\t|: ])"[^"]*\n[^"]*"(?![^\n,;\t|: ])', "text", "\n".join(first))
    everything = lines.split("\n")
    unmarked = [line for line in everything if not line.startswith(COMMENT_MARKS)]
    separator = _guess_separator(unmarked if len(unmarked) > 1 else everything, expected.columns)
    require_width(file, max(line.count(separator) for line in everything[:2]))
    usual = [_rough(line, separator) for line in unmarked[1:] or everything]
    ((width, _),) = Counter(len(row.cells) for row in usual).most_common(1)
    is_numbered = kind_of(usual[-1].cells[0]) == "number"
    has_numbers = len(usual[-1].numbers()) > is_numbered
    return separator, RowShape(width, is_numbered, has_numbers, expected.keeps_every_row)


def _guess_separator(lines: list[str], likely_columns: int) -> str:
    unquoted = [re.sub(r'"[^"]*"', "", line) for line in lines]
    for columns in range(likely_columns, 1, -1):
        split_by = {s: sum(line.count(s) >= columns - 1 for line in unquoted) for s in SEPARATORS}
        best = max(split_by, key=split_by.__getitem__)
        if 2 * split_by[best] >= len(lines):
            return best
        is_spaced = 2 * sum(len(line.split()) >= columns for line in lines) >= len(lines)
        # Names have spaces in them, so spaces count only if no other separator is on every line.
        is_named = re.search(r"[^\W\d] | [^\W\d]", "".join(unquoted))
        if is_spaced and not (is_named and any(all(s in u for u in unquoted) for s in SEPARATORS)):
            return SPACES
    # One column, it seems. The likeliest separator gives the clearest complaint.
    return max(SEPARATORS, key=lambda separator: sum(separator in line for line in unquoted))


def _rough(text: str, separator: str, line: int = 0) -> TextRecord:
    """Of a line whose quotes may be anywhere."""
    record = next(records(f"{text}\n", separator, line))
    if not record.cells:
        record = next(records(text.replace('"', "") + "\n", separator, line))
    return record


def _is_spelled(cells: Sequence[str], separator: str, mark: str | None) -> bool:
    """Whether a column has words, or points that might separate thousands."""
    may_be_european = separator not in (",", SPACES) and mark != "."
    if may_be_european and (mark or all(map(COULD_BE_THOUSANDS.fullmatch, cells))):
        return True
    return not all(cell in MISSING or NUMBER_WITH["."].fullmatch(cell) for cell in cells)
