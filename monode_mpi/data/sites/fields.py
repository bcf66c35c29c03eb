"""One column of all sites, and the rules that tell from their counts what it is."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, Literal

from monode_mpi.core.errors import require
from monode_mpi.core.words import abridged
from monode_mpi.data.dataset import class_order
from monode_mpi.data.files.table import is_id_name
from monode_mpi.data.shapes.examples import Wanted
from monode_mpi.data.sites.profiles import TRUTHS, Matching, Profile, Span, Tally, key_of

MOST_CATEGORIES = 1000
# A category that occurs in fewer rows, over all sites, leaves its site only as a hash.
LEAST_ROWS = 3
# A column that is called an id and has more values names records. With fewer, it may be a scale.
MOST_CODES = 10
# Whole numbers that measure something and repeat, such as ages, have no more values than this.
MOST_MEASURED = 300
# An index may be one of body mass or of house prices, and a key one of music.
NAMES_MEASURES_TOO = re.compile(r"(?i)[\W_](index|idx|key)$|^key$")
CODE_NAME = re.compile(r"ID$|(?i:(code|(^|[\W_])(no|nr|num|number|ref))\.?$)")


@dataclass
class Field:
    name: str
    # What each site calls it, if it has it.
    names: list[str | None]
    cells: Counter[str]
    # "number", "unlabelled" or a key of `schema.REMARKS`. None until its cells are tallied.
    kind: str | None = None
    style: str | None = None
    matching: Matching = "value"
    # First their fingerprints, and in the end their names.
    categories: list[Any] = field(default_factory=list)
    declared: Literal["text", "category", "label"] | None = None
    span: Span | None = None

    @property
    def most_categories(self) -> int:
        return 100 * MOST_CATEGORIES if self.declared == "category" else MOST_CATEGORIES


def pooled(profiles: Sequence[Profile | None], is_category: bool = False) -> Field:
    known = [own for own in profiles if own]
    names = [own.name if own else None for own in profiles]
    one = Field(known[0].name, names, sum((own.cells for own in known), Counter()))

    styles = {own.style for own in known if own.style}
    if len(styles) == 1:
        one.style = styles.pop()

    declared = {own.declared for own in known if set(own.cells) - {"missing"}}
    if is_category or "category" in declared:
        one.declared, one.matching = "category", "spelling"
    elif declared == {"text"}:
        one.declared, one.matching = "text", "spelling"
    if _are_truths(known):
        one.matching = "truth"

    spans = [own.span for own in known if own.span]
    if spans and all(own.span for own in known if own.cells["number"]):
        one.span = Span.joined(spans)
    return one


def plain_kind(one: Field) -> str | None:
    """None if it takes a tally to tell."""
    if not set(one.cells) - {"missing"}:
        return "empty"
    if one.declared == "category":
        return None
    kinds = set(one.cells) - {"missing", "none"}
    # A few strays among dates are slips, for the site that has them to name.
    if kinds and one.cells["date"] >= 0.98 * sum(one.cells[kind] for kind in kinds):
        return "date"
    if kinds == {"number"} and not one.declared and not _may_name_rows(one):
        return "number"
    return None


def settle(one: Field, tallies: list[Tally], wanted: Wanted, notes: list[str]) -> None:
    """Sets the kind, and the fingerprints of the categories if it has any."""
    numbers = sum((tally.numbers for tally in tallies), Counter[bytes]())
    words = sum((tally.words for tally in tallies), Counter[bytes]())
    counts = numbers + words
    filled = one.cells.total() - one.cells["missing"]
    strays = filled - one.cells["number"] - one.cells["none"]
    is_varied = len(counts) > min(MOST_CATEGORIES, max(10, filled / 2))
    least = LEAST_ROWS if wanted.pools_categories else 1
    if one.declared == "label":
        require(
            len(counts) <= min(MOST_CATEGORIES, max(20, filled // 2)),
            f"the label has {len(counts):,} or more different values in {filled:,} rows; "
            "name the right column with --label-column, or use --problem regress",
        )
        one.kind, one.categories = "text", list(counts)
    elif one.declared == "category" or (one.declared == "text" and not is_varied):
        _keep_common(one, counts, least, notes)
    elif numbers and not strays and _is_id(one, numbers):
        one.kind = "id" if wanted.drops_ids else "kept id"
    elif (numbers and not strays) or _are_slips(one, strays, len(numbers), len(words)):
        one.kind = "number"  # The site that has the first slip names it.
    elif is_varied:
        one.kind = "remarks"
    else:
        _keep_common(one, counts, least, notes)


def name_categories(one: Field, counts: Counter[str], notes: list[str]) -> None:
    """Each gets its spelling in the column's commonest manner, so that Yes goes with No."""
    manners = Counter[object]()
    for word, count in counts.items():
        manners[_manner(word)] += count

    def preference(word: str) -> tuple[Any, ...]:
        return -manners[_manner(word)], _manner(word), -counts[word], word

    spellings: dict[str, list[str]] = {}
    for word in sorted(counts, key=preference):
        spellings.setdefault(key_of(word, one.matching), []).append(word)
    if merged := [" and ".join(map(repr, same)) for same in spellings.values() if len(same) > 1]:
        notes.append(f"in column {one.name}, these count as one: {abridged(merged, 4)}")
    names = [same[0] for same in spellings.values()]
    one.categories = sorted(names, key=class_order) if one.declared == "label" else sorted(names)


