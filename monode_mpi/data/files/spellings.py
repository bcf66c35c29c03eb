"""What a cell means: a number, a date, an id or nothing. Each distinct word is looked at once."""

import re
import unicodedata
from datetime import UTC, datetime
from decimal import Decimal
from itertools import compress
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from monode_mpi.core.vectors import Array, Mask, Vector
from monode_mpi.data.dataset import id_order
from monode_mpi.data.files.table import Column

SPREADSHEET_ERRORS = ("#DIV/0!", "#VALUE!", "#REF!", "#NAME?", "#NUM!", "#NULL!", "#SPILL!")
NO_ID = ("", "NA", "N/A", "n/a", "#N/A", "NaN", "nan", "NULL", "null", *SPREADSHEET_ERRORS)
MISSING = (*NO_ID, "?", "na", ".")
GAPS = "' \xa0\u202f\u2019"
MONTH = (
    r"(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)"
    r"(?:uary|ruary|ch|il|e|y|ust|t|t?ember|ober)?\.?"
)
DAY, YEAR = r"(?:0?[1-9]|[12]\d|3[01])", r"(?:1[89]|2[01])\d\d"
NTH = r"(?:st|nd|rd|th|\.)?"
DATE = (
    rf"(?:{YEAR}[-/.](?:0?[1-9]|1[012])[-/.]{DAY}|{DAY}[-/.]{DAY}[-/.]{YEAR}|{DAY}/{DAY}/\d\d"
    rf"|(?=\d\d.\d\d){DAY}[-.]{DAY}[-.]\d\d|(?:[a-z]{{3,9}},? )?"
    rf"(?:{DAY}{NTH}[ -]?{MONTH}|{MONTH} {DAY}{NTH}),?[ -]?(?:{YEAR}|\d\d))"
    r"(?:(?:T|,? )\d\d?:[\d:.Z +-]+(?:[AP]M|UTC|GMT)?)?"
)
YEAR_LAST = re.compile(r"(\d\d?)[/. -](\d\d?)(?:[/.-]|,? )(\d{4}|\d\d)\b(.*)")


def _number(mark: str, thousands: str) -> str:
    whole = rf"\d+|[1-9]\d{{0,2}}(?:[{thousands}{GAPS}]\d{{3}})+"
    finite = rf"(?:(?:{whole})(?:[{mark}]\d*)?|[{mark}]\d+)(?:e[-+]?\d+)?"
    # Unless it keeps to ASCII, ignoring case lets in a Turkish dotted or dotless i.
    return rf"[-+\u2212]?(?:{finite}|(?a:inf(?:inity)?))"


NUMBER_WITH = {mark: re.compile(_number(mark, other), re.I) for mark, other in (".,", ",.")}
PATTERNS = {
    "missing": "|".join(map(re.escape, MISSING)),
    # Among numbers it is missing, and among words it is one of them.
    "none": "none",
    "number": "|".join(pattern.pattern for pattern in NUMBER_WITH.values()),
    "date": DATE,
    "amount": rf"(?=.*(?:[$€£¥%(]|-$))[-+(]?[$€£¥]? ?[-+]?\d[\d,.{GAPS}]*[-%$€£)]?",
    "limit": r"[<>≤≥~]=? ?-?[\d.,]+",
    "word": ".*",
}
WORDLESS = ("missing", "none", "number")
ANY_CELL = re.compile(
    "|".join(f"(?P<{kind}>{text})" for kind, text in PATTERNS.items()), re.I | re.S
)
_KINDS: WeakKeyDictionary[Column, Array] = WeakKeyDictionary()


class Numbered(NamedTuple):
    """A column of ids, as indices into the sorted distinct ids."""

    codes: Array
    ids: list[str]


def kind_of(word: str) -> str:
    """One of the keys of PATTERNS. A long text would only make the patterns slow."""
    match = ANY_CELL.fullmatch(word) if len(word) < 400 else None
    return str(match.lastgroup) if match else "word"


