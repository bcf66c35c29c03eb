"""From a block of lines to what a learner makes of them. A line that does not fit is set aside."""

from collections.abc import Callable, Collection, Sequence
from dataclasses import replace
from typing import NamedTuple, TypeVar

import numpy as np

from monode_mpi.data.files.blocks import Refusals, block_table
from monode_mpi.data.files.missing_codes import without_codes
from monode_mpi.data.files.table import CellError, Column, Table, blank_rows
from monode_mpi.data.files.text import Origin
from monode_mpi.data.files.text_format import Block
from monode_mpi.streaming.cutting import Cutter
from monode_mpi.streaming.decimal_marks import refuse_other_marks
from monode_mpi.streaming.logs import Lines

T = TypeVar("T")


class LineParser(NamedTuple):
    cutter: Cutter
    missing: Sequence[str]
    # Whether the columns are ids and ratings. Then no key that comes late may take their place.
    reads_ratings: bool

    def converted(
        self, block: Lines, convert: Callable[[Table], T], notes: list[str]
    ) -> tuple[T | None, Refusals]:
        """What `convert` makes of the lines that it can use, and the cause for each other line."""
        form, file = block.form, Origin(block.path, notes)
        if not (form := form or self.cutter.format_of(block.data, block.path, None)):
            raise file.error(None, "expected at least two columns")
        table, lines, refused = block_table(form, Block(block.first_line, block.data), file)
        if self.reads_ratings:
            table = replace(table, names=form.names)
        columns = (table.reader([place], (), None)[0] for place in range(len(table.names)))
        blank = lines[blank_rows(columns)].tolist() if len(lines) else []
        table = without_codes(table, self.missing, spares_ids=self.reads_ratings)
        while not np.isin(lines, [*blank, *refused]).all():
            try:
                return convert(_without_lines(table, [*blank, *refused])), refused
            except CellError as error:
                refused |= error.causes()
        return None, refused


def _without_lines(table: Table, lines: list[int]) -> Table:
    def reader(places: Sequence[int], texts: Collection[int], most: int | None) -> list[Column]:
        columns = table.reader(places, texts, most)
        if lines:
            is_kept = ~np.isin(columns[0].lines, lines)
            columns = [column.take(is_kept) for column in columns]
        for place, column in zip(places, columns, strict=True):
            if not (most or place in texts):
                refuse_other_marks(column)
        return columns

    return replace(table, reader=reader)
