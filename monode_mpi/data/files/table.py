"""The one typed table that every format becomes."""

import re
from collections.abc import Callable, Collection, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Literal, NamedTuple, Self, TypeAlias

import numpy as np

from monode_mpi.core.errors import InputError
from monode_mpi.core.vectors import Array, Indices, Mask
from monode_mpi.core.words import abridged, plural
from monode_mpi.data.files.text import Origin

SAMPLE_ROWS = 50
# MovieLens 32M has 87,585 movies, and an array of genes about 55,000 probes.
MAX_COLUMNS = 100_000


class Expected(NamedTuple):
    """What a reader knows beforehand, which helps to find the separator and the header."""

    columns: int = 2
    # Usual names of columns, and names that must all be there.
    names: Collection[str] = ()
    needed: Collection[str] = ()
    # Whether a first row of words is a header even if no number below it says so.
    has_header: bool = True
    is_graph: bool = False
    # For predicting: no line that has the shape of a row is taken for a comment.
    keeps_every_row: bool = False


class CellError(InputError):
    """Its message is of the first wrong cell. `causes` gives that of each, by line."""

    causes: Callable[[], dict[int, str]]

    def __reduce__(self) -> tuple[Any, ...]:
        return InputError, self.args, {"on_every_rank": self.on_every_rank}


@dataclass(frozen=True, eq=False)
class Column:
    """Numbers, with NaN for an empty cell; or, if it has `words`, each cell's place among those."""

    file: Origin
    name: str
    lines: Indices
    values: Array
    words: list[str] | None = None
    # By a format that has types. A date is in seconds, and "other" holds lists or the like.
    declared: Literal["text", "category", "date", "other"] | None = None
    # The decimal mark of the file, if its first rows show one.
    mark: str | None = None

    def fault(self, is_wrong: Mask, cause: Callable[[str], str]) -> InputError:
        """At the first of the marked rows. `cause` is given that cell."""

        def causes(rows: Iterable[int]) -> dict[int, str]:
            return {int(self.lines[row]): cause(self.cell(row)[:40]) for row in rows}

        (first,) = causes([int(is_wrong.argmax())]).items()
        error = CellError(str(self.file.error(*first)))
        error.causes = lambda: causes(np.flatnonzero(is_wrong).tolist())
        return error

    def cell(self, row: int) -> str:
        return as_text(self.values[row]) if self.words is None else self.words[self.values[row]]

    def cells(self) -> list[str]:
        words, codes = self.coded
        return [words[code] for code in codes.tolist()]

    def take(self, rows: Mask) -> Self:
        column = replace(self, lines=self.lines[rows], values=self.values[rows])
        if self.words is None:
            return column
        used, codes = np.unique(column.values, return_inverse=True)
        return replace(column, values=codes, words=[self.words[code] for code in used.tolist()])

    @cached_property
    def coded(self) -> tuple[list[str], Indices]:
        """The distinct cells as text, and each row's place among them."""
        if self.words is not None:
            return self.words, self.values
        distinct, codes = np.unique(self.values, return_inverse=True)
        return [as_text(number) for number in distinct.tolist()], codes

    def is_empty(self) -> Mask:
        if self.words is None:
            return np.isnan(self.values)
        return self.among([""])

    def among(self, wanted: Collection[str]) -> Mask:
        """Whether each cell is one of these words."""
        words, codes = self.coded
        is_wanted = np.array([word in wanted for word in words], dtype=bool)
        return is_wanted[codes] if is_wanted.any() else np.zeros(len(codes), dtype=bool)


# Takes places, those of them that must keep their spelling, and the most rows if any.
Reader: TypeAlias = Callable[[Sequence[int], Collection[int], int | None], list[Column]]