def kinds_of(column: Column) -> Array:
    """Of each distinct cell."""
    if column not in _KINDS:
        _KINDS[column] = np.array([kind_of(word) for word in column.coded[0]], dtype="U7")
    return _KINDS[column]


def words_of(column: Column, *kinds: str) -> list[str]:
    """The distinct cells of these kinds."""
    return list(compress(column.coded[0], np.isin(kinds_of(column), kinds).tolist()))


def has_words(column: Column) -> bool:
    """Whether any cell is neither a number nor missing."""
    return column.words is not None and not np.isin(kinds_of(column), WORDLESS).all()


def number_of(word: str, mark: str | None = None) -> float:
    """NaN if it is none. Without a decimal `mark`, any that fits is taken."""
    for tried in mark or ".,":
        if NUMBER_WITH[tried].fullmatch(word):
            bare = re.sub(rf"[{'.' if tried == ',' else ','}{GAPS}]", "", word)
            return float(bare.replace(",", ".").replace("\u2212", "-"))
    return np.nan


def rough_numbers(column: Column) -> Vector:
    """For guessing: NaN for a word, and no complaint."""
    if column.words is None:
        return column.values.astype(np.float64, copy=False)
    mark = _decimal_mark(column)
    numbers = np.full(len(column.words), np.nan)
    numbers[kinds_of(column) == "number"] = [number_of(w, mark) for w in words_of(column, "number")]
    return numbers[column.values]


def marks_shown(words: list[str]) -> set[str]:
    """The decimal marks of the numbers that can be read with only one of the two."""
    fitting = ([mark for mark, number in NUMBER_WITH.items() if number.fullmatch(w)] for w in words)
    return {marks[0] for marks in fitting if len(marks) == 1}


def style_of(column: Column) -> str | None:
    """Its decimal mark, or "day" or "month" for what its dates start with, if anything tells."""
    if column.words is None:
        return None
    dates = list(filter(None, map(YEAR_LAST.fullmatch, words_of(column, "date", "word"))))
    if not dates:
        return _decimal_mark(column)
    orders = {("day", "month")[at] for date in dates for at in (0, 1) if int(date[at + 1]) > 12}
    return orders.pop() if len(orders) == 1 else None


def _decimal_mark(column: Column) -> str | None:
    words = words_of(column, "number")
    if shown := marks_shown(words):
        return min(shown)
    # What writes 987 bare would not give 1.234 exactly three decimals every time.
    marked = [word for word in words if re.fullmatch(r".?\d+[.,]\d{3}", word)]
    if not column.mark and len(marked) > 2 and any(re.fullmatch(r"-?\d{3}", w) for w in words):
        return "," if "." in marked[0] else "."
    return column.mark if marked else None


def read_numbers(
    column: Column, what: str, style: str | None = None, remedy: str = "", may_lack: bool = True
) -> Vector:
    """NaN where a cell is missing. `style` serves if the column does not show its own."""
    numbers = column.values.astype(np.float64, copy=False)
    if column.words is not None:
        is_word = ~np.isin(kinds_of(column), WORDLESS)
        _refuse(column, is_word, f"{what} {{}} is not a number{remedy}")
        numbers = _spelled_numbers(column, column.words, style_of(column) or style)[column.values]
    if np.isinf(numbers).any():
        raise column.fault(np.isinf(numbers), lambda cell: f"{what} {cell!r} is not finite")
    if not may_lack and np.isnan(numbers).any():
        raise column.fault(np.isnan(numbers), lambda _: f"{what} is missing")
    return numbers


def _spelled_numbers(column: Column, words: list[str], style: str | None) -> Vector:
    mark = style if style in NUMBER_WITH else None
    numbers = np.array([number_of(word, mark or ".") for word in words])
    # A point is a decimal point unless something says otherwise, but a comma could be either.
    is_unclear = np.isnan(numbers) if mark else np.array(["," in word for word in words], bool)
    doubt = "{} is ambiguous in this file; save it with decimal points and no thousands separators"
    _refuse(column, is_unclear & (kinds_of(column) == "number"), doubt)
    if mark and any(re.search(r"\d[.,]\d{3}$", w) and mark not in w for w in words):
        column.file.note(
            f"in column {column.name}, {'.' if mark == ',' else ','!r} separates thousands"
        )
    return numbers


