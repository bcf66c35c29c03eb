"""The one reader: a block of a text file becomes typed columns, and the lines that it refuses."""

import codecs
import json
import re
from collections.abc import Collection, Iterable, Iterator, Sequence
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np

from monode_mpi.core.vectors import Array, Indices
from monode_mpi.data.files.decoding import NOT_TEXT, NOT_TEXT_CAUSE
from monode_mpi.data.files.records import (
    SPACES,
    STRAY_QUOTE,
    TextRecord,
    has_plain_quotes,
    record_starts,
    records,
)
from monode_mpi.data.files.spellings import MISSING
from monode_mpi.data.files.table import Column, Table
from monode_mpi.data.files.text import BLANKS, Origin, is_content
from monode_mpi.data.files.text_format import Block, TextFormat

# The cause, by line.
Refusals = dict[int, str]
# Stands in for "::", since Arrow takes one character.
UNIT_SEPARATOR = "\x1f"


class Parsed(NamedTuple):
    # Where each row starts.
    lines: Indices
    # By place, Arrow's numbers, or else its dictionary of words.
    cells: dict[int, Any]
    refused: Refusals


def parse_block(
    form: TextFormat, block: Block, file: Origin, places: Iterable[int], texts: Collection[int]
) -> Parsed:
    """A column comes as numbers if it holds nothing else, and is not among the `texts`."""
    is_text = {place: place in texts for place in places}
    if block.first_line < form.first_row:
        *above, data = block.data.split(b"\n", form.first_row - block.first_line)
        block = Block(block.first_line + len(above), data)
    if plain := _plain(form, block, is_text):
        return plain
    refused: Refusals = {}
    rows = list(_sifted(form, block, file, refused))
    quoted = ('","'.join([cell.replace('"', '""') for cell in row.cells]) for row in rows)
    data = "".join([f'"{row}"\n' for row in quoted]).encode()
    cells = _by_arrow(data, ",", len(form.names), is_text)
    return Parsed(np.array([row.line for row in rows], dtype=np.intp), cells, refused)


def block_table(form: TextFormat, block: Block, file: Origin) -> tuple[Table, Indices, Refusals]:
    """With the lines of its rows."""
    if not form.separator:
        from monode_mpi.data.files.frames import json_table

        rows, refused = json_rows(block)
        return json_table(file, rows, form.names), np.array(list(rows), dtype=np.intp), refused
    lines, cells, refused = parse_block(form, block, file, range(len(form.names)), {*form.spelled})

    def read(places: Sequence[int], texts: Collection[int], most: int | None) -> list[Column]:
        again = {place for place in texts if place in cells and not has_words(cells[place])}
        own = cells | parse_block(form, block, file, again, again).cells if again else cells
        return [column_of(form, file, at, lines[:most], [own[at][:most]]) for at in places]

    return Table(file, form.names, form.has_header, form.line, read, form.separator), lines, refused


def json_rows(block: Block) -> tuple[dict[int, dict[str, Any]], Refusals]:
    """The objects by line."""
    rows, refused = {}, {}
    for line, text in enumerate(block.data.decode().split("\n"), block.first_line):
        try:
            if is_content(text):
                rows[line] = json_object(json_value(text.strip(BLANKS)))
        except ValueError as error:
            refused[line] = str(error)
    return rows, refused


def json_value(text: str) -> Any:
    try:
        value = json.loads(text)
        if "\\ud" in text or "\\uD" in text:  # Half of a character could not be written out.
            return json.loads(json.dumps(value, ensure_ascii=False).encode(errors="replace"))
        return value
    except (ValueError, RecursionError) as error:
        raise ValueError(f"not valid JSON ({error})") from None


def json_object(value: Any) -> dict[str, Any]:
    if not isinstance(value, dict):
        raise ValueError("expected a JSON object with a key for each column")
    return value


def has_words(cells: Any) -> bool:
    return hasattr(cells, "dictionary")


def numbers_of(cells: Any) -> Array:
    """Not by `to_numpy`, which imports pandas."""
    validity, content = cells.buffers()
    numbers = np.frombuffer(content or b"", np.float64, len(cells))
    if not cells.null_count:
        return numbers
    is_valid = np.unpackbits(np.frombuffer(validity, np.uint8), count=len(cells), bitorder="little")
    return np.where(is_valid, numbers, np.nan)


def column_of(
    form: TextFormat, file: Origin, place: int, lines: Indices, parts: Sequence[Any]
) -> Column:
    """From one part with numbers, or several with words. Words that differ in padding are one."""
    import pyarrow as arrow

    if not has_words(parts[0]):
        return Column(file, form.names[place], lines, numbers_of(parts[0]), mark=form.mark)
    joined = arrow.chunked_array(parts).unify_dictionaries().chunks if parts[1:] else parts
    codes: Array = np.concatenate([np.from_dlpack(part.indices) for part in joined])
    words: dict[str, int] = {}
    merged = [words.setdefault(_bare(c), len(words)) for c in joined[0].dictionary.to_pylist()]
    if len(words) < len(merged):
        codes = np.array(merged, np.int32)[codes]
    return Column(file, form.names[place], lines, codes, list(words), mark=form.mark)


