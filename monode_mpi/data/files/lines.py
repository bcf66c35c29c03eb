"""A table whose lines each list any number of cells, as baskets do."""

import csv
import re
from collections.abc import Iterator
from itertools import islice

from monode_mpi.data.files.dialect import SPACES
from monode_mpi.data.files.header import Record
from monode_mpi.data.files.table import Table
from monode_mpi.data.files.text import BLANKS, TextFile, is_content

SEPARATORS = ("\t", ";", ",", "|")
SAMPLE_LINES, MOST_LINES_IN_CELL = 300, 5
# As Python, JSON and R's arules write a list.
BRACKETED = re.compile(r"\[?[\[{](.*?)[\]}][,\]]?")


def separator_of(table: Table) -> str | None:
    """The one that most lines have, if any has one."""
    if not isinstance(table.file, TextFile):
        return None
    lines = [re.sub(r'"[^"]*"', "", line) for _, line in islice(_lines(table.file), SAMPLE_LINES)]
    counts = {mark: sum(mark in line for line in lines) for mark in SEPARATORS}
    best = max(counts, key=counts.__getitem__)
    if counts[best]:
        return best
    return SPACES if any(SPACES in line for line in lines) else None


def records_of(table: Table, separator: str, most: int | None = None) -> Iterator[Record]:
    """Every line that has anything on it, the header too."""
    file = table.file
    if isinstance(file, TextFile) and table.delimiter:
        yield from islice(_split_lines(file, separator), most)
        return
    if table.has_header:
        yield Record(table.line, table.names)
    columns = table.read(range(len(table.names)), most=most)
    for row, line in enumerate(columns[0].lines[:most].tolist()):
        yield Record(line, [column.cell(row) for column in columns])


def split(text: str, separator: str) -> list[str]:
    quote = '"'
    if listed := BRACKETED.fullmatch(text):
        text = listed[1]
    if text.startswith("'") and text.endswith("'"):
        quote = "'"
    if quote in text:
        reader = csv.reader(
            [text], delimiter=separator, quotechar=quote, skipinitialspace=True, strict=quote == '"'
        )
        cells = next(reader)
    else:
        cells = text.split(None if separator == SPACES else separator)
    return [cell.strip(BLANKS) for cell in cells]


def _split_lines(file: TextFile, separator: str) -> Iterator[Record]:
    """A quoted cell may go on in the next lines."""
    lines = _lines(file)
    for number, text in lines:
        for _, more in islice(lines, MOST_LINES_IN_CELL) if _is_open(text, separator) else ():
            text += f" {more}"
            if not _is_open(text, separator):
                break
        try:
            yield Record(number, split(text, separator))
        except csv.Error:
            raise file.error(number, "a quote is misplaced or never closed") from None


def _is_open(text: str, separator: str) -> bool:
    return text.count('"') % 2 == 1 and (text.startswith('"') or f'{separator}"' in text)


def _lines(file: TextFile) -> Iterator[tuple[int, str]]:
    """An item's name may start with #, so only the comments at the top are told by that alone."""
    has_begun = False
    for number, line in file.lines():
        text = line.strip(BLANKS.replace("\t", ""))
        is_comment = re.match(r"[#%]+(\s|$)", text) if has_begun else not is_content(text)
        if text.strip(BLANKS) and not is_comment:
            has_begun = True
            yield number, text
