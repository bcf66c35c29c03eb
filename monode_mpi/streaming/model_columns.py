"""A model's columns, settled from the first rows, and how later lines are read by them."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple, Self

import numpy as np

from monode_mpi.core.errors import require, suggestion
from monode_mpi.core.tree import Tree
from monode_mpi.core.vectors import Indices, Vector
from monode_mpi.data.dataset import Feature
from monode_mpi.data.files.spellings import kind_of, kinds_of, read_numbers
from monode_mpi.data.files.table import Column, Table
from monode_mpi.data.files.text import Origin
from monode_mpi.data.rows import Rows
from monode_mpi.data.shapes.examples import Examples, Wanted, read_examples
from monode_mpi.data.sites.encoding import codes_of, encode, measures
from monode_mpi.data.sites.profiles import fingerprint, key_of
from monode_mpi.data.sites.schema import decide_schema
from monode_mpi.streaming.decimal_marks import refuse_other_marks
from monode_mpi.streaming.learner import LARGEST, FirstRows

MOST_LATE_CATEGORIES = 200


class ModelColumns(NamedTuple):
    features: list[Feature]
    # Its categories are the first classes.
    label: Feature
    id_columns: list[str]

    @classmethod
    def agreed(cls, first_rows: FirstRows, wanted: Wanted, tree: Tree, notes: list[str]) -> Self:
        """By the rules of `run`. A site without rows takes part with empty columns."""
        own: list[Examples] = []

        def names() -> list[str] | None:
            own.extend(filter(None, [first_rows(lambda table: read_examples(table, wanted))]))
            if not (own and isinstance(own[0].features, list)):
                return None
            return [column.name for column in (*own[0].features, own[0].label)]

        def first(reports: list[list[str] | None]) -> list[str]:
            require(any(reports), "none of the first lines can be used as a row of a table")
            return next(filter(None, reports))

        *empty, label = (_column_of([], name) for name in tree.agree(names, first))
        examples = own[0] if own else Examples(empty, label, {})
        schema = decide_schema(examples, wanted, tree, notes)
        classes, cells = schema.label.categories or None, schema.label.cells
        if classes and cells["number"] >= 0.9 * cells.total():  # The others are slips.
            classes = [name for name in classes if kind_of(name) == "number"]
        features = [Feature(one.name, one.categories or None, one.style) for one in schema.used]
        return cls(
            features, Feature(schema.label.name, classes, schema.label.style), schema.id_columns
        )

    @classmethod
    def from_json(cls, stored: Sequence[Any]) -> Self:
        features, label, id_columns = stored
        return cls([Feature(*feature) for feature in features], Feature(*label), id_columns)

    @property
    def ids(self) -> list[str]:
        return [name for feature in self.features for name in feature.ids]

    def read(self, table: Table, late_categories: list[str]) -> tuple[Rows, Column]:
        """The features, and the label's column. A column that the lines lack is missing."""
        wanted = (*self.features, self.label)
        places = {own.name: found[0] for own in wanted if (found := _places(table, own.name))}
        if self.label.name not in places or len(places) == 1:
            name = (self.features[0] if self.label.name in places else self.label).name
            raise table.error(f"there is no column {name!r}{suggestion(name, table.names)}")
        spelled = (own.name for own in wanted if own.categories or own.style not in (None, "."))
        texts = {places.get(name, -1) for name in spelled}
        columns = dict(zip(places, table.reader(list(places.values()), texts, None), strict=True))
        label = columns[self.label.name]
        _refuse(label, _is_missing(label), "the label is missing")
        cells = [_checked(feature, columns.get(feature.name)) for feature in self.features]
        self._note_late(columns, late_categories)
        return encode(self.features, cells, len(label.lines)).rows, label

    def numbers(self, label: Column) -> Vector:
        refuse_other_marks(label)
        values = read_numbers(label, "the label", self.label.style, may_lack=False)
        _refuse(label, np.abs(values) > LARGEST, "the label {!r} is too large")
        return values

    def _note_late(self, columns: Mapping[str, Column], late: list[str]) -> None:
        for name, categories, _ in self.features:
            if categories and (column := columns.get(name)):
                words, codes = column.coded
                unknown = codes[(codes_of(column, categories) < 0) & ~_is_missing(column)]
                found = (late_category(name, words[code]) for code in np.unique(unknown).tolist())
                late[:] = list(dict.fromkeys([*late, *found]))[:MOST_LATE_CATEGORIES]


class Classes:
    """A class may first come at any time. Rows have this site's own numbers for their classes."""

    # Beyond the first ones. More would be slips.
    MOST_NEW = 100

    def __init__(self, first: Sequence[str]) -> None:
        self._own, self._most = list(first), len(first) + self.MOST_NEW
        self._are_numbers = all(kind_of(name) == "number" for name in first)
        self.common = list(first)
        self._known: tuple[tuple[int, int], Indices] | None = None

    def own_numbers(self, label: Column, may_add: bool) -> Vector:
        words, codes = label.coded
        for code in np.unique(codes[codes_of(label, self._own) < 0]).tolist():
            is_alike = not self._are_numbers or kind_of(words[code]) == "number"
            if may_add and is_alike and len(self._own) < self._most:
                _add_new(self._own, words[code])
        numbers = codes_of(label, self._own)
        _refuse(label, numbers < 0, "the label {!r} is unlike the classes so far")
        return numbers.astype(np.float64)

    def places(self) -> Indices:
        """Of this site's classes among the common ones, or -1."""
        sizes = (len(self._own), len(self.common))
        if not self._known or self._known[0] != sizes:
            self._known = sizes, codes_of(_column_of(self._own), self.common)
        return self._known[1]

    def unknown(self) -> list[str]:
        return [self._own[at] for at in np.flatnonzero(self.places() < 0).tolist()]

    def add(self, names: Sequence[str]) -> None:
        for name in names:
            _add_new(self.common, name)


def late_category(column: str, category: str) -> str:
    """As in a run, the text of a category without a feature stays at its site."""
    return f"{column}={fingerprint(key_of(category, 'spelling')).hex()}"


def _add_new(classes: list[str], name: str) -> None:
    if codes_of(_column_of([name]), classes)[0] < 0:
        classes.append(name)


def _column_of(words: list[str], name: str = "") -> Column:
    places = np.arange(len(words))
    return Column(Origin("", []), name, places, places, list(words))


def _places(table: Table, name: str) -> list[int]:
    found = table.find([name])
    return [place for place in found if table.names[place] == name] or found


def _is_missing(column: Column) -> Any:
    if column.words is None:
        return column.is_empty()
    return (kinds_of(column) == "missing")[column.values]


def _checked(feature: Feature, column: Column | None) -> Column | None:
    if column is None or feature.categories:
        return column
    refuse_other_marks(column)
    values = measures(column, feature.style)
    _refuse(column, np.abs(values) > LARGEST, "the value {!r} is too large")
    return replace(column, values=values, words=None)


def _refuse(column: Column, is_wrong: Any, cause: str) -> None:
    if is_wrong.any():
        raise column.fault(is_wrong, cause.format)
