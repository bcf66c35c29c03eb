"""The rows that one site has read and not yet learned from."""

import time
from collections import deque
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import partial
from typing import TypeVar

from monode_mpi.core.errors import InputError
from monode_mpi.data.files.blocks import Refusals
from monode_mpi.data.files.table import Table
from monode_mpi.data.files.text import TOO_LONG
from monode_mpi.streaming.intake import MOST_WAITING_BYTES, Intake
from monode_mpi.streaming.journal import Journal
from monode_mpi.streaming.learner import Learner
from monode_mpi.streaming.logs import Lines
from monode_mpi.streaming.migration import SegmentMigration
from monode_mpi.streaming.pace import FEW_ROWS
from monode_mpi.streaming.parsing import LineParser
from monode_mpi.streaming.set_aside import SetAside
from monode_mpi.streaming.site_record import SiteRecord
from monode_mpi.streaming.stream_folder import StreamFolder
from monode_mpi.streaming.window import Batch

FIRST_LINES = 5000
T = TypeVar("T")


@dataclass
class _Entry:
    block: Lines
    # None until the learner knows its columns.
    refused: Refusals | None = None
    batch: Batch | None = None

    @property
    def size(self) -> int:
        if self.refused is None:
            above = self.block.form.first_row - self.block.first_line if self.block.form else 0
            return max(0, self.block.data.count(b"\n") - max(0, above))
        return self.batch.size if self.batch else 0

    @property
    def rows(self) -> int:
        """To learn from."""
        return 0 if self.block.is_taken_back else self.size

    @property
    def gain(self) -> int:
        return -self.size if self.block.is_taken_back else self.size