@dataclass(frozen=True, eq=False)
class Table:
    """Without a header, the names are the columns' numbers from 1. Only what is asked is read."""

    file: Origin
    names: list[str]
    has_header: bool
    # Of the header, or else of the first row.
    line: int
    reader: Reader
    delimiter: str = ""

    def read(
        self, places: Sequence[int], texts: Collection[int] = (), most: int | None = None
    ) -> list[Column]:
        """Without the rows in which all these columns are empty."""
        columns = self.reader(places, texts, most)
        is_blank = blank_rows(columns)
        return [column.take(~is_blank) for column in columns] if is_blank.any() else columns

    @cached_property
    def head(self) -> list[Column]:
        return self.read(range(len(self.names)), most=SAMPLE_ROWS)

    @property
    def is_unnamed(self) -> bool:
        """Also if its names are only those that pandas gives to columns without any."""
        return not self.has_header or self.names == list(map(str, range(len(self.names))))

    def find(self, names: Sequence[str]) -> list[int]:
        """The columns that bear the first of `names` that the table has at all."""
        return next(filter(None, (self._places.get(name_key(name)) for name in names)), [])

    def chosen(self, choice: str) -> list[int]:
        """The columns that a user's name, or number from 1, stands for."""
        found = self.find([choice])
        exact = [place for place in found if self.names[place] == choice]
        is_place = choice.isdecimal() and 1 <= int(choice) <= len(self.names)
        return exact or found or ([int(choice) - 1] if is_place else [])

    def only_chosen(self, choice: str) -> int:
        found = self.chosen(choice)
        if len(found) != 1:
            raise self.error(f"no one column {choice!r} among {abridged(self.names, 12)}")
        return found[0]

    def title(self, place: int) -> str:
        return self.names[place] if self.has_header else f"column {place + 1}"

    def without(self, places: Collection[int]) -> "Table":
        kept = [place for place in range(len(self.names)) if place not in places]

        def reader(wanted: Sequence[int], texts: Collection[int], most: int | None) -> list[Column]:
            return self.reader([kept[at] for at in wanted], [kept[at] for at in texts], most)

        return replace(self, names=[self.names[place] for place in kept], reader=reader)

    def note_unused(self, used: Collection[int], remedy: str) -> None:
        """`remedy` names the flags that would use a column."""
        if unused := [name for place, name in enumerate(self.names) if name and place not in used]:
            self.file.note(
                f"not used: the {plural(len(unused), 'column')} {abridged(unused)}; {remedy}"
            )

    def error(self, cause: str) -> InputError:
        return self.file.error(self.line, cause)

    @cached_property
    def _places(self) -> dict[str, list[int]]:
        places: dict[str, list[int]] = {}
        for place, name in enumerate(self.names):
            places.setdefault(name_key(name), []).append(place)
        return places


def require_width(file: Origin, columns: int) -> None:
    if columns > MAX_COLUMNS:
        remedy = "save it as a matrix, in .npy or LIBSVM's format"
        raise file.error(None, f"it has more columns than the limit of {MAX_COLUMNS:,}; {remedy}")


def blank_rows(columns: Iterable[Column]) -> Mask:
    columns = iter(columns)
    is_blank = next(columns).is_empty()
    while is_blank.any() and (column := next(columns, None)):
        is_blank &= column.is_empty()
    return is_blank


def as_text(value: object) -> str:
    """A value from a library, as a CSV file would spell it."""
    if isinstance(value, float | np.floating):
        return "" if np.isnan(value) else str(int(value) if value.is_integer() else value)
    return "" if value is None else str(value).strip()


def name_key(name: str) -> str:
    """userId, user_id, "User ID" and RecBole's user_id:token are one name."""
    return re.sub(r":(token|float)(_seq)?$|[\W_]", "", name.casefold()) or name


def words_in(name: str) -> list[str]:
    """pickupLon2 has the words pickup, lon and 2."""
    return [word.casefold() for word in re.findall(r"[A-Z]+(?![a-z])|[A-Z]?[a-z]+|\d+", name)]


def is_id_name(name: str) -> bool:
    usual = (
        r"(^|[\W_])(id|idx|index|key|uuid)$|^id[\W_]|^unnamed|^(row[\W_]?(names?|num\w*|id)?|#)$"
    )
    return bool(re.search(rf"(?i:{usual})|[a-z]I[dD]$", name.removesuffix(":token")))
