"""What each column is. It is decided once, for all sites, from what each tells of its own."""

from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal, NamedTuple, Protocol, TypeVar

from monode_mpi.core.errors import require, suggestion
from monode_mpi.core.words import abridged
from monode_mpi.data.dataset import class_order
from monode_mpi.data.files.table import Column, is_id_name
from monode_mpi.data.shapes.examples import Examples, Wanted
from monode_mpi.data.sites.profiles import (
    MOST_CATEGORIES,
    TRUTHS,
    Matching,
    Profile,
    Tally,
    key_of,
    spellings_of,
)

Report = TypeVar("Report")
Decision = TypeVar("Decision")

REMARKS = {
    "remarks": "left out text that seldom repeats, such as names or remarks",
    "empty": "left out empty columns",
    "other": "left out columns that hold lists or the like",
    "id": "left out what looks like an id (--keep-columns keeps it)",
    "kept id": "this looks like an id and is learned from (--drop-columns leaves it out)",
    "text": "made each category of a text column a feature of 0 or 1",
    "date": "read dates as a number of days",
}


class Agree(Protocol):
    def __call__(
        self, report: Callable[[], Report], decide: Callable[[list[Report]], Decision], /
    ) -> Decision:
        """Every site makes its report, and all get the one decision."""


@dataclass
class Field:
    """One column of all sites."""

    name: str
    # What each site calls it, if it has it.
    names: list[str | None]
    # "number", or a key of REMARKS. It is None while that hangs on how often its cells repeat.
    kind: str | None = None
    style: str | None = None
    matching: Matching = "value"
    # First their fingerprints, and in the end their names.
    categories: list[Any] = field(default_factory=list)
    cells: Counter[str] = field(default_factory=Counter)
    declared: Literal["text", "category", "label"] | None = None
    span: tuple[float, float] | None = None


class Schema(NamedTuple):
    features: list[Field]
    label: Field


class _Outline(NamedTuple):
    features: list[Profile] | None
    label: Profile
    found: dict[str, str]


def decide_schema(
    examples: Examples, site: int, wanted: Wanted, agree: Agree, notes: list[str]
) -> Schema:
    """In three rounds: counts by kind, counts by fingerprint, and the names of what is common."""
    own = examples.features if isinstance(examples.features, list) else None

    def outline() -> _Outline:
        profiles = None if own is None else [Profile.of(column) for column in own]
        return _Outline(profiles, Profile.of(examples.label), examples.found)

    def ask(question: Callable[[Column, Field], Report], kind: str | None) -> dict[int, Report]:
        by_name = {column.name: column for column in own or ()}
        columns = [*(by_name.get(f.names[site] or "") for f in fields[:-1]), examples.label]
        return {
            place: question(column, fields[place])
            for place, column in enumerate(columns)
            if column and fields[place].kind == kind
        }

    def tally(column: Column, field: Field) -> Tally:
        return Tally.of(
            column, field.matching, MOST_CATEGORIES * (100 if field.declared == "category" else 1)
        )

    def spell(column: Column, field: Field) -> Counter[str]:
        return spellings_of(column, field.matching, set(field.categories))

    def settle(reports: list[dict[int, Tally]]) -> list[Field]:
        for place, one in enumerate(fields):
            if one.kind is None:
                _settle(
                    one, [report[place] for report in reports if place in report], wanted, notes
                )
        return fields

    def name(reports: list[dict[int, Counter[str]]]) -> list[Field]:
        for place, one in enumerate(fields):
            if one.kind == "text":
                _name_categories(
                    one, sum((r.get(place, Counter()) for r in reports), Counter()), notes
                )
        for kind, remark in REMARKS.items():
            if names := [one.name for one in fields[:-1] if one.kind == kind]:
                notes.append(f"{remark}: {abridged(names)}")
        return fields

    fields = agree(outline, lambda outlines: _fields(outlines, wanted, notes))
    fields = agree(lambda: ask(tally, None), settle)
    *features, label = agree(lambda: ask(spell, "text"), name)
    return Schema(features, label)


