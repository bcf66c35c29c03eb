"""A whole file of delimited text. It is parsed a block at a time, so little else is held."""

from collections import deque
from collections.abc import Collection, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from itertools import islice
from typing import Any

import numpy as np

from monode_mpi.data.files.blocks import Parsed, column_of, has_words, numbers_of, parse_block
from monode_mpi.data.files.table import Column, Expected, Table
from monode_mpi.data.files.text import TextFile
from monode_mpi.data.files.text_format import TextFormat, delimited_format, record_blocks

# A block should hold many rows, however wide they are.
BLOCK_BYTES_PER_COLUMN = 4096
THREADS, BLOCKS_AHEAD = 2, 6


def delimited_table(file: TextFile, expected: Expected) -> Table:
    form = delimited_format(file, file.utf8_blocks, expected)
    spelled = set(form.spelled)

    def read(places: Sequence[int], texts: Collection[int], most: int | None) -> list[Column]:
        """A column is read as numbers until a cell is none. Then it starts again, as text."""
        import pyarrow as arrow

        room = file.line_count + 1
        words: dict[int, list[Any]] = {p: [] for p in places if p in texts or p in spelled}
        numbers = {place: np.empty(room) for place in places if place not in words}
        lines, count = np.empty(room, np.intp), 0
        for parsed in _parsed_blocks(form, file, [*words, *numbers], words, is_all=not most):
            rows = slice(count, count := count + len(parsed.lines))
            lines[rows] = parsed.lines
            for place, cells in parsed.cells.items():
                if place in words:
                    words[place].append(cells)
                elif has_words(cells):
                    spelled.add(place)
                    numbers.pop(place, None)
                elif place in numbers:
                    numbers[place][rows] = numbers_of(cells)
            if not (words or numbers) or (most and count >= most):
                break
        again = [place for place in places if place not in words and place not in numbers]
        columns = dict(zip(again, read(again, (), most) if again else (), strict=True))
        lines = lines[:count]
        for place in (*words, *numbers):
            if place in words:
                column = column_of(form, file, place, lines, words.pop(place))
            else:
                cells = numbers[place][:count]
                column = Column(file, form.names[place], lines, cells, mark=form.mark)
            columns[place] = column.take(np.arange(count) < most) if most else column
        arrow.default_memory_pool().release_unused()
        return [columns[place] for place in places]

    return Table(file, form.names, form.has_header, form.line, read, form.separator)


def _parsed_blocks(
    form: TextFormat, file: TextFile, places: list[int], texts: Collection[int], is_all: bool
) -> Iterator[Parsed]:
    """Other threads parse a few blocks ahead. The first line that is refused ends it."""
    least_bytes = BLOCK_BYTES_PER_COLUMN * len(form.names)
    blocks = record_blocks(file.utf8_blocks(), form.separator, least_bytes)
    with ThreadPoolExecutor(THREADS) as pool:
        tasks = (pool.submit(parse_block, form, block, file, places, texts) for block in blocks)
        waiting = deque(islice(tasks, 1 + BLOCKS_AHEAD * is_all))
        while waiting:
            parsed = waiting.popleft().result()
            if parsed.refused:
                raise file.error(*min(parsed.refused.items()))
            yield parsed
            waiting.extend(islice(tasks, 1))
