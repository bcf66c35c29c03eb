"""Cuts the whole rows off the bytes that have come so far, and tells how their file is written."""

import codecs
import re
from collections.abc import Callable
from contextlib import suppress
from itertools import chain, islice
from typing import NamedTuple

from monode_mpi.core.errors import InputError
from monode_mpi.data.files.blocks import json_rows
from monode_mpi.data.files.decoding import NOT_TEXT, as_utf8, wide_encoding, with_newlines
from monode_mpi.data.files.locating import DECOMPRESSORS
from monode_mpi.data.files.records import end_of_records, records
from monode_mpi.data.files.table import SAMPLE_ROWS, Expected
from monode_mpi.data.files.text import MAX_LINE_BYTES, Origin, end_of_lines, is_content
from monode_mpi.data.files.text_format import Block, TextFormat, delimited_format

# An open quote is a stray one once so many lines behind it look like rows.
ROWS_BEHIND_STRAY_QUOTE = 3
SHOWN_OF_LONG_LINE = 200
ONLY_TEXT = "a stream reads CSV and JSON lines"


class Cut(NamedTuple):
    # None if it cannot be told.
    form: TextFormat | None
    # Of the bytes that were given.
    size: int = 0
    # In UTF-8, with newlines.
    text: bytes = b""
    # Whether it ends within a line that is too long. The text is then at most the start of that.
    is_in_long_line: bool = False


class Cutter:
    def __init__(
        self, expected: Expected, code_page: str | None, note: Callable[[str], None]
    ) -> None:
        self._expected, self._code_page, self.note = expected, code_page, note

    def cut(
        self,
        raw: bytes,
        path: str,
        form: TextFormat | None,
        earlier: TextFormat | None,
        is_skipping: bool = False,
        is_end: bool = False,
    ) -> Cut:
        """`form` is that of this file if it is known, and `earlier` that of the file before.

        With `is_skipping`, the bytes start within a line that is too long.
        """
        file, wide = Origin(path, []), form.wide if form else wide_encoding(raw)
        characters = codecs.getincrementaldecoder(wide)("replace").decode(raw) if wide else ""
        # A byte for each character, so that a place in it is one in the file.
        outline = characters.encode("ascii", "replace") if wide else raw

        def text(end: int) -> bytes:
            lines = with_newlines(characters[:end].encode() if wide else raw[:end])
            lines = as_utf8(lines, self._code_page, file.note_code_page)
            return lines.removeprefix(codecs.BOM_UTF8) + b"\n" * (not lines.endswith(b"\n"))

        def size(end: int) -> int:
            return len(characters[:end].encode(wide)) if wide else end

        if is_skipping:
            found = re.search(rb"\r\n?|\n", outline)
            return Cut(form, size(found.end() if found else len(outline)), b"", not found)
        end = len(outline) if is_end else end_of_lines(outline)
        if not end and len(raw) >= MAX_LINE_BYTES:
            return Cut(form, size(len(outline)), text(SHOWN_OF_LONG_LINE), is_in_long_line=True)
        if end and not form:
            with suppress(InputError):  # Its lines are refused with that cause.
                if not (form := self.format_of(text(end), path, earlier)):
                    return Cut(None)
                form = form._replace(wide=wide)
        is_open = not is_end and len(raw) < MAX_LINE_BYTES and b'"' in outline
        if end and form and form.separator and is_open:
            end = _end_of_rows(outline[:end].replace(b"\r", b"\n"), form)
        cut = Cut(form, size(end), text(end)) if end else Cut(form)
        for note in file.notes:
            self.note(note)
        return cut

    def format_of(self, text: bytes, path: str, earlier: TextFormat | None) -> TextFormat | None:
        """None until a row has come. A file without a header goes by that of the one before."""
        file = Origin(path, [])
        lines = list(islice(filter(is_content, text.decode().split("\n")), SAMPLE_ROWS))
        if text[:64].strip(NOT_TEXT).count(NOT_TEXT) > 2 or text.startswith(tuple(DECOMPRESSORS)):
            raise file.error(None, f"this is not a text file; {ONLY_TEXT}")
        if not lines:
            return None
        if re.fullmatch(r"\S+( +\d+:[^\s:]+)+", lines[0].strip()):
            raise file.error(None, f"this is a LIBSVM file; {ONLY_TEXT}")
        if re.match(r"\s*\[\s*(\{|$)", lines[0]):
            raise file.error(None, f"this is a JSON list; {ONLY_TEXT}")
        if objects := json_rows(Block(1, "\n".join(lines).encode()))[0]:
            return TextFormat("", list(dict.fromkeys(chain(*objects.values()))))
        form = self._delimited(file, text, earlier)
        if len(form.names) < 2 and len(lines) == SAMPLE_ROWS:
            raise file.error(None, "expected at least two columns")
        has_rows = any(map(is_content, text.decode().split("\n")[max(0, form.first_row - 1) :]))
        may_be_header = len(lines) == 1 and not form.has_header and not re.search(r"\d", lines[0])
        return form if has_rows and len(form.names) > 1 and not may_be_header else None

    def _delimited(self, file: Origin, text: bytes, earlier: TextFormat | None) -> TextFormat:
        if not (earlier and earlier.has_header and earlier.separator):
            return delimited_format(file, lambda: [text], self._expected)
        names = [*self._expected.names, *earlier.names]
        expected = self._expected._replace(names=names, has_header=False)
        with suppress(InputError):
            form = delimited_format(file, lambda: [text], expected)
            if form.has_header or len(form.names) > len(earlier.names):
                return form
        return earlier._replace(line=0, first_row=0)


def _end_of_rows(lines: bytes, form: TextFormat) -> int:
    """A quoted cell that is still open is waited for."""
    end = end_of_records(lines, form.separator)
    behind = islice(records(lines[end:].decode("latin-1"), form.separator), 1, None)
    fitting = [len(record.cells) == len(form.names) for record in behind if record.text]
    is_stray = sum(fitting) >= max(ROWS_BEHIND_STRAY_QUOTE, len(fitting) / 2)
    return len(lines) if is_stray else end
