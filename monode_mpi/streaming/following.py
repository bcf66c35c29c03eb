"""Follows a site's input: growing files, new files that match a pattern, and named pipes.

A file is known by its content, so that it is found again after it was renamed or replaced.
"""

import os
import stat
import time
import zlib
from collections.abc import Callable, Iterator
from contextlib import suppress
from itertools import islice
from pathlib import Path
from typing import NamedTuple

from monode_mpi.data.files.text import MAX_LINE_BYTES
from monode_mpi.data.files.text_format import TextFormat
from monode_mpi.settings.site_files import matching
from monode_mpi.streaming.cutting import Cut, Cutter

BLOCK_BYTES = 2**20
# So many bytes below the header, and before the place where reading stopped, identify a file.
HEAD_BYTES, TAIL_BYTES = 512, 128
# A file that has shrunk may be in the middle of being written again.
GRACE_SECONDS = 1.0


class Position(NamedTuple):
    """How far one file has been read."""

    path: str
    inode: int = 0
    offset: int = 0
    lines: int = 0
    form: TextFormat | None = None
    head_bytes: int = 0
    head_sum: int = 0
    tail_bytes: int = 0
    tail_sum: int = 0
    # Of a pipe: the beginning of a row, as Latin-1.
    pending: str = ""

    @property
    def has_rows(self) -> bool:
        return self.lines > 1


class Lines(NamedTuple):
    """Whole rows of one file, in UTF-8."""

    path: str
    first_line: int
    form: TextFormat | None
    data: bytes


class Progress(NamedTuple):
    """What one reading has changed: new positions by path, with None for one that is gone."""

    positions: dict[str, Position | None]
    block: Lines | None = None


