"""A stream's journal in format 1, which held bytes as they came and a file's header as a line."""

import json
from functools import cache
from typing import Any

from monode_mpi.data.files.decoding import as_utf8
from monode_mpi.data.files.table import Expected
from monode_mpi.data.files.text import Origin
from monode_mpi.data.files.text_format import TextFormat, delimited_format

HEADER_FIELD = 4


class JournalMigration:
    def __init__(self, expected: Expected, code_page: str | None) -> None:
        self._expected, self._code_page = expected, code_page
        self._format_of = cache(self._format)

    def __call__(self, stored: Any, data: bytes) -> tuple[Any, bytes]:
        for fields in filter(None, stored[0].values()):
            if isinstance(header := fields[HEADER_FIELD], str):
                fields[HEADER_FIELD], data = self._format_of(header), self._text(data)
        return stored, data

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
