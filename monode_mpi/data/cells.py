"""Numbers, ids and times as they are written in the cells of a table."""

import math
import re
import unicodedata
from decimal import Decimal
from typing import Any

import numpy as np

from monode_mpi.core.vectors import Vector
from monode_mpi.data.text import BLANKS, Origin

SPREADSHEET_ERRORS = ("#div/0!", "#value!", "#ref!", "#name?", "#num!", "#null!", "#spill!")
MISSING = frozenset(("", "na", "n/a", "#n/a", "nan", "null", "none", "?", *SPREADSHEET_ERRORS))
COULD_BE_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2},\d{3}")
WHOLE_WITH_DECIMALS = re.compile(r"(-?\d+)[.,]0+")
SCIENTIFIC = re.compile(r"\d(?:[.,](\d+))?[eE]\+(\d{1,2})")


def as_number(cell: str) -> float | None:
    """With a decimal point or a decimal comma."""
    try:
        return None if "_" in cell else float(cell.replace(",", ".").replace("\u2212", "-"))
    except ValueError:
        return None


def as_text(value: object) -> str:
    """A value from a library, as a CSV file would spell it."""
    text = "" if value is None else str(value).strip(BLANKS)
    if isinstance(value, str):
        return text
    if isinstance(value, float | np.floating) and float(value).is_integer():
        return str(int(value))
    return "" if text in ("nan", "<NA>", "NaT") else text


def unquoted(cell: str) -> str:
    """Weka and its heirs put single quotes around words."""
    return cell[1:-1] if len(cell) > 1 and cell[0] == cell[-1] == "'" else cell


class NumberReader:
    """Reads one file's numbers, and refuses a comma that might separate thousands."""

    def __init__(self, file: Origin) -> None:
        self._file = file
        self._point: tuple[int, str] | None = None
        self._doubtful_comma: tuple[int, str] | None = None
        self._saw_decimal_comma = False

    def read(self, cell: str, line: int, what: str) -> float:
        number = as_number(unquoted(cell))
        if number is None or not math.isfinite(number):
            if cell.lower() in MISSING:
                raise self._file.error(line, f"{what} is missing")
            flaw = "a number" if number is None else "finite"
            raise self._file.error(line, f"{what} {cell[:40]!r} is not {flaw}")
        if "," in cell:
            if COULD_BE_THOUSANDS.fullmatch(cell):
                self._doubtful_comma = self._doubtful_comma or (line, cell)
            else:
                self._saw_decimal_comma = True
        elif self._point is None and "." in cell:
            self._point = (line, cell)
        return number

    def read_plain(self, cells: Any) -> Vector | None:
        """Many cells at numpy's speed, if all are ordinary numbers; otherwise None."""
        text = "" if isinstance(cells, np.ndarray) else "".join(cells)
        try:
            numbers = np.array(cells, dtype=np.float64)
        except ValueError:
            return None
        if "_" in text or np.isinf(numbers).any() or (self._point is None and "." in text):
            return None  # The first decimal point is noted with its line.
        return numbers

    def finish(self) -> None:
        """Only the whole file can tell what a comma or point means."""
        doubtful = None
        if self._doubtful_comma and (self._point or not self._saw_decimal_comma):
            doubtful = self._doubtful_comma
        elif self._point and self._saw_decimal_comma:
            doubtful = self._point
        if doubtful:
            raise self._file.error(
                doubtful[0],
                f"{doubtful[1]!r} is ambiguous in this file; save it with one kind of decimal "
                "mark, preferably points, and no thousands separators",
            )


def read_id(file: Origin, cell: str, line: int, what: str) -> str:
    """One spelling for each id: 12.0 is 12, but 012 is text and stays as it is."""
    if cell.isascii() and cell.isdigit():
        return cell
    if (
        cell in ("", "NA", "N/A", "n/a", "#N/A", "NaN", "nan", "NULL", "null")
        or cell.lower() in SPREADSHEET_ERRORS
    ):
        raise file.error(line, f"{what} is missing")
    if whole := WHOLE_WITH_DECIMALS.fullmatch(cell):
        return whole[1]
    if scientific := SCIENTIFIC.fullmatch(cell):
        if scientific[1] and len(scientific[1]) < int(scientific[2]):
            raise file.error(line, f"{what} {cell} has lost digits; export ids as text")
        number = Decimal(cell.replace(",", "."))
        if number == number.to_integral_value():
            return str(int(number))
    return unicodedata.normalize("NFC", " ".join(cell.split()))
