"""A site's own copy of the lines that it has read, with how far it has read each file.

Both go to disk in one record, before anything is learned from them. So a line that is in the
journal is never read again, and one that is not is read again. A record is its two lengths and a
checksum, a JSON text, and the lines.
"""

import json
import os
import struct
import zlib
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from itertools import pairwise
from pathlib import Path
from typing import Any, BinaryIO

from monode_mpi.core.errors import InputError, StorageError
from monode_mpi.data.files.text_format import TextFormat
from monode_mpi.streaming.following import Lines, Position, Progress

PREFIX = struct.Struct("<III")
# A segment is named by the number of its first block, and begins with all positions.
SEGMENT_BYTES = 2**24
# Brings a record's JSON and its lines up to date.
Migration = Callable[[Any, bytes], tuple[Any, bytes]]


class Journal:
    def __init__(self, folder: Path, migrated: Migration) -> None:
        self._folder, self._migrated = folder, migrated
        self._file: BinaryIO | None = None
        self.positions: dict[str, Position] = {}
        # The number of the next block.
        self.count = 0

    def replay(self) -> Iterator[tuple[int, Lines]]:
        """All blocks, with their numbers. It must be done before the first `append`."""
        segments = self._segments()
        for segment in segments:
            self.count, end = int(segment.stem), 0
            with self._writing():
                content = segment.read_bytes()
            while record := _record_at(content, end, self._migrated):
                progress, end = record
                self._apply(progress.positions)
                if progress.block:
                    self.count += 1
                    yield self.count - 1, progress.block
            if end < len(content):
                if segment != segments[-1] or _is_whole_at(content, end):
                    raise InputError(f"{segment} is damaged; begin anew with --overwrite")
                with self._writing():
                    os.truncate(segment, end)  # The job was killed while it wrote this record.

    def append(self, progress: Progress) -> None:
        with self._writing():
            if self._file is None or self._file.tell() >= SEGMENT_BYTES:
                self._file = self._next_segment()
                self._file.write(_record(Progress(dict(self.positions))))
            self._file.write(_record(progress))
            self._file.flush()
        self._apply(progress.positions)
        self.count += progress.block is not None

    def sync(self) -> None:
        if self._file:
            with self._writing():
                os.fsync(self._file.fileno())

    def forget_before(self, block: int) -> None:
        segments = self._segments()
        for segment, following in pairwise(segments):
            if int(following.stem) <= block:
                segment.unlink()

    def discard(self) -> None:
        for segment in self._segments():
            segment.unlink()

    def close(self) -> None:
        if self._file:
            self._file.close()

    def _segments(self) -> list[Path]:
        return sorted(self._folder.glob("[0-9]*.lines"))

    def _next_segment(self) -> BinaryIO:
        self.sync()
        self.close()
        return (self._folder / f"{self.count:012}.lines").open("ab")

    def _apply(self, changes: Mapping[str, Position | None]) -> None:
        for path, position in changes.items():
            if position:
                self.positions[path] = position
            else:
                self.positions.pop(path, None)

    @contextmanager
    def _writing(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            raise StorageError(f"cannot use {self._folder}: {error.strerror}") from None


def _record(progress: Progress) -> bytes:
    block = progress.block
    text = json.dumps([progress.positions, block and block.first_line]).encode()
    data = block.data if block else b""
    return PREFIX.pack(len(text), len(data), zlib.crc32(data, zlib.crc32(text))) + text + data


def _is_whole_at(content: bytes, start: int) -> bool:
    """Whether more follows the record, as it never does one that was being written."""
    if start + PREFIX.size > len(content):
        return False
    text_bytes, data_bytes, _ = PREFIX.unpack_from(content, start)
    return bool(text_bytes and start + PREFIX.size + text_bytes + data_bytes < len(content))


def _record_at(content: bytes, start: int, migrated: Migration) -> tuple[Progress, int] | None:
    """With where it ends."""
    if start + PREFIX.size > len(content):
        return None
    text_bytes, data_bytes, checksum = PREFIX.unpack_from(content, start)
    middle = start + PREFIX.size + text_bytes
    text, data = content[start + PREFIX.size : middle], content[middle : middle + data_bytes]
    if not text or zlib.crc32(data, zlib.crc32(text)) != checksum:
        return None
    (stored, first_line), data = migrated(json.loads(text), data)
    positions = {path: _position(fields) if fields else None for path, fields in stored.items()}
    block = None
    if first_line:
        (position,) = filter(None, positions.values())
        block = Lines(position.path, first_line, position.form, data)
    return Progress(positions, block), middle + data_bytes


def _position(fields: list[Any]) -> Position:
    position = Position(*fields)
    return position._replace(form=position.form and TextFormat.from_json(position.form))
