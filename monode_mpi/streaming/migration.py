"""Brings a stream's folder from format 1 to today's, as it is loaded.

That journal knew a file by its path, held its bytes as they came, and its header as a line.
"""

import json
from collections.abc import Iterator
from functools import cache
from pathlib import Path
from typing import Any

from monode_mpi.core.archive import atomic_file
from monode_mpi.data.files.decoding import as_utf8
from monode_mpi.data.files.table import Expected
from monode_mpi.data.files.text import Origin
from monode_mpi.data.files.text_format import TextFormat, delimited_format
from monode_mpi.streaming.edits import hashes_of
from monode_mpi.streaming.journal import Journal
from monode_mpi.streaming.journal_records import StoredRecord, packed, record_at
from monode_mpi.streaming.logs import Advance, Lines, Log, Mark
from monode_mpi.streaming.model_columns import late_category
from monode_mpi.streaming.rotations import origin_of


def migrated_state(state: dict[str, Any]) -> dict[str, Any]:
    """It had the text of the categories that came late."""
    for site in state["sites"]:
        if texts := site.pop("late_categories", None):
            site["late_hashes"] = [late_category(*text.split("=", 1)) for text in texts]
        site.pop("unfinished", None)
        site["notes"] = site["warnings"] = []
    return state


class SegmentMigration:
    def __init__(self, expected: Expected, code_page: str | None) -> None:
        self._expected, self._code_page = expected, code_page
        self._format_of = cache(self._format)

    def __call__(self, journal: Journal, segment: Path) -> bytes:
        """Its content in today's format. The journal has replayed the segments before it."""
        content = segment.read_bytes()
        if not ((record := record_at(content, 0)) and isinstance(record.content, list)):
            return content
        segments = journal.segments()
        # Under a window, files may have been read of which no trace is left.
        begun = segments[-1] if int(segments[0].stem) else journal.folder.parent
        started = journal.started or begun.stat().st_mtime
        logs = {log.path: log for log in journal.logs.values() if log.fate != "finished"}
        end = 0
        with atomic_file(segment, is_private=True) as file:
            file.write(packed(Advance(list(journal.logs.values())), started))
            while record := record_at(content, end):
                for advance in self._migrated(record, logs, journal):
                    file.write(packed(advance, started))
                end = record.end
            file.write(content[end:])
            journal.sync()
        return segment.read_bytes()

    def _migrated(
        self, record: StoredRecord, logs: dict[str, Log], journal: Journal
    ) -> Iterator[Advance]:
        positions, first_line = record.content
        before = {path: logs.pop(path) for path in positions if path in logs}
        now = {path: self._log(path, fields) for path, fields in positions.items() if fields}
        for path, log in now.items():
            moved = (
                p for p, own in before.items() if (own.head, own.offset) == (log.head, log.offset)
            )
            earlier = before.pop(next(moved, path), None)
            logs[path] = log._replace(number=earlier.number if earlier else journal.new_number())
        changed = [logs[path] for path in now]
        changed += [log._replace(fate="finished") for log in before.values()]
        block = None
        if first_line:
            block = Lines(changed[0].path, first_line, changed[0].form, self._text(record.data))
            hashes = hashes_of(block.data, block.form, first_line)
            journal.write_hashes(changed[0].number, first_line - 1, hashes.tobytes())
        yield Advance(changed, block)

    def _log(self, path: str, fields: list[Any]) -> Log:
        _, inode, offset, lines, header, *marks, pending = fields
        origin = str(Path(path).with_name(origin_of(Path(path).name)))
        head, tail, form = Mark(*marks[:2]), Mark(*marks[2:]), self._format_of(header)
        log = Log(0, path, origin, (inode, 0, 0), offset, lines, None, head, tail, form)
        return log if offset else log._replace(fate="pipe", rest=pending)

    def _format(self, header: str) -> TextFormat | None:
        line = self._text(header.encode("latin-1"))
        if not line.strip():
            return None
        if (text := line.decode().lstrip("\ufeff ")).startswith("{"):
            return TextFormat("", list(json.loads(text)))
        form = delimited_format(Origin("", []), lambda: [line], self._expected)
        return form._replace(line=0, first_row=0, spelled=[])

    def _text(self, data: bytes) -> bytes:
        """A carriage return did not end a line."""
        lines = data.replace(b"\r\n", b"\n").removesuffix(b"\r").replace(b"\r", b"\0")
        lines += b"\n" * (lines[-1:] not in b"\n")
        return as_utf8(lines, self._code_page, lambda _: None)
