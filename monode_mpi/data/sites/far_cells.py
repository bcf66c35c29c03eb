"""Takes the far values out of a table's rows. Each code gets a feature of 0 or 1 of its own."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from monode_mpi.core.tree import Tree
from monode_mpi.core.vectors import Vector
from monode_mpi.core.words import abridged, plural
from monode_mpi.data.dataset import Dataset, Feature, places_of
from monode_mpi.data.files.table import Column
from monode_mpi.data.rows import DenseRows, Rows
from monode_mpi.data.sites.far_values import Far, find_far, has_gap

# Among the names of the columns. No feature has it.
LABEL = ""
KEEPING = "--missing none keeps every value"


def agreed_far(
    dataset: Dataset, features: Sequence[Feature], is_label_a_number: bool, tree: Tree
) -> dict[str, Far]:
    """All sites call this together. Without `features`, the rows are those of a matrix."""
    rows, ids = dataset.rows, dataset.ids

    def suspects() -> list[str]:
        if features:
            numbers = [feature.name for feature in features if feature.categories is None]
            places = places_of(numbers, ids)
        elif isinstance(rows, DenseRows):
            places = np.arange(len(ids))
        else:  # What is mostly absent from a sparse file is no measure.
            columns, counts = np.unique(rows.columns, return_counts=True)
            places = columns[2 * counts > len(rows)]
        some = rows if len(places) == len(ids) else rows.within(places, len(ids))
        names = [str(ids[place]) for place in places[has_gap(some.dense(len(places)))].tolist()]
        return names + [LABEL] * (is_label_a_number and bool(has_gap(rows.labels[:, None])[0]))

    place_of = _Places(ids)
    return find_far(suspects, lambda name: _cells(dataset, name, place_of[name]), tree)


def without_far(dataset: Dataset, far: Mapping[str, Far]) -> Dataset:
    """The features of the codes come last."""
    place_of, rows = _Places(dataset.ids), dataset.rows
    far = {name: own for name, own in far.items() if name != LABEL and place_of[name] >= 0}
    if not far:
        return dataset
    cells = {name: _cells(dataset, name, place_of[name]) for name in far}
    marks = [cells[name] == code for name, own in far.items() for code in own.codes]
    marked = np.array(marks, dtype=bool).reshape(len(marks), len(rows)).T
    ids = [*map(str, dataset.ids), *code_ids(far)] if marks else dataset.ids
    if isinstance(rows, DenseRows):
        matrix = np.hstack((rows.matrix, marked))
        for name, own in far.items():
            matrix[own.holds(cells[name]), place_of[name]] = np.nan
        return replace(dataset, rows=DenseRows(matrix, rows.labels), ids=ids)
    values = rows.values.copy()
    for name, own in far.items():
        values[(rows.columns == place_of[name]) & own.holds(rows.values)] = np.nan
    row, code = marked.nonzero()
    ends, lengths = rows.starts[row + 1], rows.lengths + marked.sum(axis=1)
    columns = np.insert(rows.columns, ends, len(dataset.ids) + code)
    rows = Rows.from_lengths(lengths, columns, np.insert(values, ends, 1.0), rows.labels)
    return replace(dataset, rows=rows, ids=ids)


def code_ids(far: Mapping[str, Far]) -> list[str]:
    return [f"{name}={_spelt(code)}" for name in far if name != LABEL for code in far[name].codes]


def code_notes(far: Mapping[str, Far]) -> list[str]:
    columns: dict[float, list[str]] = {}
    for name in far:
        for code in far[name].codes if name != LABEL else ():
            columns.setdefault(code, []).append(name)
    return [
        f"{_spelt(code)} is common in the {plural(len(names), 'column')} {abridged(names)}, and "
        f"far from all other values, so it counts as missing and has its own feature; {KEEPING}"
        for code, names in columns.items()
    ]


def spikes_in(dataset: Dataset, far: Mapping[str, Far]) -> list[tuple[int, str]]:
    """The row of each, and a phrase that names its value and its column."""
    place_of, found = _Places(dataset.ids), []
    for name in far.keys() - {LABEL}:
        cells = _cells(dataset, name, place_of[name])
        for row in np.flatnonzero(far[name].holds(cells) & ~np.isin(cells, far[name].codes)):
            found.append((int(row), f"{cells[row]:.12g} in column {name}"))
    return sorted(found)


def spike_note(spikes: Sequence[str]) -> str:
    return f"far from all other values, and so missing: {abridged(spikes, 4)}"


def refuse_far_label(label: Column, values: Vector, far: Mapping[str, Far]) -> None:
    if LABEL in far and (is_far := far[LABEL].holds(values)).any():
        codes = ",".join(map(_spelt, np.unique(values[is_far]).tolist()))
        remedy = f"give --missing={codes} to leave such rows out, or --missing none to keep them"
        raise label.fault(is_far, lambda cell: f"the label {cell} is far from all others; {remedy}")


def _spelt(code: float) -> str:
    return repr(code).removesuffix(".0")


class _Places:
    """-1 for a column that a site lacks."""

    def __init__(self, ids: Sequence[str] | range) -> None:
        self._ids = ids

    @cached_property
    def _places(self) -> dict[str, int]:
        """Not before it is needed, since most steps of a stream have no far value."""
        ids = self._ids
        return {} if isinstance(ids, range) else {name: at for at, name in enumerate(ids)}

    def __getitem__(self, name: str) -> int:
        if isinstance(self._ids, range) and name.isdecimal() and int(name) in self._ids:
            return self._ids.index(int(name))
        return self._places.get(name, -1)


def _cells(dataset: Dataset, name: str, place: int) -> Vector:
    if name == LABEL:
        return dataset.rows.labels
    if place < 0:
        return np.zeros(len(dataset.rows))
    return dataset.rows.within(np.array([place]), len(dataset.ids)).dense(1)[:, 0]
