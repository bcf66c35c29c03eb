"""The columns are decided once, for all sites, from what each tells of its own."""

from collections import Counter
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from monode_mpi.core.errors import require, suggestion
from monode_mpi.core.tree import Tree
from monode_mpi.core.words import abridged, plural
from monode_mpi.data.files.table import Column
from monode_mpi.data.shapes.examples import Examples, Wanted
from monode_mpi.data.sites.fields import Field, name_categories, plain_kind, pooled, settle
from monode_mpi.data.sites.profiles import Profile, Tally, spellings_of

REMARKS = {
    "remarks": "left out text that seldom repeats, such as names (--category-columns keeps it)",
    "empty": "left out empty columns",
    "other": "left out columns that hold lists or the like",
    "id": "left out what looks like an id (--keep-columns keeps it)",
    "kept id": "this looks like an id and is learned from (--drop-columns leaves it out)",
    "text": "made each category of a text column a feature of 0 or 1",
    "date": "read dates as a number of days",
}


class AgreedSchema(NamedTuple):
    features: list[Field]
    label: Field
    warnings: Sequence[str] = ()

    @property
    def used(self) -> list[Field]:
        return [one for one in self.features if one.kind in ("number", "date", "kept id", "text")]

    @property
    def id_columns(self) -> list[str]:
        return [one.name for one in self.features if one.kind == "id"]


class _Outline(NamedTuple):
    features: list[Profile] | None
    label: Profile
    found: dict[str, str]
    only_unlabelled: Sequence[str]


def decide_schema(examples: Examples, wanted: Wanted, tree: Tree, notes: list[str]) -> AgreedSchema:
    """In three rounds: counts by kind, counts by fingerprint, and the names of what is common."""
    columns = examples.features if isinstance(examples.features, list) else None
    by_name = {column.name: column for column in columns or ()}

    def outline() -> _Outline:
        profiles = None if columns is None else [Profile.of(column) for column in columns]
        return _Outline(
            profiles, Profile.of(examples.label), examples.found, examples.only_unlabelled
        )

    def own_columns(kind: str | None) -> Iterator[tuple[int, Field, Column]]:
        for at, one in enumerate(fields):
            column = (
                examples.label if one is fields[-1] else by_name.get(one.names[tree.rank] or "")
            )
            if column and one.kind == kind:
                yield at, one, column

    def tallies() -> dict[int, Tally]:
        return {
            at: Tally.of(column, one.matching, one.most_categories)
            for at, one, column in own_columns(None)
        }

    def settled(reports: list[dict[int, Tally]]) -> list[Field]:
        for at, one in enumerate(fields):
            if one.kind is None:
                settle(one, [report[at] for report in reports if at in report], wanted, notes)
        return fields

    def spellings() -> dict[int, Counter[str]]:
        return {
            at: spellings_of(column, one.matching, set(one.categories))
            for at, one, column in own_columns("text")
        }

    def named(reports: list[dict[int, Counter[str]]]) -> AgreedSchema:
        for at, one in enumerate(fields):
            if one.kind == "text":
                counts = sum((report[at] for report in reports if at in report), Counter[str]())
                name_categories(one, counts, notes)
        *features, label = fields
        for kind, remark in REMARKS.items():
            if names := [one.name for one in features if one.kind == kind]:
                notes.append(f"{remark}: {abridged(names)}")
        return AgreedSchema(features, label, _of_unlabelled(features))

    fields = tree.agree(outline, lambda outlines: _fields(outlines, wanted, notes))
    fields = tree.agree(tallies, settled)
    return tree.agree(spellings, named)


def _of_unlabelled(features: list[Field]) -> list[str]:
    names = [one.name for one in features if one.kind == "unlabelled"]
    if not names:
        return []
    return [
        f"nothing is learned from the {plural(len(names), 'column')} {abridged(names)}, filled "
        "only in rows without a label; if one record spans several rows, give each row its values"
    ]


def _fields(outlines: list[_Outline], wanted: Wanted, notes: list[str]) -> list[Field]:
    """The features, and last the label."""
    labels = {_loose(site.label.name): site.label.name for site in outlines}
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
        one = pooled(profiles, is_category=is_among(wanted.categories, profiles))
        if "*" in wanted.kept or is_among(wanted.kept, profiles):
            one.span = None
        is_other = any(own and own.declared == "other" for own in profiles)
        one.kind = "other" if is_other else plain_kind(one)
        pairs = zip(outlines, one.names, strict=True)
        if one.kind == "empty" and any(name in site.only_unlabelled for site, name in pairs):
            one.kind = "unlabelled"
        fields.append(one)
    label = pooled([site.label for site in outlines])
    label.declared = "label"
    if wanted.label != "class":
        label.kind = "number"
    fields.append(label)
    if not wanted.pools_categories:
        for one in fields:
            one.matching = "exact"
    return fields


def _matched(sites: list[list[Profile]], notes: list[str]) -> dict[str, list[Profile | None]]:
    """Each column's profile at each site. Names match loosely, unless a site tells them apart."""
    loose = [Counter(_loose(own.name) for own in site) for site in sites]
    told_apart = {key for counts in loose for key in counts if counts[key] > 1}
    by_key: dict[str, list[Profile | None]] = {}
    for rank, site in enumerate(sites):
        for own in site:
            key = own.name if _loose(own.name) in told_apart else _loose(own.name)
            by_key.setdefault(key, [None] * len(sites))[rank] = own
    _note_differences(list(by_key.values()), notes)
    return by_key


def _note_differences(columns: list[list[Profile | None]], notes: list[str]) -> None:
    merged = []
    lacking: dict[str, list[str]] = {}
    for profiles in columns:
        names = list(dict.fromkeys(own.name for own in profiles if own))
        if len(names) > 1:
            merged.append(" and ".join(map(repr, names)))
        if not all(profiles):
            sites = abridged(rank for rank, own in enumerate(profiles) if not own)
            lacking.setdefault(sites, []).append(names[0])
    if merged:
        notes.append(f"these columns count as one: {abridged(merged, 4)}")
    for sites, names in lacking.items():
        notes.append(f"lacking at site {sites}, and so missing there: {abridged(names)}")


def _loose(name: str) -> str:
    return "".join(name.casefold().replace("_", " ").split())
