"""A file of text, in pieces that end at line ends."""

import codecs
import re
from collections.abc import Iterator

import numpy as np

from monode_mpi.core.errors import InputError
from monode_mpi.data.files.decoding import (
    NOT_TEXT,
    NOT_TEXT_CAUSE,
    as_utf8,
    code_page_note,
    wide_encoding,
    with_newlines,
)
from monode_mpi.data.files.locating import Source, chunks

MAX_LINE_BYTES = 2**24
TOO_LONG = f"longer than the limit of {MAX_LINE_BYTES // 2**20} MiB"
IGNORED_WEIGHTS = (
    "edge attributes are ignored; for --graph, weights come from a matrix W, and for influence, "
    "--probability-column names a column of chances"
)
COMMENT_MARKS = ("#", "%")
# Beside white space: the byte-order marks and end-of-file marks that joined files carry inside.
BLANKS = " \t\n\f\v\xa0\u200b\u202f\ufeff\x1a"


class Origin:
    """Where data comes from. Whatever a reader has to assume goes into `notes`, for the user."""

    def __init__(self, source: object, notes: list[str]) -> None:
        self.source = source
        self.notes = notes
        self._has_noted_code_page = False

    def error(self, line: int | None, cause: str) -> InputError:
        return InputError(f"{self.source}{f', line {line}' if line else ''}: {cause}")

    def line_name(self, line: int) -> str:
        return str(line)

    def note(self, remark: str) -> None:
        if (note := f"{self.source}: {remark}") not in self.notes:
            self.notes.append(note)

    def note_code_page(self, line: str) -> None:
        if not self._has_noted_code_page:
            self._has_noted_code_page = True
            self.note(code_page_note(line))


class TextFile(Origin):
    """A first pass checks the limits, while holding none of the file.

    `encoding` is the code page of text that is not Unicode.
    """

    source: Source

    def __init__(self, source: Source, notes: list[str], encoding: str | None = None) -> None:
        super().__init__(source, notes)
        self._code_page, self._cuts_attributes = encoding, False
        self._wide = wide_encoding(next(chunks(source), b""))
        # At least the number of lines.
        self.line_count = self._count_lines()

    def without_attributes(self) -> "TextFile":
        """Cuts comments and networkx's trailing {...}, but for the number in {'weight': 1}."""
        self._cuts_attributes = True
        return self

    def utf8_blocks(self) -> Iterator[bytes]:
        """The text in pieces that end with a line end, all of which have become newlines."""
        for index, lines in enumerate(self._whole_lines()):
            block = as_utf8(with_newlines(lines), self._code_page, self.note_code_page)
            if self._cuts_attributes:
                block = re.sub(rb"""(?m)"?\{'\w+': ([\d.e+-]+)\}"?[ \t]*$""", rb"\1", block)
                if b"{'" in block:
                    self.note(IGNORED_WEIGHTS)
                block = re.sub(rb'(?m)"?\{.*\}"?[ \t]*$', b"", block)
                block = re.sub(rb"(?m)^( *[^\s,;]+[ \t,;]+[^\s,;].*?)[ \t]#.*$", rb"\1", block)
            yield block if index else block.removeprefix(codecs.BOM_UTF8)

    def blocks(self) -> Iterator[str]:
        line = 1
        for block in self.utf8_blocks():
            if NOT_TEXT in block:
                line += block.count(b"\n", 0, block.index(NOT_TEXT))
                raise self.error(line, NOT_TEXT_CAUSE)
            yield block.decode()
            line += count_of(ord("\n"), block)

    def lines(self) -> Iterator[tuple[int, str]]:
        """Every line with its number."""
        lines = (line for block in self.blocks() for line in block.removesuffix("\n").split("\n"))
        return enumerate(lines, start=1)

    def content_lines(self) -> Iterator[tuple[int, str]]:
        """The lines that are neither blank nor comments."""
        return ((number, line) for number, line in self.lines() if is_content(line))

    def _chunks(self) -> Iterator[bytes]:
        if not self._wide:
            return chunks(self.source)
        return map(str.encode, codecs.iterdecode(chunks(self.source), self._wide, "replace"))

    def _whole_lines(self) -> Iterator[bytes]:
        unfinished = b""
        for chunk in self._chunks():
            if end := end_of_lines(chunk):
                yield unfinished + memoryview(chunk)[:end]
                unfinished = b""
            unfinished += chunk[end:]
        if unfinished:
            yield unfinished + b"\n"

    def _count_lines(self) -> int:
        count, line_bytes = 1, 0
        for index, chunk in enumerate(self._chunks()):
            if not index and chunk.count(NOT_TEXT, 0, 4096) > 8:
                raise self.error(None, "this is not a text file")
            # A chunk is shorter than the limit, so only a line that spans chunks can pass it.
            ends = [end for end in (chunk.find(b"\n"), chunk.find(b"\r")) if end >= 0]
            line_bytes += min(ends, default=len(chunk))
            if line_bytes > MAX_LINE_BYTES:
                raise self.error(None, f"a line is {TOO_LONG}")
            if ends:
                line_bytes = len(chunk) - max(chunk.rfind(b"\n"), chunk.rfind(b"\r")) - 1
            count += sum(count_of(end, chunk) for end in b"\n\r" if end in chunk)
        return count


def end_of_lines(data: bytes) -> int:
    """After the last line end. A carriage return at the very end may be half of one."""
    newline = data.rfind(b"\n")
    return 1 + max(newline, data.rfind(b"\r", newline + 1, -1))


def count_of(byte: int, data: bytes) -> int:
    """Several times sooner than bytes.count."""
    return int(np.count_nonzero(np.frombuffer(data, np.uint8) == byte))


def is_content(line: str) -> bool:
    stripped = line.strip(BLANKS)
    return bool(stripped) and not stripped.startswith(COMMENT_MARKS)
