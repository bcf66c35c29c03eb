"""The rows that one site has read and not yet learned from. It sets the bad lines aside."""

import math
import os
import time
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import TypeVar

from monode_mpi.core.archive import csv_text
from monode_mpi.core.errors import InputError, StorageError
from monode_mpi.data.files.blocks import Refusals
from monode_mpi.data.files.table import Table
from monode_mpi.streaming.batches import Batch
from monode_mpi.streaming.following import Follower, Lines
from monode_mpi.streaming.journal import Journal
from monode_mpi.streaming.learner import Learner
from monode_mpi.streaming.pace import FEW_ROWS
from monode_mpi.streaming.parsing import LineParser
from monode_mpi.streaming.site_record import SiteRecord

# No more is read while so much waits.
MOST_WAITING_BYTES = 2**22
# It is a flood if at least so many, and this share, of about the last lines were refused.
FLOOD_LINES, FLOOD_SHARE, RECENT_LINES = 10, 0.1, 200
LONGEST_TEXT = 10_000
FIRST_LINES = 5000
T = TypeVar("T")


@dataclass
class _Entry:
    block: Lines
    # None until the learner knows its columns.
    refused: Refusals | None = None
    batch: Batch | None = None

    @property
    def rows(self) -> int:
        if self.refused is None:
            above = self.block.form.first_row - self.block.first_line if self.block.form else 0
            return max(0, self.block.data.count(b"\n") - max(0, above))
        return self.batch.size if self.batch else 0


def _rows_like(first: Lines, other: Lines) -> bytes:
    """The other's lines below its header, if they have the columns of the first."""
    assert first.form and other.form
    if other is first or not (first.form.separator or other.form.separator):
        return other.data
    above = max(0, other.form.first_row - other.first_line)
    return other.data.split(b"\n", above)[-1] if other.form[:2] == first.form[:2] else b""


