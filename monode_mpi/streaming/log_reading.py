"""Reads one log on from where it was left, and counts a last row that has no line end."""

from collections.abc import Iterator
from typing import Literal

import numpy as np

from monode_mpi.data.files.text import MAX_LINE_BYTES
from monode_mpi.data.files.text_format import TextFormat
from monode_mpi.streaming.contents import ChangedError, Content, advanced
from monode_mpi.streaming.cutting import Cut, Cutter
from monode_mpi.streaming.edits import Hashes, hashes_of
from monode_mpi.streaming.journal import Journal
from monode_mpi.streaming.logs import Advance, Lines, Log

BLOCK_BYTES = 2**20
# A block should hold many rows, however wide they are.
COLUMNS_IN_BLOCK = 1000


class LogReader:
    def __init__(self, journal: Journal, cutter: Cutter) -> None:
        self._journal, self._cutter = journal, cutter
        # By origin, and under "" that of any file.
        self._last_forms = {
            key: log.form for log in journal.logs.values() for key in (log.origin, "") if log.form
        }

    def read_on(self, log: Log, content: Content) -> Iterator[Advance]:
        rest = b""
        for after, cut, rest in self._cuts(log, content):  # noqa: B007 (The last one counts.)
            if not cut.size:
                break
            yield from self.take_back(log)
            hashes, text = hashes_of(cut.text, cut.form, log.lines + 1), cut.text
            if log.lines < log.compared_lines:
                stored = self._journal.hashes(log.number, log.lines, log.compared_lines)
                known = min(len(stored), len(hashes))
                hashes[:known] |= (stored[:known] - hashes[:known] == 1).astype(np.uint64)
                text = _without_counted(text, hashes)
            block = self.lines_of(log, cut._replace(text=text))
            log = after._replace(rest="", rest_counts="", fate="")
            yield Advance([log], block, hashes.tobytes())
        # Until a file has a whole row, its header waits here too.
        if (last := rest.decode("latin-1") * (not log.is_skipping)) != log.rest:
            yield from self.take_back(log)
            log = log._replace(rest=last, rest_counts="")
        yield Advance([log._replace(state=content.state)])

    def all_hashes(self, log: Log, content: Content) -> tuple[Hashes, bool]:
        """Of a log that has not been read; and whether its last row has no line end."""
        parts, lines, has_rest = [np.empty(0, np.uint64)], 0, False
        for _, cut, rest in self._cuts(log, content):
            parts.append(hashes_of(cut.text, cut.form, lines + 1))
            lines, has_rest = lines + len(parts[-1]), bool(rest.strip())
        return np.concatenate(parts), has_rest

    def count_rest(self, log: Log, why: Literal["for now", "for good"]) -> Iterator[Advance]:
        if log.rest and log.rest_counts not in (why, "for good"):
            yield from self.take_back(log)
            log = log._replace(rest_counts=why)
            yield Advance([log], self._rest(log))

    def has_last_row(self, log: Log) -> bool:
        return bool(log.rest and self._rest(log))

    def take_back(self, log: Log) -> Iterator[Advance]:
        if log.rest_counts:
            block = self._rest(log)
            taken_back = block and block._replace(is_taken_back=True)
            yield Advance([log._replace(rest_counts="")], taken_back)

    def cut(self, log: Log, raw: bytes, is_end: bool = False) -> Cut:
        earlier = self._last_forms.get(log.origin) or self._last_forms.get("")
        cut = self._cutter.cut(raw, log.path, log.form, earlier, log.is_skipping, is_end)
        if cut.form and not is_end:
            self.remember(log, cut.form)
        return cut

    def remember(self, log: Log, form: TextFormat) -> None:
        self._last_forms[log.origin] = self._last_forms[""] = form

    def lines_of(self, log: Log, cut: Cut) -> Lines | None:
        kind: Literal["long", "rows"] = "long" if cut.is_in_long_line else "rows"
        has_text = cut.text.count(b"\n") < len(cut.text)
        return Lines(log.path, log.lines + 1, cut.form, cut.text, kind) if has_text else None

    def _rest(self, log: Log) -> Lines | None:
        block = self.lines_of(log, self.cut(log, log.rest.encode("latin-1"), is_end=True))
        if not (block and block.form):
            return None
        kind: Literal["rows", "provisional"] = (
            "rows" if log.rest_counts == "for good" else "provisional"
        )
        return block._replace(kind=kind, rest_of=log.number)

    def _cuts(self, log: Log, content: Content) -> Iterator[tuple[Log, Cut, bytes]]:
        """Each with the log as it is then, and the bytes behind it. The last is empty."""
        while True:
            usual = BLOCK_BYTES * (1 + len(log.form.names) // COLUMNS_IN_BLOCK if log.form else 1)
            for size in (usual, MAX_LINE_BYTES):
                raw = content.read(log.offset, size)
                cut = self.cut(log, raw)
                if cut.size or len(raw) < size:
                    break
            # Checked after the reading, in case the file was emptied and written again during it.
            if not (content.is_packed or content.has_marks_of(log)):
                raise ChangedError
            if cut.size:
                log = advanced(log, raw[: cut.size])._replace(
                    lines=log.lines + cut.text.count(b"\n"),
                    form=cut.form,
                    is_skipping=cut.is_in_long_line,
                )
            yield log, cut, raw[cut.size :]
            if not cut.size:
                return


def _without_counted(text: bytes, hashes: Hashes) -> bytes:
    """A row that was counted before has an odd hash. Its lines stay as empty ones."""
    rows = np.maximum.accumulate(np.arange(len(hashes)) * (hashes != 0))
    pairs = zip(text.split(b"\n"), (hashes[rows] % 2).tolist(), strict=False)
    return b"".join([b"\n" if is_counted else line + b"\n" for line, is_counted in pairs])