class WaitingRows:
    def __init__(
        self, journal: Journal, parser: LineParser, learner: Learner, folder: StreamFolder
    ) -> None:
        self._journal, self._parser, self._learner, self._folder = journal, parser, learner, folder
        self._set_aside = SetAside(folder.refused, learner.record)
        self._entries: deque[_Entry] = deque()
        # With a window: the number and the rows of each block that reaches into it.
        self._kept: deque[tuple[int, int]] = deque()
        self._kept_rows = 0
        # Why a whole block could not be used, if one could not.
        self.fault: InputError | None = None

    @property
    def record(self) -> SiteRecord:
        return self._learner.record

    @property
    def waiting(self) -> int:
        return sum(entry.rows for entry in self._entries) - self.record.rows_of_block

    def open(self, stop_requested: Callable[[], bool]) -> None:
        """Gives the learner back the rows that it had at the checkpoint. Later ones wait again."""
        record, window, replayed = self.record, self._learner.window, 0
        migration = SegmentMigration(self._learner.expected, self._learner.settings.encoding)
        for number, block in self._journal.replay(migration):
            entry = self._parsed(_Entry(block))
            if number >= record.block:
                self._entries.append(entry)
            done = entry.rows if number < record.block else record.rows_of_block
            if number <= record.block and entry.batch and done:
                window.add(entry.batch.between(0, done), block.rest_of)
                replayed += done
            if number < record.block:
                self._note_kept(number, entry.gain)
                if block.is_taken_back:
                    replayed -= window.take_back(block.rest_of)
        if self._journal.count < record.block + bool(record.rows_of_block):
            record.warnings.append(
                f"agent {record.rank} has lost part of its journal, and reads that part anew"
            )
            record.block, record.rows_of_block, record.rows_read = self._journal.count, 0, replayed
        if not window.most and replayed < record.rows_read:
            dropped = record.rows_read - replayed
            record.warnings.append(
                f"agent {record.rank} no longer has its first {dropped:,} rows, "
                "since an earlier launch had --window; --overwrite reads its files anew"
            )
        self._set_aside.rewind()
        self.fault = self.fault if self._entries else None
        self.intake = Intake(
            record.file, self._journal, self._parser.cutter, self._folder.holds, stop_requested
        )

    def fill(self) -> bool:
        """Whether anything happened to the input."""
        room = MOST_WAITING_BYTES - sum(len(entry.block.data) for entry in self._entries)
        has_news = False
        if room > 0 or self.waiting < FEW_ROWS:
            has_news = self.intake.read(max(1, room))
            self._add(self.intake.arrived())
        return has_news

    def fill_last(self) -> None:
        self.intake.read_last()
        self._add(self.intake.arrived())

    def parse_waiting(self) -> None:
        for entry in self._entries:
            self._parsed(entry)
        self._drop_finished()

    def first_rows(self, convert: Callable[[Table], T]) -> T | None:
        """Of the waiting lines that are written as the first are, for settling the columns."""
        blocks = [entry.block for entry in self._entries if entry.block.form]
        blocks = [block for block in blocks if block.rest_of is None] or blocks
        if not blocks:
            return None
        first = blocks[0]
        alike = b"".join(_rows_like(first, own) for own in blocks)
        lines = alike.split(b"\n", FIRST_LINES)[:-1]
        block = first._replace(data=b"\n".join([*lines, b""]))
        return self._parser.converted(block, convert, self.record.notes)[0]

    def take(self, count: int) -> Batch | None:
        """The oldest rows, which now count as read and are in the window."""
        record, parts = self.record, []
        self._drop_finished()
        while count and self._entries and (batch := self._entries[0].batch):
            part = batch.between(record.rows_of_block, record.rows_of_block + count)
            parts.append(part)
            self._learner.window.add(part, self._entries[0].block.rest_of)
            count -= part.size
            record.rows_of_block += part.size
            record.rows_read += part.size
            record.last_row_at = time.time()
            self._drop_finished()
        return Batch.joined(parts) if parts else None

    def close(self) -> None:
        self.intake.close()

    def sync(self) -> None:
        self._journal.sync()

    def forget_old_lines(self) -> None:
        """After a checkpoint: those that have left the window."""
        if self._kept:
            self._journal.forget_before(self._kept[0][0])

    def _add(self, blocks: Iterable[Lines]) -> None:
        self._entries.extend(map(_Entry, blocks))

    def _parsed(self, entry: _Entry) -> _Entry:
        block, notes = entry.block, list[str]()
        if entry.refused is not None or not self._learner.is_settled:
            return entry
        convert = partial(self._learner.batch, is_whole=block.kind != "provisional")
        try:
            if block.kind == "long":
                entry.refused = {block.first_line: f"the line is {TOO_LONG}"}
            else:
                entry.batch, entry.refused = self._parser.converted(block, convert, notes)
        except InputError as error:
            self.fault, cause = error, str(error).removeprefix(f"{block.path}: ")
            lines = enumerate(block.data.split(b"\n"), block.first_line)
            entry.refused = {number: cause for number, text in lines if text.strip()}
        if block.kind == "provisional":  # It may be only half written.
            entry.refused = {}
        for note in notes:
            self.record.note(note)
        return entry

    def _drop_finished(self) -> None:
        record = self.record
        while self._entries:
            entry = self._entries[0]
            if entry.refused is None or record.rows_of_block < entry.rows:
                break
            if entry.block.is_taken_back:
                self._learner.window.take_back(entry.block.rest_of)
                record.rows_read -= entry.size
                record.rows_refused -= len(entry.refused)
            else:
                self._set_aside.add(entry.block, entry.refused, entry.rows)
            self._note_kept(record.block, entry.gain)
            self._entries.popleft()
            record.block, record.rows_of_block = record.block + 1, 0

    def _note_kept(self, block: int, rows: int) -> None:
        if most := self._learner.window.most:
            self._kept.append((block, rows))
            self._kept_rows += rows
            while self._kept_rows - self._kept[0][1] >= most:
                self._kept_rows -= self._kept.popleft()[1]


def _rows_like(first: Lines, other: Lines) -> bytes:
    """The other's lines below its header, if they have the columns of the first."""
    assert first.form and other.form
    if other is first or not (first.form.separator or other.form.separator):
        return other.data
    above = max(0, other.form.first_row - other.first_line)
    return other.data.split(b"\n", above)[-1] if other.form[:2] == first.form[:2] else b""
