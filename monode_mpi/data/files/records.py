"""Where the records of delimited text begin and end. A quoted cell may hold line breaks.

Arrow takes a stray quote as it comes, and then swallows the lines after it. So it gets only text
whose quotes are all in place, and a record with a stray quote ends with its first line.
"""

import re
from collections.abc import Iterator
from functools import cache
from typing import NamedTuple

import numpy as np

from monode_mpi.core.vectors import Indices
from monode_mpi.data.files.spellings import kind_of, number_of
from monode_mpi.data.files.text import BLANKS, count_of

# Any run of spaces and tabs.
SPACES = " "
STRAY_QUOTE = "a quote is misplaced or never closed"
PLAIN_COMMENT = re.compile(r"[#%]([#%\s]|$)")
QUOTED = r'"((?:[^"]++|"")*+)"'


class TextRecord(NamedTuple):
    line: int
    # None at all, if it has a stray quote.
    cells: list[str]
    text: str = ""

    def width(self) -> int:
        """Not counting empty cells at the end."""
        return max((place + 1 for place, cell in enumerate(self.cells) if cell), default=0)

    def numbers(self) -> list[float]:
        return [number_of(cell) for cell in self.cells if kind_of(cell) == "number"]


class _Grammar(NamedTuple):
    cell: re.Pattern[str]
    record: re.Pattern[str]
    # A record that ends within a quoted cell, where the text does.
    unclosed: re.Pattern[str]


def records(text: str, separator: str, line: int = 1) -> Iterator[TextRecord]:
    """Of text that ends with a newline. A blank line is a record of one empty cell."""
    start = 0
    while start < len(text):
        end = text.index("\n", start)
        if '"' not in (own := text[start:end]):
            cells = own.split(None if separator == SPACES else separator)
            yield TextRecord(line, [cell.strip(BLANKS) for cell in cells] or [""], own)
        elif found := _quoted_record(text, start, end, separator):
            own, end = found[0], found.end()
            pairs = _grammar(separator).cell.findall(own)
            cells = [(quoted.replace('""', '"') or bare).strip(BLANKS) for quoted, bare in pairs]
            yield TextRecord(line, cells, own)
            line += own.count("\n")
        else:
            yield TextRecord(line, [], own)
        start, line = end + 1, line + 1


def end_of_records(lines: bytes, separator: str) -> int:
    """Where the first record starts that more lines could complete, or else the end."""
    if has_plain_quotes(lines, separator):
        return len(lines)
    text, start = lines.decode("latin-1"), 0
    for record in records(text, separator):
        if not record.cells and _grammar(separator).unclosed.match(text, start):
            break
        start += len(record.text) + 1
    return start


def record_starts(lines: bytes, separator: str) -> Indices:
    """The line of each, counted from 0."""
    if b'"' not in lines:
        return np.arange(count_of(ord("\n"), lines))
    if not has_plain_quotes(lines, separator):
        return np.array([record.line for record in records(lines.decode(), separator, 0)], np.intp)
    data = np.frombuffer(lines, np.uint8)
    quotes, ends = (np.flatnonzero(data == ord(mark)) for mark in '"\n')
    return np.flatnonzero(np.append(0, quotes.searchsorted(ends[:-1])) % 2 == 0)


def has_plain_quotes(lines: bytes, separator: str) -> bool:
    """Whether every quote opens a cell, closes one or is doubled within one."""
    if b'"' not in lines:
        return True
    data = np.frombuffer(lines, np.uint8)
    quotes = np.flatnonzero(data == ord('"'))
    is_border = np.zeros(256, dtype=bool)
    is_border[list(f'"\n{separator}'.encode())] = True
    is_paired = len(quotes) % 2 == 0 and len(separator) == 1
    # Before the first byte lies the last, which is a newline.
    return is_paired and bool(
        is_border[data[quotes[::2] - 1]].all() and is_border[data[quotes[1::2] + 1]].all()
    )


def _quoted_record(text: str, start: int, line_end: int, separator: str) -> re.Match[str] | None:
    is_comment = PLAIN_COMMENT.match(text, start)
    found = _grammar(separator).record.match(text, start, line_end + 1 if is_comment else len(text))
    # With an odd number, a stray quote has met the opening quote of a later record.
    return None if found and found.end() > line_end and found[0].count('"') % 2 else found


@cache
def _grammar(separator: str) -> _Grammar:
    gap, before, after = re.escape(separator), "[ \ufeff]*+", " *+"
    bare = rf'(?!")((?:(?!{gap})[^\n])*+)'
    first = rf"{before}(?:{QUOTED}{after}|{bare})"
    if separator == SPACES:
        gap, before = r"[ \t]++", "[ \t\ufeff]*+"
        first = rf'{before}(?:{QUOTED}|(?!")([^ \t\n]++))'
    return _Grammar(
        re.compile(rf"(?:^|{gap}){first}"),
        re.compile(rf"{first}(?:{gap}{first})*+{before}(?=\n)"),
        re.compile(rf'(?:{first}{gap})*+{before}"(?:[^"]++|"")*+\Z'),
    )