def loose_name(name: str) -> str:
    return "".join(name.casefold().replace("_", " ").split())


def _fields(outlines: list[_Outline], wanted: Wanted, notes: list[str]) -> list[Field]:
    """The features, and last the label."""
    labels = {loose_name(site.label.name): site.label.name for site in outlines}
    require(
        len({site.features is None for site in outlines}) == 1,
        "some sites hold a table with named columns, and others a matrix",
    )
    require(
        len(labels) == 1,
        f"the sites' labels differ: {abridged(labels.values())}; name one with --label-column",
    )
    by_name = _matched([site.features or [] for site in outlines], notes)
    for choice in (*wanted.dropped, *wanted.categories):
        is_found = any(choice in site.found for site in outlines)
        require(is_found, f"the data has no column {choice!r}{suggestion(choice, by_name)}")

    def is_among(choices: Sequence[str], profiles: list[Profile | None]) -> bool:
        pairs = zip(outlines, profiles, strict=True)
        return any(own and site.found.get(c) == own.name for site, own in pairs for c in choices)

    fields = []
    for profiles in by_name.values():
        fields.append(one := _pooled(profiles))
        if is_among(wanted.categories, profiles):
            one.declared, one.matching = (
                "category",
                "truth" if one.matching == "truth" else "spelling",
            )
        if is_among(wanted.kept, profiles):
            one.span = None
        one.kind = _plain_kind(one, any(own and own.declared == "other" for own in profiles))
    label = _pooled([site.label for site in outlines])
    label.declared, label.kind = "label", None if wanted.label == "class" else "number"
    return [*fields, label]


def _matched(sites: list[list[Profile]], notes: list[str]) -> dict[str, list[Profile | None]]:
    """Each column's profile at each site. Names match loosely, unless a site tells them apart."""
    loose = [Counter(loose_name(own.name) for own in site) for site in sites]
    told_apart = {key for counts in loose for key in counts if counts[key] > 1}
    by_key: dict[str, list[Profile | None]] = {}
    for rank, site in enumerate(sites):
        for own in site:
            key = own.name if loose_name(own.name) in told_apart else loose_name(own.name)
            by_key.setdefault(key, [None] * len(sites))[rank] = own
    for profiles in by_key.values():
        names = list(dict.fromkeys(own.name for own in profiles if own))
        if len(names) > 1:
            notes.append(f"the columns {' and '.join(map(repr, names))} count as one")
        if lacking := [rank for rank, own in enumerate(profiles) if not own]:
            notes.append(
                f"column {names[0]} counts as missing where it is lacking: site {abridged(lacking)}"
            )
    return by_key


def _pooled(profiles: Sequence[Profile | None]) -> Field:
    known = [own for own in profiles if own]
    one = Field(known[0].name, [own.name if own else None for own in profiles])
    one.cells = sum((own.cells for own in known), Counter())
    styles, declared = (
        {own.style for own in known} - {None},
        {own.declared for own in known if set(own.cells) - {"missing"}},
    )
    one.style = styles.pop() if len(styles) == 1 else None
    one.declared = (
        "category" if "category" in declared else "text" if declared == {"text"} else None
    )
    one.matching = "spelling" if one.declared else "value"
    if all(own.truths is not None for own in known):
        used = {word for own in known for word in own.truths or ()}
        if not (used & {"t", "f"} and used & {"y", "n"}) or used >= {"t", "f", "y", "n"}:
            one.matching = "truth"
    spans = [own.span for own in known if own.cells["number"]]
    if spans and all(spans):
        one.span = min(span[0] for span in spans if span), max(span[1] for span in spans if span)
    return one


def _plain_kind(one: Field, is_other: bool) -> str | None:
    """None if it takes a tally to tell."""
    kinds = set(one.cells) - {"missing"}
    if is_other or not kinds:
        return "other" if is_other else "empty"
    if one.declared == "category":
        return None
    # A few strays among dates are slips, for the site that has them to name.
    if one.cells["date"] >= 0.98 * sum(one.cells[kind] for kind in kinds - {"none"}) > 0:
        return "date"
    is_numbers = kinds - {"none"} == {"number"} and not one.declared
    return "number" if is_numbers and not _may_name_rows(one) else None


