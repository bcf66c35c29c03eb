"""A site's own copy of the lines that it has read, with how far it has read each file.

Both go to disk in one record, before anything is learned from them. So a line that is in the
journal is never read again, and one that is not is read again. Beside the records lies a hash of
each line of each log, which outlasts a window.
"""

import os
import shutil
import threading
import time
from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from itertools import pairwise
from pathlib import Path
from typing import BinaryIO

import numpy as np

from monode_mpi.core.archive import private_file
from monode_mpi.core.errors import InputError, StorageError
from monode_mpi.streaming.edits import Hashes
from monode_mpi.streaming.journal_records import is_torn_at, packed, record_at, unpacked
from monode_mpi.streaming.logs import Advance, Lines, Log

# A segment is named by the number of its first block, and begins with all logs.
SEGMENT_BYTES = 2**24
HASHES, HASH_BYTES = "hashes", 8


class Journal:
    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self._file: BinaryIO | None = None
        self._lock, self._unsynced = threading.RLock(), set[int]()
        self.logs: dict[int, Log] = {}
        self._by_name: dict[str, list[int]] = defaultdict(list)
        # The numbers of the next block and of the last log.
        self.count = self._last_number = 0
        # When the first launch looked at the files.
        self.started: float | None = None
        self._opening_bytes = 0

    def replay(self, migrated: Callable[["Journal", Path], bytes]) -> Iterator[tuple[int, Lines]]:
        """All blocks, with their numbers. It must be done before the first `append`."""
        segments = self.segments()
        for segment in segments:
            self.count, end = int(segment.stem), 0
            with self._writing():
                content = migrated(self, segment)
            while record := record_at(content, end):
                self._opening_bytes = self._opening_bytes if end else record.end
                (advance, self.started), end = unpacked(record), record.end
                self._apply(advance)
                if advance.block:
                    yield self.count - 1, advance.block
            if end < len(content):
                if segment != segments[-1] or not is_torn_at(content, end):
                    raise InputError(f"{segment} is damaged; begin anew with --overwrite")
                with self._writing():
                    os.truncate(segment, end)  # The job was killed while it wrote this record.
            if segment == segments[-1] and end:
                with self._writing():
                    self._file = private_file(segment, "ab")

    def append(self, advance: Advance) -> None:
        with self._lock, self._writing():
            if advance.hashes:
                log = advance.logs[0]
                self.write_hashes(
                    log.number, log.lines - len(advance.hashes) // HASH_BYTES, advance.hashes
                )
            if not self._file or self._file.tell() >= max(SEGMENT_BYTES, 2 * self._opening_bytes):
                self.sync()
                self.close()
                self._file = private_file(self.folder / f"{self.count:012}.lines", "ab")
                self._file.write(packed(Advance(list(self.logs.values())), self.started))
                self._opening_bytes = self._file.tell()
            self._file.write(packed(advance, self.started))
            self._file.flush()
            self._apply(advance)

    def mark_start(self) -> None:
        self.started = time.time()
        self.append(Advance([]))

    def new_number(self) -> int:
        self._last_number += 1
        return self._last_number

    def file_logs(self) -> list[Log]:
        """Without the pipes, whose threads may write meanwhile."""
        return [log for log in list(self.logs.values()) if log.fate != "pipe"]

    def named(self, name: str, most: int) -> list[Log]:
        """The latest logs whose origin has had this name."""
        return [self.logs[number] for number in self._by_name.get(name, [])[-most:]]

    def write_hashes(self, number: int, first_line: int, hashes: bytes) -> None:
        """`first_line` counts from 0."""
        with self._lock, self._writing():
            (self.folder / HASHES).mkdir(exist_ok=True)
            with private_file(self._hashes_file(number), "wb") as file:
                file.seek(HASH_BYTES * first_line)
                file.write(hashes)
            self._unsynced.add(number)

    def hashes(self, number: int, first_line: int, stop: int) -> Hashes:
        with self._writing(), suppress(FileNotFoundError):
            path, skipped = self._hashes_file(number), HASH_BYTES * first_line
            return np.fromfile(path, np.uint64, stop - first_line, offset=skipped)
        return np.empty(0, np.uint64)

    def counted_rows(self, log: Log) -> Hashes:
        """In the order of its lines."""
        hashes = self.hashes(log.number, 0, max(log.lines, log.compared_lines))
        is_counted = (np.arange(len(hashes)) < log.lines) | (hashes % 2 == 1)
        return np.asarray((hashes - hashes % 2)[is_counted & (hashes != 0)])

    def sync(self) -> None:
        with self._lock, self._writing():
            while self._unsynced:
                with self._hashes_file(self._unsynced.pop()).open("rb") as file:
                    os.fsync(file.fileno())
            if self._file:
                os.fsync(self._file.fileno())

    def forget_before(self, block: int) -> None:
        segments = self.segments()
        for segment, following in pairwise(segments):
            if int(following.stem) <= block:
                segment.unlink()

    def discard(self) -> None:
        for segment in self.segments():
            segment.unlink()
        shutil.rmtree(self.folder / HASHES, ignore_errors=True)

    def close(self) -> None:
        if self._file:
            self._file.close()

    def segments(self) -> list[Path]:
        return sorted(self.folder.glob("[0-9]*.lines"))

    def _hashes_file(self, number: int) -> Path:
        return self.folder / HASHES / str(number)

    def _apply(self, advance: Advance) -> None:
        for log in advance.logs:
            before = self.logs.get(log.number)
            if log.fate != "pipe" and not (before and before.origin == log.origin):
                self._by_name[Path(log.origin).name].append(log.number)
            self.logs[log.number] = log
            self._last_number = max(self._last_number, log.number)
        self.count += advance.block is not None

    @contextmanager
    def _writing(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            raise StorageError(f"cannot use {self.folder}: {error.strerror}") from None
