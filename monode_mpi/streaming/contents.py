"""The bytes of a followed file, compressed or not, and whether they begin with a known log."""

import errno
import os
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

from monode_mpi.data.files.locating import CHUNK_BYTES, decompressor_of
from monode_mpi.streaming.logs import FileState, Log, Mark

# So many bytes below the first line, and before the place where reading stopped, mark a log.
HEAD_BYTES, TAIL_BYTES = 512, 128


class ChangedError(Exception):
    """The file is no longer the one that was looked at a moment ago."""


class Content:
    """Zeros at the start do not count: an emptied file has them if its writer keeps its place."""

    def __init__(self, file: BinaryIO) -> None:
        self._file, self.state = file, state_of(os.fstat(file.fileno()))
        self._unpack = decompressor_of(os.pread(file.fileno(), 8, 0))
        # Of a compressed file: its stream, and the last piece with where that starts.
        self._stream: BinaryIO | None = None
        self._start, self._piece = 0, b""
        self._zeros = 0
        if self.read(0, 4) == bytes(4):
            self._zeros = self._count_zeros()

    @property
    def is_packed(self) -> bool:
        return self._unpack is not None

    def read(self, offset: int, size: int) -> bytes:
        """Nothing that was written after the file was opened."""
        offset += self._zeros
        if not self._unpack:
            return os.pread(self._file.fileno(), max(0, min(size, self.state[1] - offset)), offset)
        if self._stream is None or offset < self._start:
            self._file.seek(0)
            self._stream = self._unpack(open(self._file.fileno(), "rb", closefd=False))  # noqa: SIM115
            self._start, self._piece = 0, b""
        while (lacking := offset + size - self._start - len(self._piece)) > 0:
            passed = min(offset - self._start, len(self._piece))
            more = self._stream.read(min(lacking, CHUNK_BYTES))
            self._start, self._piece = self._start + passed, self._piece[passed:] + more
            if not more:
                break
        return self._piece[offset - self._start :][:size]

    def has_marks_of(self, log: Log) -> bool:
        return mark_of(self.read(0, log.head.size)) == log.head and self.has_tail_of(log)

    def has_tail_of(self, log: Log) -> bool:
        return mark_of(self.read(log.offset - log.tail.size, log.tail.size)) == log.tail

    def checksum(self, size: int) -> int:
        checksum = 0
        for start in range(0, size, CHUNK_BYTES):
            checksum = zlib.crc32(self.read(start, min(CHUNK_BYTES, size - start)), checksum)
        return checksum

    def begins_with(self, log: Log) -> bool:
        return self.has_marks_of(log) and log.checksum in (None, self.checksum(log.offset))

    def _count_zeros(self) -> int:
        count = 0
        if not self._unpack and hasattr(os, "SEEK_DATA"):
            try:
                count = os.lseek(self._file.fileno(), 0, os.SEEK_DATA)
            except OSError as error:
                count = self.state[1] * (error.errno == errno.ENXIO)
        while (piece := self.read(count, CHUNK_BYTES)) and not piece.lstrip(b"\0"):
            count += len(piece)
        return count + len(piece) - len(piece.lstrip(b"\0"))


@contextmanager
def opened(path: str, inode: int) -> Iterator[Content]:
    try:
        file = Path(path).open("rb", buffering=0)  # noqa: SIM115
    except FileNotFoundError:
        raise ChangedError from None
    with file:
        if os.fstat(file.fileno()).st_ino != inode:
            raise ChangedError
        yield Content(file)


def state_of(facts: os.stat_result) -> FileState:
    return facts.st_ino, facts.st_size, facts.st_mtime_ns


def mark_of(data: bytes) -> Mark:
    return Mark(len(data), zlib.crc32(data))


def advanced(log: Log, data: bytes) -> Log:
    """After reading `data`, which follows what it had."""
    head = log.head
    if head.size == log.offset:
        room = HEAD_BYTES - head.size + (0 if log.offset else data.find(b"\n"))
        start = data[: max(0, room)]
        head = Mark(head.size + len(start), zlib.crc32(start, head.checksum))
    return log._replace(
        offset=log.offset + len(data),
        checksum=None if log.checksum is None else zlib.crc32(data, log.checksum),
        head=head,
        tail=mark_of(data[-TAIL_BYTES:]),
    )
