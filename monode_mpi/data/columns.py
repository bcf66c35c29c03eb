"""A table by column: the numbers in each, and the words that are no numbers."""

import re
import unicodedata
from collections.abc import Collection, Sequence
from typing import Any, Literal, TypeAlias

import numpy as np

from monode_mpi.core.vectors import Indices, Vector
from monode_mpi.data.cells import MISSING, NumberReader, as_number, as_text, unquoted
from monode_mpi.data.tables import Record, Table, is_id_name
from monode_mpi.data.text import Origin
from monode_mpi.data.times import read_times

# An "id" is whole numbers that name rows. "unique" is text that seldom repeats, such as remarks.
Kind: TypeAlias = Literal["number", "id", "text", "unique", "empty"]
MOST_CATEGORIES = 1000
DATE = re.compile(r"(1[89]|2[01])\d\d[-/](0\d|1[012])[-/][0-3]\d([T ]\d\d:[\d:.Z +-]+)?")
DRESSED_NUMBER = re.compile(r"[-+(]?[$€£¥]? ?[-+]?\d[\d,.' \xa0\u202f]* ?[-%$€£)]?")


class Column:
    """Each cell is a number, a word, or missing. If `is_text`, numbers keep their spelling."""

    def __init__(self, name: str, is_text: bool = False) -> None:
        self.name = name
        self._is_text = is_text
        # Each word's code, and the line where it first stands.
        self.words: dict[str, int] = {}
        self._lines: list[int] = []
        self._numbers: list[Vector] = []
        self._codes: list[Indices] = []

    def extend(self, cells: Any, lines: Sequence[int], reader: NumberReader) -> None:
        numbers = None if self._is_text else reader.read_plain(cells)
        codes = np.broadcast_to(np.intp(-1), len(lines))
        if numbers is None:
            numbers, codes = np.full(len(lines), np.nan), codes.copy()
            for place, given in enumerate(cells):
                if (cell := unquoted(as_text(given))).lower() in MISSING and cell not in (
                    "None",
                    "none",
                ):
                    continue
                if not self._is_text and as_number(cell) is not None:
                    what = f"in column {self.name}, the value"
                    numbers[place] = reader.read(cell, lines[place], what)
                else:
                    cell = unicodedata.normalize("NFC", " ".join(cell.split()))
                    codes[place] = self.words.setdefault(cell, len(self.words))
                    self._lines += [lines[place]] * (len(self.words) - len(self._lines))
        self._numbers.append(numbers)
        self._codes.append(codes)

    def numbers(self) -> Vector:
        """NaN where a cell is missing or a word."""
        self._numbers = [np.concatenate([np.empty(0), *self._numbers])]
        return self._numbers[0]

    def read_dates(self, file: Origin) -> None:
        """A column of dates becomes days since 1970. As categories they would only be memorized."""
        if self.words and all(map(DATE.fullmatch, self.words)) and np.isnan(self.numbers()).all():
            seconds = read_times(file, dict(zip(self.words, self._lines, strict=True)))
            days = np.array([*(seconds[word] / 86_400 for word in self.words), np.nan])
            codes = np.concatenate(self._codes)
            self._numbers, self._codes = [days[codes]], [np.full(len(codes), -1)]
            self.words, self._lines = {}, []
            file.note(f"read the dates of {self.name} as a number of days")

    def categories(self) -> tuple[list[str], Indices]:
        """The distinct cells in order, and each row's place among them; -1 if it is missing."""
        numbers, codes = self.numbers(), np.concatenate([np.empty(0, np.intp), *self._codes])
        distinct, places = np.unique(numbers[~np.isnan(numbers)], return_inverse=True)
        codes[~np.isnan(numbers)] = len(self.words) + places
        names = [*self.words, *map(as_text, distinct.tolist())]
        order = sorted(range(len(names)), key=names.__getitem__)
        return [names[place] for place in order], np.append(np.argsort(order), -1)[codes].astype(
            np.intp
        )

    def note_lookalikes(self, file: Origin) -> None:
        first: dict[str, str] = {}
        for word in self.words:
            plain = unicodedata.normalize("NFKC", word).casefold().rstrip(".")
            if (other := first.setdefault(plain, word)) != word and len(plain) > 1:
                file.note(f"in column {self.name}, {other!r} and {word!r} count as different")
                return

    def kind(self, file: Origin) -> Kind:
        numbers = self.numbers()
        numbers = numbers[~np.isnan(numbers)]
        worded = sum(np.count_nonzero(codes >= 0) for codes in self._codes)
        if len(numbers) and not {word.lower() for word in self.words} - MISSING:
            return "id" if _names_rows(self.name, numbers) else "number"
        if not worded:
            return "empty"
        distinct = len(np.unique(numbers))
        is_stray = worded <= max(1, len(numbers) // 50) <= len(numbers)
        is_dressed = all(map(DRESSED_NUMBER.fullmatch, self.words)) and not is_id_name(self.name)
        is_amount = is_dressed and any(
            re.search(r"[$€£¥%(]|-$|\d[, ]\d{3}\b", w) for w in self.words
        )
        if (
            is_amount
            or (is_stray and (distinct > 10 or worded == 1))
            or distinct > 20 > 4 * len(self.words)
        ):
            self.require_numbers(file)
        is_unique = distinct + len(self.words) > min(
            MOST_CATEGORIES, max(10, (len(numbers) + worded) / 2)
        )
        return "unique" if is_unique else "text"

    def require_numbers(self, file: Origin, what: str | None = None) -> None:
        for word, line in zip(self.words, self._lines, strict=True):
            if word.lower() not in MISSING:
                remedy = "" if what else "; correct it, empty the cell, or use --drop-columns"
                what = what or f"in column {self.name}, the value"
                raise file.error(line, f"{what} {word[:40]!r} is not a number{remedy}")


def read_columns(
    table: Table,
    header: Record,
    after_line: int,
    places: Sequence[int],
    texts: Collection[int] = (),
) -> list[Column]:
    """`header` has the names, and is a line of the file unless data starts above it."""
    columns = [Column(" ".join(header.cells[place].split()), place in texts) for place in places]
    reader, repeated = NumberReader(table.file), header.cells if header.line <= after_line else None
    for lines, cells in table.batches(after_line, header.width(), repeated):
        for column, place in zip(columns, places, strict=True):
            column.extend(cells[place], lines, reader)
    reader.finish()
    return columns


def _names_rows(name: str, numbers: Vector) -> bool:
    if (numbers != numbers.round()).any():
        return False
    count, distinct, low, high = len(numbers), len(np.unique(numbers)), numbers.min(), numbers.max()
    if is_id_name(name):
        return distinct > max(2, count / 2)
    is_serial = high - low < 1.2 * count or (low >= 1e5 and high < 1.1 * low)
    return bool(distinct == count >= 30 and is_serial)