class Inbox:
    def __init__(
        self, journal: Journal, parser: LineParser, learner: Learner, refused_file: Path
    ) -> None:
        self._journal, self._parser, self._learner = journal, parser, learner
        self._refused_file = refused_file
        self._entries: deque[_Entry] = deque()
        # With a window: the number and the rows of each block that reaches into it.
        self._kept: deque[tuple[int, int]] = deque()
        self._kept_rows = 0
        self._recent_lines = self._recent_refusals = 0.0
        # Why a whole block could not be used, if one could not.
        self.fault: InputError | None = None

    @property
    def record(self) -> SiteRecord:
        return self._learner.record

    @property
    def waiting(self) -> int:
        return sum(entry.rows for entry in self._entries) - self.record.rows_of_block

    def open(self) -> None:
        """Gives the learner back the rows that it had at the checkpoint. Later ones wait again."""
        record, replayed = self.record, 0
        for number, block in self._journal.replay():
            entry = self._parsed(_Entry(block))
            if number >= record.block:
                self._entries.append(entry)
            done = entry.rows if number < record.block else record.rows_of_block
            if number <= record.block and entry.batch and done:
                self._learner.window.add(entry.batch.between(0, done))
                replayed += done
            if number < record.block:
                self._note_kept(number, entry.rows)
        if self._journal.count < record.block + bool(record.rows_of_block):
            record.warnings.append(
                f"agent {record.rank} has lost part of its journal, and reads that part anew"
            )
            record.block, record.rows_of_block, record.rows_read = self._journal.count, 0, replayed
        if self._refused_file.exists():
            size = min(record.refused_bytes, self._refused_file.stat().st_size)
            os.truncate(self._refused_file, size)
        self.fault = self.fault if self._entries else None
        self.follower = Follower(
            record.file, self._journal.positions, self._parser.cutter, record.note
        )

    def fill(self, reads_on: bool) -> bool:
        """Whether anything happened to the input."""
        size, has_news = sum(len(entry.block.data) for entry in self._entries), False
        reads_on = reads_on and not self._is_full(size)
        for progress in self.follower.progress() if reads_on else ():
            self._journal.append(progress)
            has_news = True
            if progress.block:
                self._entries.append(_Entry(progress.block))
                size += len(progress.block.data)
            if self._is_full(size):
                break
        for entry in self._entries:
            self._parsed(entry)
        self._drop_finished()
        return has_news or (reads_on and self.follower.is_in_doubt)

    def first_rows(self, convert: Callable[[Table], T]) -> T | None:
        """Of the waiting lines that are written as the first are, for settling the columns."""
        blocks = [entry.block for entry in self._entries if entry.block.form]
        if not blocks:
            return None
        first = blocks[0]
        alike = b"".join(_rows_like(first, own) for own in blocks)
        lines = alike.split(b"\n", FIRST_LINES)[:-1]
        block = first._replace(data=b"\n".join([*lines, b""]))
        return self._parser.converted(block, convert, self.record.notes)[0]

    def take(self, count: int) -> Batch | None:
        """The oldest rows, which now count as read."""
        record, parts = self.record, []
        self._drop_finished()
        while count and self._entries and (batch := self._entries[0].batch):
            part = batch.between(record.rows_of_block, record.rows_of_block + count)
            parts.append(part)
            count -= part.size
            record.rows_of_block += part.size
            record.rows_read += part.size
            record.last_row_at = time.time()
            self._drop_finished()
        return Batch.joined(parts) if parts else None

    def close(self) -> None:
        """What is in a pipe would be gone, so it goes into the journal for the next launch."""
        for progress in self.follower.last_of_pipes():
            self._journal.append(progress)
        self.follower.close()

    def sync(self) -> None:
        self._journal.sync()

    def forget_old_lines(self) -> None:
        """After a checkpoint: those that have left the window."""
        if self._kept:
            self._journal.forget_before(self._kept[0][0])

    def _is_full(self, size: int) -> bool:
        return size >= MOST_WAITING_BYTES and self.waiting >= FEW_ROWS

    def _parsed(self, entry: _Entry) -> _Entry:
        if entry.refused is not None or not self._learner.is_settled:
            return entry
        block, notes = entry.block, list[str]()
        try:
            entry.batch, entry.refused = self._parser.converted(block, self._learner.batch, notes)
        except InputError as error:
            self.fault, cause = error, str(error).removeprefix(f"{block.path}: ")
            lines = enumerate(block.data.split(b"\n"), block.first_line)
            entry.refused = {number: cause for number, text in lines if text.strip()}
        for note in notes:
            self.record.note(note)
        return entry

    def _drop_finished(self) -> None:
        record = self.record
        while self._entries:
            entry = self._entries[0]
            if entry.refused is None or record.rows_of_block < entry.rows:
                break
            self._set_aside(entry.block, entry.refused)
            self._watch_for_flood(entry.block, entry.refused, entry.rows)
            self._note_kept(record.block, entry.rows)
            self._entries.popleft()
            record.block, record.rows_of_block = record.block + 1, 0

    def _note_kept(self, block: int, rows: int) -> None:
        if most := self._learner.window.most:
            self._kept.append((block, rows))
            self._kept_rows += rows
            while self._kept_rows - self._kept[0][1] >= most:
                self._kept_rows -= self._kept.popleft()[1]

    def _set_aside(self, block: Lines, refused: Refusals) -> None:
        if not refused:
            return
        texts = block.data.decode().split("\n")
        rows = (
            (block.path, line, refused[line], texts[line - block.first_line][:LONGEST_TEXT].strip())
            for line in sorted(refused)
        )
        header, _, body = csv_text(("file", "line", "cause", "text"), rows).partition("\n")
        try:
            with self._refused_file.open("ab") as file:
                text = body if file.tell() else f"{header}\n{body}"
                file.write(text.encode(errors="backslashreplace"))
                self.record.refused_bytes = file.tell()
        except OSError as error:
            raise StorageError(f"cannot write {self._refused_file}: {error.strerror}") from None
        self.record.rows_refused += len(refused)

    def _watch_for_flood(self, block: Lines, refused: Refusals, rows: int) -> None:
        kept = math.exp(-(rows + len(refused)) / RECENT_LINES)
        self._recent_lines = kept * self._recent_lines + rows + len(refused)
        self._recent_refusals = kept * self._recent_refusals + len(refused)
        least = max(FLOOD_LINES, min(RECENT_LINES, FLOOD_SHARE * self._recent_lines))
        opening = f"agent {self.record.rank} refuses many lines"
        is_known = any(warning.startswith(opening) for warning in self.record.warnings)
        if refused and self._recent_refusals >= least and not is_known:
            line = max(refused)
            self.record.warnings.append(
                f"{opening}, such as {block.path}, line {line}: {refused[line]}; they are all in "
                f"{self._refused_file}"
            )