def _bare(cell: str) -> str:
    word = cell.strip(BLANKS)
    is_quoted = len(word) > 1 and word[0] == word[-1] == "'"  # As Weka and its heirs write words.
    return word[1:-1] if is_quoted else word


def _plain(form: TextFormat, block: Block, is_text: dict[int, bool]) -> Parsed | None:
    """Most blocks hold only rows, and go to Arrow as they are."""
    import pyarrow as arrow

    data, separator, has_quotes = block.data, form.separator, b'"' in block.data
    if not has_plain_quotes(data, separator) or NOT_TEXT in data or _may_hold_more(form, data):
        return None
    if separator == "::":
        if UNIT_SEPARATOR.encode() in data:
            return None
        data, separator = data.replace(b"::", UNIT_SEPARATOR.encode()), UNIT_SEPARATOR
    elif separator == SPACES and not has_quotes:
        data = b"".join([b" ".join(line.split()) + b"\n" for line in data.split(b"\n")[:-1]])
    elif separator == SPACES and re.search(rb"(?m)^ | $|  |\t", data):
        return None
    # Some programs end every row with a separator.
    width = len(form.names)
    spare = width > 1 and data[: data.find(b"\n")].count(separator.encode()) == width
    with suppress(arrow.ArrowInvalid):
        cells = _by_arrow(
            data, separator, width + spare, is_text | ({width: True} if spare else {})
        )
        if spare and cells.pop(width).dictionary.to_pylist() != [""]:
            return None
        lines = record_starts(data, separator)
        if len(lines) == len(next(iter(cells.values()))):  # Or else some are blank.
            return Parsed(block.first_line + lines, cells, {})
    return None


def _may_hold_more(form: TextFormat, data: bytes) -> bool:
    """Comments, or the header once more, as files have it that were joined."""
    if (b"#" in data or b"%" in data) and re.search(rb"(?:^|\n)[ \t]*[#%]", data):
        return True
    names = [name.replace('"', '""').encode() for name in form.names[:20] if name]
    is_possible = form.has_header and names and names[0][:1] in data
    return bool(is_possible and re.search(rb"[^\w\n]+".join(map(re.escape, names)), data))


def _sifted(
    form: TextFormat, block: Block, file: Origin, refused: Refusals
) -> Iterator[TextRecord]:
    """The rows. What is neither a row nor a comment goes into `refused`."""
    width = len(form.names)
    for record in records(block.data.decode(), form.separator, block.first_line):
        line, cells, text = record
        if not (form.shape.holds(record, True, file) if form.shape else text):
            continue
        if cells and not any(cells):
            cells = [""] * width
        is_fit = len(cells) >= width and not any(cells[width:])
        if NOT_TEXT.decode() in text:
            refused[line] = NOT_TEXT_CAUSE
        elif not cells:
            refused[line] = STRAY_QUOTE
        elif not is_fit:
            found = len(cells) if len(cells) < width else record.width()
            refused[line] = f"expected {width} fields but found {found}"
        elif not (form.shape and form.has_header and cells[:width] == form.names):
            yield TextRecord(line, cells[:width])
        if form.shape and not is_fit and "\n" in text:  # Two stray quotes, with rows between them.
            rest = Block(line + 1, text.partition("\n")[2].encode() + b"\n")
            yield from _sifted(form, rest, file, refused)


def _by_arrow(data: bytes, separator: str, width: int, is_text: dict[int, bool]) -> dict[int, Any]:
    import pyarrow as arrow
    from pyarrow import csv

    words = arrow.dictionary(arrow.int32(), arrow.string())
    if not data or data.startswith(codecs.BOM_UTF8):
        data = b"\n" + data  # Or Arrow would refuse the one, and drop the other from its cell.

    def read(numbers: Any) -> dict[int, Any]:
        types = {str(place): words if is_text[place] else numbers for place in is_text}
        names = list(map(str, range(width)))
        table = csv.read_csv(
            arrow.BufferReader(data),
            csv.ReadOptions(use_threads=False, block_size=len(data) + 1, column_names=names),
            csv.ParseOptions(delimiter=separator, newlines_in_values=b'"' in data),
            csv.ConvertOptions(column_types=types, null_values=MISSING, include_columns=[*types]),
        )
        return {place: cells.chunk(0) for place, cells in zip(is_text, table.columns, strict=True)}

    try:
        return read(arrow.float64())
    except arrow.ArrowInvalid:
        cells = read(arrow.string())
        return {at: own if is_text[at] else _as_numbers(own) for at, own in cells.items()}


def _as_numbers(cells: Any) -> Any:
    """Or else as words."""
    import pyarrow as arrow
    from pyarrow import compute

    trimmed = compute.utf8_trim(cells, BLANKS)
    missing = f"^({'|'.join(map(re.escape, MISSING))})$"
    try:
        return compute.replace_substring_regex(trimmed, missing, "nan", max_replacements=1).cast(
            arrow.float64()
        )
    except arrow.ArrowInvalid:
        return cells.dictionary_encode()