def _manner(word: str) -> tuple[bool, ...]:
    return word.islower(), word.isupper(), *(word.lower() in pair for pair in TRUTHS)


def _are_truths(profiles: list[Profile]) -> bool:
    if any(own.truths is None for own in profiles):
        return False
    used = {word for own in profiles for word in own.truths or ()}
    # F beside N alone may well be two codes that mean something else.
    mixes_letters = used & {"t", "f"} and used & {"y", "n"}
    return not mixes_letters or used >= {"t", "f", "y", "n"}


def _may_name_rows(one: Field) -> bool:
    return bool(one.span) and (is_id_name(one.name) or _are_ids_if_distinct(one))


def _are_ids_if_distinct(one: Field) -> bool:
    assert one.span
    (low, high, *_), count = one.span, one.cells["number"]
    is_named = is_id_name(one.name) and not NAMES_MEASURES_TOO.search(one.name)
    # So many numbers from so short a range would not all differ by chance.
    is_serial = high - low < max(1.2 * count, min(1.9 * count, count**2 / 20))
    if count < 30:
        return count > 2 and (is_named or (is_id_name(one.name) and high - low < count))
    # Air pressures in pascals look like codes too, but in a long table some of them repeat.
    is_code = high < 1.1 * low and low >= (1e5 if count > 200 else 1e6)
    digits = len(f"{high:.0f}")
    if low >= max(1e4, 10 ** (digits - 1)):  # All are equally long.
        takes_all_digits = high - low > 0.85 * 10**digits
        is_drawn = one.span.is_even and (one.span.leaps or takes_all_digits)
        is_code |= is_drawn or bool(CODE_NAME.search(one.name))
    is_spread = one.span.is_even or one.span.leaps or low >= 1e4
    return is_serial or is_code or (is_named and is_spread)


def _is_id(one: Field, numbers: Counter[bytes]) -> bool:
    if not (one.span and _may_name_rows(one)):
        return False
    repeats = numbers.total() / len(numbers)
    if repeats == 1:
        return _are_ids_if_distinct(one)
    if not is_id_name(one.name) or NAMES_MEASURES_TOO.search(one.name):
        return False
    # Records are numbered from the start, with many digits or with gaps. An age or a pulse is not.
    low, high = one.span[:2]
    is_numbering = low >= 1000 or (one.span.is_even and not 1 < low < 100)
    is_numbering |= len(numbers) > MOST_MEASURED or (
        repeats >= 2 and high - low > 10 * len(numbers)
    )
    return is_numbering and (len(numbers) > MOST_CODES or (len(numbers) > 2 and repeats < 2))


def _are_slips(one: Field, strays: int, distinct_numbers: int, distinct_words: int) -> bool:
    """Whether the cells that are no numbers are faults in a column of numbers."""
    count, amounts, limits = (one.cells[kind] for kind in ("number", "amount", "limit"))
    if amounts + limits == strays > 0 and not is_id_name(one.name):
        return amounts > 0 or distinct_numbers > 10 or strays == 1
    if count and 0 < strays <= max(1, count // 50):
        return distinct_numbers > 10 or strays == 1
    return distinct_numbers > 20 and distinct_words < 5


def _keep_common(one: Field, counts: Counter[bytes], least: int, notes: list[str]) -> None:
    one.categories = [category for category in counts if counts[category] >= least]
    one.kind = "text" if one.categories else "remarks"
    rare = len(counts) - len(one.categories)
    if one.categories and rare:
        what = f"categories with fewer than {least} rows"
        notes.append(f"in column {one.name}, left out {what}: {rare:,}")