class Follower:
    def __init__(
        self,
        pattern: str,
        positions: dict[str, Position],
        cutter: Cutter,
        note: Callable[[str], None],
    ) -> None:
        self._pattern, self._cutter, self._note = pattern, cutter, note
        self._positions = positions  # The caller applies each `Progress` to these.
        self._matches: list[str] = []
        self._pipes: dict[str, int] = {}
        self._last_form = next((p.form for p in reversed(positions.values()) if p.form), None)
        # By path: the file's state when nothing more could be read; and since when it has shrunk.
        self._exhausted: dict[str, tuple[int, ...]] = {}
        self._shrunk: dict[str, tuple[float, int]] = {}
        # The paths whose last line has no end yet.
        self.unfinished: set[str] = set()

    @property
    def is_in_doubt(self) -> bool:
        return bool(self._shrunk)

    @property
    def has_pipe(self) -> bool:
        return bool(self._pipes)

    def progress(self) -> Iterator[Progress]:
        """All that is there now, the older files first."""
        paths = [str(Path(path).expanduser()) for path in matching(self._pattern)]
        self._matches = paths
        for path in list(self._positions):
            if moved := self._relocated(self._positions.get(path)):
                yield Progress(moved)
        for path in dict.fromkeys([*self._positions, *paths]):
            try:
                yield from self._read(path)
            except FileNotFoundError:
                pass  # It is looked for at the next call.
            except OSError as error:
                self._note(f"cannot read {path}: {error.strerror}")

    def last_of_pipes(self) -> Iterator[Progress]:
        """One reading takes all that a pipe holds."""
        for path, descriptor in self._pipes.items():
            yield from islice(self._read_pipe(path, os.fstat(descriptor).st_ino), 1)

    def close(self) -> None:
        for descriptor in self._pipes.values():
            os.close(descriptor)

    def _read(self, path: str) -> Iterator[Progress]:
        facts = Path(path).stat()
        if stat.S_ISFIFO(facts.st_mode):
            yield from self._read_pipe(path, facts.st_ino)
        elif path not in self._shrunk and self._exhausted.get(path) != _state(facts):
            yield from self._read_file(path)

    def _read_file(self, path: str) -> Iterator[Progress]:
        with Path(path).open("rb", buffering=0) as file:
            descriptor, facts = file.fileno(), os.fstat(file.fileno())
            if path not in self._positions and facts.st_ino in self._inodes():
                return  # It was renamed just now, and is found again at the next call.
            while True:
                before = self._positions.get(path) or Position(path)
                for size in (
                    BLOCK_BYTES * (1 + len(before.form.names) // 1000 if before.form else 1),
                    MAX_LINE_BYTES,
                ):
                    data = os.pread(descriptor, size, before.offset)
                    cut = self._cutter.cut(data, path, before.form, self._last_form)
                    if cut.size or len(data) < size:
                        break
                # Checked after the reading, in case the file was replaced during it.
                if not _has_read_part(descriptor, before):
                    return
                if not cut.size:
                    break
                after = _marked(before, descriptor, data[: cut.size], facts.st_ino)
                yield self._advanced(after, before, cut)
        self._exhausted[path] = _state(facts)
        self._set_unfinished(path, bool(data.strip() and (before.form or data[-1:] != b"\n")))

    def _read_pipe(self, path: str, inode: int) -> Iterator[Progress]:
        if path in self._pipes and os.fstat(self._pipes[path]).st_ino != inode:
            os.close(self._pipes.pop(path))
        if path not in self._pipes:
            self._pipes[path] = os.open(path, os.O_RDONLY | os.O_NONBLOCK)
        with suppress(BlockingIOError):
            while data := os.read(self._pipes[path], BLOCK_BYTES):
                before = self._positions.get(path) or Position(path)
                data = before.pending.encode("latin-1") + data
                cut = self._cutter.cut(data, path, before.form, self._last_form)
                after = before._replace(pending=data[cut.size :].decode("latin-1"))
                self._set_unfinished(path, bool(after.pending))
                yield self._advanced(after, before, cut)

    def _set_unfinished(self, path: str, is_unfinished: bool) -> None:
        if is_unfinished:
            self.unfinished.add(path)
        else:
            self.unfinished.discard(path)

    def _advanced(self, after: Position, before: Position, cut: Cut) -> Progress:
        self._last_form = cut.form or self._last_form
        after = after._replace(form=cut.form, lines=before.lines + cut.text.count(b"\n"))
        block = Lines(after.path, before.lines + 1, cut.form, cut.text) if cut.size else None
        return Progress({after.path: after}, block)

    def _inodes(self) -> set[int]:
        return {position.inode for position in self._positions.values()}

    def _relocated(self, known: Position | None) -> dict[str, Position | None]:
        """The changes, if the file is no longer where it was, or no longer what it was."""
        if known is None or not known.offset:
            return {}
        path, facts = known.path, _facts(known.path)
        if facts and self._exhausted.get(path) == _state(facts):
            return {}
        is_same_file = bool(facts and facts.st_ino == known.inode)
        if facts and (is_same_file or known.has_rows) and _is_at(path, known):
            self._shrunk.pop(path, None)
            return {} if is_same_file else {path: known._replace(inode=facts.st_ino)}
        changes = self._moved(known) or self._cut(known, facts.st_size if facts else 0)
        if changes:
            self._shrunk.pop(path, None)
            self._exhausted.pop(path, None)
            if path in self.unfinished and len(changes) == 1:
                self._note(f"{path} was changed or removed while its last line had no end")
            self.unfinished.discard(path)
        return changes

    def _moved(self, known: Position) -> dict[str, Position | None]:
        """Rotation renames a file, or copies it under a longer name and then empties it."""
        path = Path(known.path)
        others = [other for other in self._matches if other not in self._positions]
        with suppress(OSError):
            others = [*map(str, path.parent.iterdir()), *others]
        inodes = {other: facts.st_ino for other in others if (facts := _facts(other))}
        inodes.pop(known.path, None)
        for other in sorted(inodes, key=lambda other: inodes[other] != known.inode):
            is_copy = known.has_rows and Path(other).name.startswith(path.name)
            if not ((inodes[other] == known.inode or is_copy) and _is_at(other, known)):
                continue
            changes: dict[str, Position | None] = {known.path: None}
            if older := self._positions.get(other):  # It has moved on in its turn, or is gone.
                if _is_at(other, older) and older.offset >= known.offset:
                    return changes
                changes |= self._moved(older)
            self._note(f"{known.path} is now {other}, which is read on from the same place")
            self._exhausted.pop(other, None)
            return changes | {other: known._replace(path=other, inode=inodes[other])}
        return {}

    def _cut(self, known: Position, size: int) -> dict[str, Position | None]:
        path = known.path
        since, first_size = self._shrunk.setdefault(path, (time.monotonic(), size))
        if size < known.offset and time.monotonic() < since + GRACE_SECONDS:
            return {}
        with suppress(OSError), Path(path).open("rb", buffering=0) as file:
            if known.has_rows and _has_head(file.fileno(), known):
                self._note(f"{path} was shortened or edited; its old rows are not read again")
                return {path: _up_to(known, file.fileno(), min(first_size, size, known.offset))}
            self._note(f"{path} was shortened or replaced, and is read from its start")
        return {path: None}


def _facts(path: str) -> os.stat_result | None:
    with suppress(OSError):
        return Path(path).stat()
    return None


def _state(facts: os.stat_result) -> tuple[int, ...]:
    return facts.st_ino, facts.st_size, facts.st_mtime_ns


def _marked(before: Position, descriptor: int, data: bytes, inode: int) -> Position:
    """After reading `data`."""
    offset, tail = before.offset + len(data), data[-TAIL_BYTES:]
    after = before._replace(
        inode=inode, offset=offset, tail_bytes=len(tail), tail_sum=zlib.crc32(tail)
    )
    wanted = min(offset, HEAD_BYTES + data.find(b"\n"))
    if before.head_bytes >= wanted:
        return after
    return after._replace(head_bytes=wanted, head_sum=zlib.crc32(os.pread(descriptor, wanted, 0)))


def _up_to(known: Position, descriptor: int, size: int) -> Position:
    """At the end of the last whole line within that size."""
    position = Position(known.path, form=known.form)
    while data := os.pread(descriptor, min(BLOCK_BYTES, size - position.offset), position.offset):
        if not (data := data[: data.rfind(b"\n") + 1]):
            break
        position = _marked(position, descriptor, data, os.fstat(descriptor).st_ino)
        position = position._replace(lines=position.lines + data.count(b"\n"))
    return position


def _has_head(descriptor: int, known: Position) -> bool:
    return zlib.crc32(os.pread(descriptor, known.head_bytes, 0)) == known.head_sum


def _has_read_part(descriptor: int, known: Position) -> bool:
    tail = os.pread(descriptor, known.tail_bytes, known.offset - known.tail_bytes)
    return zlib.crc32(tail) == known.tail_sum and _has_head(descriptor, known)


def _is_at(path: str, known: Position) -> bool:
    with suppress(OSError):
        if Path(path).is_file():
            with Path(path).open("rb", buffering=0) as file:
                return _has_read_part(file.fileno(), known)
    return False