def _may_name_rows(one: Field) -> bool:
    if not one.span:
        return False
    (low, high), count = one.span, one.cells["number"]
    # So many numbers from so short a range would not all differ by chance.
    is_serial = high - low < max(1.2 * count, min(1.9 * count, count**2 / 20))
    # Air pressures in pascals look like codes too, but in a long table some of them repeat.
    is_code = high < 1.1 * low and low >= (1e5 if count > 200 else 1e6)
    return is_id_name(one.name) or (count >= 30 and (is_serial or is_code))


def _settle(one: Field, tallies: list[Tally], wanted: Wanted, notes: list[str]) -> None:
    numbers, words = (sum(side, Counter[bytes]()) for side in zip(*tallies, strict=True))
    counts, count = numbers + words, one.cells["number"]
    filled = one.cells.total() - one.cells["missing"]
    strays = filled - count - one.cells["none"]
    is_varied = len(counts) > min(MOST_CATEGORIES, max(10, filled / 2))
    if one.declared == "label":
        require(
            len(counts) <= min(MOST_CATEGORIES, max(20, filled // 2)),
            f"the label has {len(counts):,} or more different values in {filled:,} rows; "
            "name the right column with --label-column, or use --problem regress",
        )
        one.kind, one.categories = "text", list(counts)
    elif one.declared == "category" or (one.declared == "text" and not is_varied):
        _keep_common(one, counts, wanted.least_rows, notes)
    elif count and not strays:
        repeats = numbers.total() / len(numbers)
        is_id = (len(numbers) > 2 and repeats < 2) if is_id_name(one.name) else repeats == 1
        one.kind = (
            ("id" if wanted.drops_ids else "kept id") if is_id and _may_name_rows(one) else "number"
        )
    elif _are_slips(one, strays, len(numbers), len(words)):
        one.kind = "number"  # So the site that has the first of them names it.
    elif is_varied:
        one.kind = "remarks"
    else:
        _keep_common(one, counts, wanted.least_rows, notes)


def _are_slips(one: Field, strays: int, distinct_numbers: int, distinct_words: int) -> bool:
    """Whether the cells that are no numbers are faults in a column of numbers."""
    count, amounts, limits = (one.cells[kind] for kind in ("number", "amount", "limit"))
    if amounts + limits == strays > 0 and not is_id_name(one.name):
        return amounts > 0 or distinct_numbers > 10 or strays == 1
    if 0 < strays <= max(1, count // 50) <= count:
        return distinct_numbers > 10 or strays == 1
    return distinct_numbers > 20 > 4 * distinct_words


def _keep_common(one: Field, counts: Counter[bytes], least: int, notes: list[str]) -> None:
    one.categories = [category for category in counts if counts[category] >= least]
    one.kind = "text" if one.categories else "remarks"
    if one.categories and (rare := len(counts) - len(one.categories)):
        notes.append(
            f"in column {one.name}, left out categories with fewer than {least} rows: {rare:,}"
        )


def _name_categories(one: Field, counts: Counter[str], notes: list[str]) -> None:
    """Each gets its spelling in the column's commonest manner, so that Yes goes with No."""

    def manner(word: str) -> tuple[object, ...]:
        return word.islower(), word.isupper(), *(word.lower() in pair for pair in TRUTHS)

    manners, spellings = Counter[object](), dict[str, list[str]]()
    for word in counts:
        manners[manner(word)] += counts[word]
    for word in sorted(counts, key=lambda w: (-manners[manner(w)], manner(w), -counts[w], w)):
        spellings.setdefault(key_of(word, one.matching), []).append(word)
    if merged := [" and ".join(map(repr, same)) for same in spellings.values() if len(same) > 1]:
        notes.append(f"in column {one.name}, these count as one: {abridged(merged, 4)}")
    names = [same[0] for same in spellings.values()]
    one.categories = sorted(names, key=class_order) if one.declared == "label" else sorted(names)
