"""The one way in which every reader opens and decodes text."""

import codecs
import io
import re
from collections.abc import Iterator
from itertools import chain, islice

import numpy as np

from monode_mpi.core.errors import InputError
from monode_mpi.data.files.locating import Source, chunks

MAX_LINE_BYTES = 2**24
IGNORED_WEIGHTS = (
    "edge attributes are ignored; for --graph, weights come from a matrix W, and for influence, "
    "--probability-column names a column of chances"
)
COMMENT_MARKS = ("#", "%")
# Beside white space: the byte-order marks and end-of-file marks that joined files carry inside.
BLANKS = " \t\n\f\v\xa0\u200b\u202f\ufeff\x1a"
BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
NON_LATIN_CODE_PAGES = [f"cp{page}" for page in (1251, 1253, 1255, 1256, 874, 932, 936, 949, 950)]


class Origin:
    """Where data comes from. Whatever a reader has to assume goes into `notes`, for the user."""

    def __init__(self, source: object, notes: list[str]) -> None:
        self.source = source
        self.notes = notes

    def error(self, line: int | None, cause: str) -> InputError:
        return InputError(f"{self.source}{f', line {line}' if line else ''}: {cause}")

    def line_name(self, line: int) -> str:
        return str(line)

    def note(self, remark: str) -> None:
        if (note := f"{self.source}: {remark}") not in self.notes:
            self.notes.append(note)


class TextFile(Origin):
    """A first pass checks the limits and finds the encoding, while holding none of the file.

    `encoding` is used only if the file has no byte-order mark and is not UTF-8.
    """

    source: Source

    def __init__(self, source: Source, notes: list[str], encoding: str | None = None) -> None:
        super().__init__(source, notes)
        # At least the number of lines.
        self.line_count = 1
        self._encoding = self._survey(encoding)
        self._cuts_attributes = False

    def without_attributes(self) -> "TextFile":
        """Cuts comments and networkx's trailing {...}, but for the number in {'weight': 1}."""
        self._cuts_attributes = True
        return self

    def blocks(self) -> Iterator[str]:
        """The text in pieces that end at line ends, all of which have become newlines."""
        for block in self._decoded():
            if self._cuts_attributes:
                block = re.sub(r"""(?m)"?\{'\w+': ([\d.e+-]+)\}"?[ \t]*$""", r"\1", block)
                if "{'" in block:
                    self.note(IGNORED_WEIGHTS)
                block = re.sub(r'(?m)"?\{.*\}"?[ \t]*$', "", block)
                block = re.sub(r"(?m)^( *[^\s,;]+[ \t,;]+[^\s,;].*?)[ \t]#.*$", r"\1", block)
            yield block

    def _decoded(self) -> Iterator[str]:
        decoder = codecs.getincrementaldecoder(self._encoding)()
        newlines = io.IncrementalNewlineDecoder(decoder, translate=True)
        unfinished, done = "", 0  # In chunks.
        try:
            for chunk in chunks(self.source):
                block, newline, unfinished = (unfinished + newlines.decode(chunk)).rpartition("\n")
                done += 1
                if newline:
                    yield block + newline
            if rest := unfinished + newlines.decode(b"", final=True):
                yield rest
        except UnicodeDecodeError as error:
            before = chain(islice(chunks(self.source), done), [error.object[: error.start]])
            line = 1 + sum(chunk.count(b"\n") for chunk in before)
            raise self.error(line, f"the text is not valid {self._encoding}") from None

    def lines(self) -> Iterator[tuple[int, str]]:
        """Every line with its number."""
        lines = (line for block in self.blocks() for line in block.removesuffix("\n").split("\n"))
        return enumerate(lines, start=1)

    def content_lines(self) -> Iterator[tuple[int, str]]:
        """The lines that are neither blank nor comments."""
        return ((number, line) for number, line in self.lines() if is_content(line))

    def _survey(self, given: str | None) -> str:
        marked, foreign, has_nul, line_bytes = None, b"", False, 0
        utf8 = codecs.getincrementaldecoder("utf-8")()
        for index, chunk in enumerate(chunks(self.source)):
            if index == 0:
                marked = _marked_encoding(chunk)
            # A chunk is shorter than the limit, so only a line that spans chunks can pass it.
            ends = [end for end in (chunk.find(b"\n"), chunk.find(b"\r")) if end >= 0]
            line_bytes += min(ends, default=len(chunk))
            if line_bytes > MAX_LINE_BYTES:
                limit = f"the limit of {MAX_LINE_BYTES // 2**20} MiB"
                raise self.error(None, f"a line is longer than {limit}")
            if ends:
                line_bytes = len(chunk) - max(chunk.rfind(b"\n"), chunk.rfind(b"\r")) - 1
            has_nul |= b"\0" in chunk
            self.line_count += sum(count_of(end, chunk) for end in b"\n\r" if end in chunk)
            if not (marked or foreign or (chunk.isascii() and not utf8.getstate()[0])):
                try:
                    utf8.decode(chunk)
                except UnicodeDecodeError:
                    foreign = chunk
        if marked:
            return marked
        if has_nul:
            raise self.error(None, "this is not a text file")
        foreign = foreign or utf8.getstate()[0]
        if not foreign:
            return "utf-8"
        if given:
            return given
        as_utf8 = foreign.decode(errors="replace")
        if 2 * as_utf8.count("\ufffd") < len(re.findall("[^\0-\x7f]", as_utf8)):
            return "utf-8"  # Mostly UTF-8, so damaged: reading it will name the line.
        guess = _guess_code_page(foreign)
        self.note(f"not UTF-8, so read as {guess}; if names look wrong, set --encoding")
        return guess


def count_of(byte: int, data: bytes) -> int:
    """Several times sooner than bytes.count."""
    return int(np.count_nonzero(np.frombuffer(data, np.uint8) == byte))


def is_content(line: str) -> bool:
    stripped = line.strip(BLANKS)
    return bool(stripped) and not stripped.startswith(COMMENT_MARKS)


def _marked_encoding(start: bytes) -> str | None:
    for mark, encoding in BYTE_ORDER_MARKS:
        if start.startswith(mark):
            return encoding
    # In UTF-16 without a mark, every other byte of the digits and separators is zero.
    sample = start[:4096]
    even, odd = sample[::2].count(0), sample[1::2].count(0)
    if max(even, odd) > len(sample) / 5 and min(even, odd) < len(sample) / 50:
        return "utf-16-le" if odd > even else "utf-16-be"
    return None


def _guess_code_page(sample: bytes) -> str:
    """Western European, unless whole words lie outside ASCII, as in other scripts they do."""
    runs = re.findall(rb"[\x80-\xff]+", sample)
    if sum(len(run) for run in runs if len(run) >= 3) > sum(map(len, runs)) / 2:
        from charset_normalizer import from_bytes

        words = b"\n".join(line for line in sample.splitlines() if not line.isascii())
        if best := from_bytes(words, cp_isolation=NON_LATIN_CODE_PAGES).best():
            return best.encoding
    return "latin-1" if re.search(rb"[\x81\x8d\x8f\x90\x9d]", sample) else "cp1252"