def read_seconds(column: Column, style: str | None = None) -> Vector:
    """Dates as seconds since 1970, numbers as they are, and NaN where a cell is missing."""
    if not has_words(column):
        return read_numbers(column, "the time")
    words, order = column.coded[0], style_of(column) or style
    dates = [YEAR_LAST.fullmatch(word) for word in words]
    if order not in ("day", "month"):
        order = "day"  # Which it is wherever dates are written with points.
        is_unclear = [bool(d and int(d[1]) != int(d[2]) and "." not in d[0][:3]) for d in dates]
        doubt = "the time {} could have its day or its month first; write dates like 2024-12-31"
        _refuse(column, np.array(is_unclear), doubt)
    respelled = (_year_first(d, order) if d else word for word, d in zip(words, dates, strict=True))
    seconds = np.array(list(map(_seconds, respelled, kinds_of(column).tolist())))
    is_wrong = np.isnan(seconds) & ~np.isin(kinds_of(column), ("missing", "none"))
    _refuse(column, is_wrong, "the time {} is neither a number nor a date like 2024-12-31 18:00")
    return seconds[column.values]


def _year_first(date: re.Match[str], order: str) -> str:
    first, second, year, clock = date.groups()
    if len(year) < 4:
        year = f"19{year}" if year >= "69" else f"20{year}"  # As POSIX reads it.
    day, month = (first, second) if order == "day" else (second, first)
    return f"{year}-{month:0>2}-{day:0>2}{clock}"


def _seconds(word: str, kind: str) -> float:
    if kind == "number" or not (kind == "date" or re.search(r"\d", word)):
        return number_of(word)
    try:
        try:
            moment = datetime.fromisoformat(word)
        except ValueError:
            from dateutil.parser import parse

            epoch = datetime(1970, 1, 1)
            moment = parse(word, default=epoch, tzinfos=lambda _, offset: offset or 0)
        return moment.replace(tzinfo=moment.tzinfo or UTC).timestamp()
    except (ValueError, OverflowError):
        return np.nan


def lacks_value(column: Column) -> Mask:
    """Where a number should be."""
    if column.words is None:
        return column.is_empty()
    return np.asarray(np.isin(kinds_of(column), ("missing", "none"))[column.values])


def read_ids(column: Column, what: str) -> Numbered:
    words, codes = column.coded
    if (is_lacking := column.among(NO_ID)).any():
        raise column.fault(is_lacking, lambda _: f"{what} is missing")
    names = [word if word.isdigit() else plain_id(word) for word in words]
    lost = f"{what} {{}} has lost digits; export ids as text"
    _refuse(column, np.array([not name for name in names], bool), lost)
    ids = sorted(set(names), key=id_order)
    place = {name: code for code, name in enumerate(ids)}
    return Numbered(np.array([place[name] for name in names], dtype=np.int32).take(codes), ids)


def plain_id(word: str) -> str:
    """One spelling for each: 12.0 is 12, but 012 stays as it is. Empty if digits are lost."""
    if whole := re.fullmatch(r"(-?\d+)[.,]0+", word):
        return whole[1]
    if scientific := re.fullmatch(r"\d(?:[.,](\d+))?[eE]\+(\d{1,2})", word):
        number = Decimal(word.replace(",", "."))
        if scientific[1] and len(scientific[1]) < int(scientific[2]):
            return ""
        if number == number.to_integral_value():
            return str(int(number))
    return unicodedata.normalize("NFC", " ".join(word.split()))


def _refuse(column: Column, is_wrong: Mask, cause: str) -> None:
    """`is_wrong` goes by distinct cell. The last {} in `cause` stands for the cell."""
    if is_wrong.any():
        parts = cause.rsplit("{}", 1)
        raise column.fault(is_wrong[column.coded[1]], lambda cell: repr(cell).join(parts))
