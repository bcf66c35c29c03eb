"""The one place that finds where a table starts, and whether it has a header."""

from collections import Counter
from collections.abc import Callable
from itertools import takewhile, zip_longest
from typing import NamedTuple

import numpy as np

from monode_mpi.data.files.records import TextRecord
from monode_mpi.data.files.spellings import kind_of, number_of
from monode_mpi.data.files.table import Expected, is_id_name, name_key
from monode_mpi.data.files.text import Origin

Cells = tuple[str, ...]
COUNT_NOTE = "is taken for a count and left out"


class Start(NamedTuple):
    names: list[str]
    has_header: bool
    # Of the header, or else of the first row.
    line: int


def find_start(
    file: Origin,
    sample: list[TextRecord],
    expected: Expected,
    count_rows: Callable[[int], int],
    comment: TextRecord | None = None,
) -> Start:
    """`count_rows` counts those after a line. `comment` is the last one above the sample."""
    if not sample:
        raise file.error(None, "the file holds no data")
    if len(sample) > 1 and _is_count(file, sample[0], sample[1:], count_rows):
        sample = sample[1:]
    ((usual, _),) = Counter(record.width() for record in sample[len(sample) // 2 :]).most_common(1)
    rows = [record for record in sample if usual == 1 or not _is_title(record)] or sample
    hints = {name_key(name) for name in (*expected.names, *expected.needed) if not name.isdecimal()}

    def known_names(record: TextRecord) -> int:
        keys = set(map(name_key, record.cells))
        has_all = len(expected.needed) > 1 and keys >= set(map(name_key, expected.needed))
        return len(keys & hints) + has_all

    leading = list(takewhile(lambda r: len(r.numbers()) < max(1, usual - 1), rows[:10])) or rows[:1]
    named = max(leading, key=known_names)
    first = next((r for r in rows if r.width() >= usual or len(r.numbers()) > 1), rows[0])
    if known_names(named) and _is_header(named, rows, expected, known_names(named)):
        return Start(named.cells[: named.width()], True, named.line)
    if _is_header(first, rows, expected, known=0):
        return Start(first.cells[: first.width()], True, first.line)
    # numpy.savetxt puts the names in a comment. A sentence may have one of them by chance.
    if comment and comment.width() == usual and known_names(comment) >= expected.columns - 1:
        return Start(comment.cells[:usual], True, comment.line)
    first = rows[0] if rows[0].numbers() else first
    alike = (r.cells for r in rows if r.line >= first.line and len(r.cells) == len(first.cells))
    names = [str(n) if any(cells) else "" for n, cells in enumerate(zip(*alike, strict=True), 1)]
    return Start(names[: TextRecord(0, names).width()], False, first.line)


def _is_title(record: TextRecord) -> bool:
    filled = [cell for cell in record.cells if cell]
    return len(filled) == 1 and filled[0][0].isalpha()


def _is_header(record: TextRecord, rows: list[TextRecord], expected: Expected, known: int) -> bool:
    """A word above numbers says so, and so do names that never recur, or numbers that run on."""
    below = [row.cells for row in rows if row.line > record.line]
    columns = list(zip(record.cells, zip_longest(*below, fillvalue=""), strict=False))
    words = [(name, cells) for name, cells in columns if kind_of(name) in ("word", "date")]
    numbers = record.numbers()
    # Among ids, one word in a row of numbers is only an id.
    is_telling = (
        expected.has_header or known or len(numbers) <= len(words) or is_id_name(record.cells[0])
    )
    for _, cells in words if is_telling else ():
        kinds = Counter(map(kind_of, cells))
        if 2 * kinds["number"] > len(cells) - kinds["missing"]:
            return True
    # Nodes may be called u and v too, but then they turn up again at either end.
    ends = {cell for cells in below for cell in cells[:2]} if expected.is_graph else set()
    if any(name in cells or name in ends for name, cells in words):
        return False
    if not numbers:
        return bool(known or expected.has_header)
    has_corner = bool(columns) and not record.cells[0] and all(columns[0][1])
    if known > 1 or (has_corner and len({*record.cells}) == len(record.cells)):
        return True
    above = [(number_of(name), cells) for name, cells in columns if kind_of(name) == "number"]
    return _runs_on(numbers, above, least=2 if words else 5)


def _runs_on(numbers: list[float], columns: list[tuple[float, Cells]], least: int) -> bool:
    """As wavelengths and years do: in order, and evenly or far from the values below them."""
    steps = np.diff(numbers)
    if len(numbers) < least or not ((steps > 0).all() or (steps < 0).all()):
        return False
    below = [TextRecord(0, list(cells)).numbers() for _, cells in columns]
    if len(numbers) > 3 and np.allclose(steps, steps[0]):
        return not below or not np.allclose(np.diff([(own or [0])[0] for own in below]), steps[0])
    return bool(below) and all(
        len(own) > 4 and abs(name - np.mean(own)) > 2 * np.ptp(own)
        for (name, _), own in zip(columns, below, strict=True)
    )


def _is_count(
    file: Origin, first: TextRecord, rest: list[TextRecord], count: Callable[[int], int]
) -> bool:
    """Some files open with their number of rows, alone or after the numbers of nodes or users."""
    counts = [int(cell) for cell in first.cells if cell.isdecimal()]
    if not first.cells[0].isdecimal():
        return False
    is_alone = first.width() == 1 < rest[0].width()
    is_narrow = all(first.width() < record.width() for record in rest)
    tops = [max(cells) for cells in zip(*(record.numbers() for record in rest), strict=False)]
    is_shape = False
    if len(counts) == first.width() == len(tops) == 2:  # Nodes and links.
        is_shape = counts[0] >= max(tops)
    if len(counts) == first.width() == len(tops) == 3:  # Rows, columns and entries.
        is_shape = counts[0] >= tops[0] and counts[1] >= tops[1] and counts[2] > 2 * tops[2]
    if len(counts) == first.width() == 3 and len(tops) == 2:  # The same, with no values below.
        is_shape = counts[0] >= tops[0] and counts[1] >= tops[1]
    # Nodes, links and medians, as in the OR-Library.
    is_median = len(counts) == len(tops) == 3 and counts[1] > counts[0] >= max(tops[:2])
    if not (is_alone or is_narrow or is_shape or is_median):
        return False
    rows, claims = count(first.line), counts[-1:] if is_shape else counts
    if is_median:
        claims = counts[1:2]
    is_true = rows in claims or (rows - 1 in claims and not rest[0].numbers())
    if not (is_alone or (is_true and rows > 2)):
        return False
    doubt = "" if is_true else f", although {rows:,} lines follow"
    file.note(f"line {first.line} {COUNT_NOTE}{doubt}")
    return True
