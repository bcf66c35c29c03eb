"""A table whose lines each list any number of cells, as baskets do."""

import re
from collections.abc import Iterator
from itertools import chain, islice

from monode_mpi.data.files.records import PLAIN_COMMENT, SPACES, STRAY_QUOTE, TextRecord, records
from monode_mpi.data.files.table import Table
from monode_mpi.data.files.text import BLANKS, TextFile, is_content
from monode_mpi.data.files.text_format import record_blocks

SEPARATORS = ("\t", ";", ",", "|")
SAMPLE_LINES = 300
# As Python, JSON and R's arules write a list.
BRACKETED = re.compile(r"\[?[\[{](.*?)[\]}][,\]]?")
# A first line for Excel.
SEPARATOR_HINT = re.compile(r"sep=.?")


def separator_of(table: Table) -> str | None:
    """The one that most lines have, if any has one."""
    if not isinstance(table.file, TextFile):
        return None
    first = islice(table.file.content_lines(), SAMPLE_LINES)
    lines = [re.sub(r'"[^"]*"', "", line.strip(" ")) for _, line in first]
    counts = {mark: sum(mark in line for line in lines) for mark in SEPARATORS}
    best = max(counts, key=counts.__getitem__)
    if counts[best]:
        return best
    return SPACES if any(SPACES in line for line in lines) else None


def records_of(table: Table, separator: str, most: int | None = None) -> Iterator[TextRecord]:
    """Every line that has anything on it, the header too."""
    file = table.file
    if isinstance(file, TextFile) and table.delimiter:
        yield from islice(_without_opening_comments(_listed(file, separator)), most)
        return
    if table.has_header:
        yield TextRecord(table.line, table.names)
    columns = table.read(range(len(table.names)), most=most)
    for row, line in enumerate(columns[0].lines[:most].tolist()):
        yield TextRecord(line, [column.cell(row) for column in columns])


def split(text: str, separator: str) -> list[str]:
    """A list, with or without brackets, and in either kind of quotes."""
    if listed := BRACKETED.fullmatch(text):
        text = listed[1]
    if text.startswith("'") or text.endswith("'"):
        text = re.sub(rf"(^|{re.escape(separator)}) *'([^'\"]*)'", r'\1"\2"', text)
    return next(records(f"{text}\n", separator)).cells


def _listed(file: TextFile, separator: str) -> Iterator[TextRecord]:
    for block in record_blocks(map(str.encode, file.blocks()), separator):
        for record in records(block.data.decode(), separator, block.first_line):
            text = record.text.strip(BLANKS)
            if text.startswith(("[", "{", "'")):
                record = record._replace(cells=split(text, separator))
            if text and not (PLAIN_COMMENT.match(text) or SEPARATOR_HINT.fullmatch(text)):
                if not record.cells and is_content(text):
                    raise file.error(record.line, STRAY_QUOTE)
                yield record


def _without_opening_comments(lines: Iterator[TextRecord]) -> Iterator[TextRecord]:
    """An item's name may start with #. So such a line is a basket if its items come again."""
    sample = list(islice(lines, SAMPLE_LINES))
    first = next((at for at, record in enumerate(sample) if is_content(record.text)), 0)
    below = set(chain(*(record.cells for record in sample[first:])))
    kept = (r for r in sample[:first] if 2 * sum(c in below for c in r.cells) >= len(r.cells) > 0)
    return chain(kept, sample[first:], lines)
