"""All that a site tells of a column. Counts add up, so it does not matter how rows are split."""

import hashlib
import math
import unicodedata
from collections import Counter
from collections.abc import Collection, Sequence
from typing import Literal, NamedTuple, Self, TypeAlias

import numpy as np

from monode_mpi.data.files.spellings import (
    PATTERNS,
    kinds_of,
    number_of,
    plain_id,
    rough_numbers,
    style_of,
    words_of,
)
from monode_mpi.data.files.table import Column, is_id_name

# The spellings of false and of true.
TRUTHS = (("false", "true"), ("no", "yes"), ("0", "1"), ("f", "t"), ("n", "y"))
TRUTH_OF = {word: TRUTHS[0][place] for pair in TRUTHS for place, word in enumerate(pair)}
# Which cells are one category: 1.10 and 1.1 are by "value", and t, 1 and yes by "truth".
Matching: TypeAlias = Literal["exact", "spelling", "value", "truth"]


class Span(NamedTuple):
    """Of whole numbers that may name the rows."""

    low: float
    high: float
    # Counted from `low`: the sum of the numbers, and of their squares.
    total: float
    squares: float
    count_of_numbers: int
    # Whether they ascend by leaps of any size, as sorted codes do and a growing count does not.
    leaps: bool

    @classmethod
    def joined(cls, spans: Sequence[Self]) -> Self:
        low, high = min(own.low for own in spans), max(own.high for own in spans)
        total = squares = 0.0
        for own in spans:
            shift = own.low - low
            total += own.total + own.count_of_numbers * shift
            squares += own.squares + 2 * shift * own.total + own.count_of_numbers * shift**2
        count = sum(own.count_of_numbers for own in spans)
        return cls(low, high, total, squares, count, all(own.leaps for own in spans))

    @property
    def is_even(self) -> bool:
        """Evenly spread numbers have a deviation of 0.29 of their range, and measures have less."""
        variance = self.squares / self.count_of_numbers - (self.total / self.count_of_numbers) ** 2
        return variance >= (0.25 * (self.high - self.low)) ** 2


class Profile(NamedTuple):
    name: str
    declared: str | None
    # How many cells are of each kind in `spellings.PATTERNS`.
    cells: Counter[str]
    style: str | None
    # The spellings of truth in it, if it holds nothing else.
    truths: frozenset[str] | None
    span: Span | None

    @classmethod
    def of(cls, column: Column) -> Self:
        if column.words is None:
            missing = int(column.is_empty().sum())
            kind = "date" if column.declared == "date" else "number"
            cells = Counter({kind: len(column.values) - missing, "missing": missing})
        else:
            kinds, counts = kinds_of(column), np.bincount(column.values, None, len(column.words))
            cells = Counter({kind: int(counts[kinds == kind].sum()) for kind in PATTERNS})
        style = style_of(column)
        return cls(column.name, column.declared, +cells, style, _truths(column), _span(column))


class Tally(NamedTuple):
    """How often each category occurs, by its fingerprint, for at most one more than asked."""

    numbers: Counter[bytes]
    words: Counter[bytes]

    @classmethod
    def of(cls, column: Column, matching: Matching, most: int) -> Self:
        if column.words is None:  # The lowest, so that all sites tell of the same ones.
            values = column.values[~np.isnan(column.values)]
            ends = np.unique(values)[most : most + 1]
            column = column.take(column.values <= ends[0]) if len(ends) else column
        tally = cls(Counter(), Counter())
        for word, kind, count in _distinct_cells(column):
            side = tally.numbers if kind == "number" else tally.words
            if len(side) <= most:
                side[fingerprint(key_of(word, matching))] += count
        return tally


def spellings_of(column: Column, matching: Matching, wanted: Collection[bytes]) -> Counter[str]:
    """How often each spelling of the `wanted` categories occurs. No other text leaves a site."""
    found = Counter[str]()
    for word, _, count in _distinct_cells(column):
        if fingerprint(key_of(word, matching)) in wanted:
            found[unicodedata.normalize("NFC", " ".join(word.split()))] += count
    return found


def key_of(word: str, matching: Matching) -> str:
    """The same for cells that differ only in case, spaces, a full stop or a truth's spelling."""
    if matching == "exact":
        return repr(number) if math.isfinite(number := number_of(word)) else word
    bare = _bare(word)
    if bare in TRUTH_OF and (matching == "truth" or len(bare) > 1):
        return TRUTH_OF[bare]
    if matching == "value" and math.isfinite(number := number_of(word)):
        if bare.isdecimal():  # A float may not hold all its digits.
            return str(int(bare))
        return plain_id(repr(number)) or repr(number)
    return bare


def fingerprint(key: str) -> bytes:
    return hashlib.blake2b(key.encode(errors="replace"), digest_size=6).digest()


def _bare(word: str) -> str:
    folded = unicodedata.normalize("NFKC", plain_id(word) or word).casefold()
    return "".join(folded.split()).rstrip(".") or word


def _distinct_cells(column: Column) -> list[tuple[str, str, int]]:
    """The text, the kind and the count of each that is not missing."""
    words, codes = column.coded
    counts = np.bincount(codes, minlength=len(words)).tolist()
    cells = zip(words, kinds_of(column), counts, strict=True)
    return [(word, kind, count) for word, kind, count in cells if kind != "missing" and count]


def _truths(column: Column) -> frozenset[str] | None:
    if column.words is None:
        for some in (column.values[:99], column.values):  # The first few settle it for most.
            if not ((some == 0) | (some == 1) | np.isnan(some)).all():
                return None
        return frozenset({"0", "1"})
    if len(column.words) >= 50:
        return None
    keys = frozenset(_bare(word) for word, _, _ in _distinct_cells(column))
    return keys if keys <= TRUTH_OF.keys() else None


def _span(column: Column) -> Span | None:
    numbers = column.values
    if column.words is not None:
        spelled = words_of(column, "number")
        if not (spelled and all(word.isdecimal() for word in spelled)):
            return None
        numbers = rough_numbers(column)
    for some in (numbers[:999], numbers):  # The first few settle it for most columns.
        known = some[~np.isnan(some)]
        repeats = not is_id_name(column.name) and len(np.unique(known)) < len(known)
        if repeats or (known != known.round()).any():
            return None
    if not len(known) or not np.abs(known).max() < 1e100:
        return None
    low = float(known.min())
    above, steps = known.astype(np.float64) - low, np.diff(known)
    leaps = bool((steps > 0).all() and (len(steps) < 20 or steps.std() > 0.75 * steps.mean()))
    return Span(low, float(known.max()), above.sum(), float(above @ above), len(known), leaps)
