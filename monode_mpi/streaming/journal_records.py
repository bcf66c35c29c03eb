"""A record of the journal: its two lengths and a checksum, a JSON text, and the lines."""

import json
import struct
import zlib
from typing import Any, NamedTuple

from monode_mpi.data.files.text_format import TextFormat
from monode_mpi.streaming.logs import Advance, Lines, Log

PREFIX = struct.Struct("<III")


class StoredRecord(NamedTuple):
    content: Any
    data: bytes
    end: int


def packed(advance: Advance, started: float | None) -> bytes:
    block = advance.block
    stored = {"logs": advance.logs, "block": block and block[:3] + block[4:]}
    text, data = json.dumps(stored | {"started": started}).encode(), block.data if block else b""
    return PREFIX.pack(len(text), len(data), zlib.crc32(data, zlib.crc32(text))) + text + data


def unpacked(record: StoredRecord) -> tuple[Advance, float | None]:
    block = None
    if stored := record.content["block"]:
        path, first_line, form, *rest = stored
        block = Lines(path, first_line, form and TextFormat.from_json(form), record.data, *rest)
    logs = [Log.from_json(fields) for fields in record.content["logs"]]
    return Advance(logs, block), record.content["started"]


def record_at(content: bytes, start: int) -> StoredRecord | None:
    if start + PREFIX.size > len(content):
        return None
    text_bytes, data_bytes, checksum = PREFIX.unpack_from(content, start)
    middle = start + PREFIX.size + text_bytes
    text, data = content[start + PREFIX.size : middle], content[middle : middle + data_bytes]
    if not text or zlib.crc32(data, zlib.crc32(text)) != checksum:
        return None
    return StoredRecord(json.loads(text), data, middle + data_bytes)


def is_torn_at(content: bytes, start: int) -> bool:
    """Whether nothing follows the record, as nothing does one that was being written."""
    if start + PREFIX.size > len(content):
        return True
    text_bytes, data_bytes, _ = PREFIX.unpack_from(content, start)
    return not text_bytes or start + PREFIX.size + text_bytes + data_bytes >= len(content)
