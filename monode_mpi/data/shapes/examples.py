"""One site's examples: its columns of features and its label, with their meaning still open."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Literal, NamedTuple

import numpy as np

from monode_mpi.core.errors import suggestion
from monode_mpi.core.vectors import Mask
from monode_mpi.core.words import abridged, counted
from monode_mpi.data.dataset import Dataset
from monode_mpi.data.files.matrices import Grid
from monode_mpi.data.files.spellings import kinds_of, lacks_value
from monode_mpi.data.files.table import Column, Expected, Table
from monode_mpi.data.files.text import Origin
from monode_mpi.data.shapes.totals import without_totals
from monode_mpi.data.shapes.weights import read_weights, weight_place

LABEL_NAMES = ("label", "target", "class", "y", "response", "outcome")
MOST_IDLE_FEATURES = 100_000


class Wanted(NamedTuple):
    """Columns go by name, or by number from 1. Without a label, rows carry their numbers."""

    label: Literal["number", "class"] | None
    label_column: str | None = None
    dropped: Sequence[str] = ()
    categories: Sequence[str] = ()
    kept: Sequence[str] = ()
    drops_ids: bool = True
    # If not, every spelling is a category, however rare.
    pools_categories: bool = True
    weight_column: str | None = None


class Examples(NamedTuple):
    # A table's columns; or a matrix, whose features are numbers without a doubt.
    features: list[Column] | Dataset
    label: Column
    # For each column that the user named and this site has, the name that it has here.
    found: dict[str, str]
    weights: Column | None = None
    # The columns that are filled only in rows without a label.
    only_unlabelled: Sequence[str] = ()

    def take(self, rows: Mask) -> "Examples":
        features = self.features
        if isinstance(features, Dataset):
            features = features.take(np.flatnonzero(rows))
        else:
            features = [column.take(rows) for column in features]
        weights = self.weights and self.weights.take(rows)
        return self._replace(features=features, label=self.label.take(rows), weights=weights)


def expected_examples(label_column: str | None) -> Expected:
    return Expected(names=[label_column] if label_column else LABEL_NAMES)


def read_examples(opened: Table | Grid, wanted: Wanted) -> Examples:
    if isinstance(opened, Grid) and wanted.categories:
        opened = opened.as_table()
    examples = (
        _from_grid(opened, wanted) if isinstance(opened, Grid) else _from_table(opened, wanted)
    )
    if isinstance(examples.features, Dataset) and wanted.drops_ids:
        examples = examples._replace(features=compacted(examples.features))
    examples = _labelled(examples, wanted)
    return _with_some_weight(examples, examples.weights) if examples.weights else examples


def compacted(dataset: Dataset) -> Dataset:
    """A sparse file may number its few features up to millions. Then only those that occur stay."""
    rows, ids = dataset.rows, dataset.ids
    if len(ids) <= max(MOST_IDLE_FEATURES, 4 * len(rows.values)):
        return dataset
    used = np.unique(rows.columns)
    return Dataset(rows.within(used, len(ids)), [str(ids[place]) for place in used.tolist()])


def _labelled(examples: Examples, wanted: Wanted) -> Examples:
    label = examples.label
    is_unlabelled = lacks_value(label)
    if label.words is not None and wanted.label == "class":  # A class may be called none.
        is_unlabelled = (kinds_of(label) == "missing")[label.values]
    if not len(is_unlabelled):
        raise label.file.error(None, "the file holds no examples")
    if is_unlabelled.all():
        cause = f"the file holds no examples, since the label {label.name} is missing in every row"
        raise label.file.error(None, f"{cause}; --label-column chooses another column")
    if not is_unlabelled.any():
        return examples

    label.file.note(f"left out {counted(int(is_unlabelled.sum()), 'row')} with a missing label")
    labelled = examples.take(~is_unlabelled)
    if isinstance(examples.features, Dataset) or isinstance(labelled.features, Dataset):
        return labelled
    emptied = [
        after.name
        for before, after in zip(examples.features, labelled.features, strict=True)
        if after.is_empty().all() and not before.is_empty().all()
    ]
    return labelled._replace(only_unlabelled=emptied)


def _with_some_weight(examples: Examples, column: Column) -> Examples:
    """A row of weight 0 must not bring a class or a category of its own."""
    is_weightless = read_weights(column) == 0
    if is_weightless.all():
        raise column.file.error(None, f"every weight in the column {column.name} is 0")
    if not is_weightless.any():
        return examples
    column.file.note(f"left out {counted(int(is_weightless.sum()), 'row')} of weight 0")
    return examples.take(~is_weightless)


def needed_columns(table: Table, names: Sequence[str]) -> list[int]:
    """The places of the columns that a model has learned from."""
    for name in names:
        if not table.chosen(name) or (table.has_header and not table.find([name])):
            raise table.error(
                f"no column {name!r}, which the model needs{suggestion(name, table.names)}"
            )
    return [table.chosen(name)[0] for name in names]


def _from_table(table: Table, wanted: Wanted) -> Examples:
    choices = (*wanted.dropped, *wanted.categories, *wanted.kept)
    place_of = {choice: places[0] for choice in choices if (places := table.chosen(choice))}
    weight_at = [weight_place(table, wanted.weight_column)] if wanted.weight_column else []
    label_at = [_label_place(table, wanted.label_column, weight_at)] if wanted.label else []
    left_out = {*label_at, *weight_at, *(place_of.get(choice) for choice in wanted.dropped)}
    places = [place for place in range(len(table.names)) if place not in left_out]
    if not all(table.names[place] for place in places):
        table.file.note("columns without a name are left out")
    places = [place for place in places if table.names[place]]
    if len({table.names[place] for place in places}) < len(places) or not (places or label_at):
        raise table.error("expected a label and features with distinct names")
    texts = [place_of[choice] for choice in wanted.categories if choice in place_of]
    texts += label_at if wanted.label == "class" else []
    columns = table.read(places + label_at + weight_at, texts)
    lines = columns[0].lines
    columns = without_totals(columns)
    weights = columns.pop() if weight_at else None
    if wanted.label:
        label = columns.pop()
    else:
        label = Column(table.file, "", columns[0].lines, 1.0 + lines.searchsorted(columns[0].lines))
    found = {choice: table.names[place] for choice, place in place_of.items()}
    return Examples(columns, label, found, weights)


def _from_grid(grid: Grid, wanted: Wanted) -> Examples:
    """Its columns have no names, so they go by their numbers from 1, or by LIBSVM's."""
    ids = grid.ids if grid.labels else range(1, len(grid.ids) + 1)
    found = {name: name for name in wanted.dropped if name.isdecimal() and int(name) in ids}
    dropped, numbers = [ids.index(int(name)) for name in found], 1 + np.arange(len(grid.rows))

    def taken_out(choice: str, flag: str) -> Column:
        if not (choice.isdecimal() and int(choice) in ids):
            raise grid.file.error(None, f"no column {choice!r}; give its number to {flag}")
        dropped.append(ids.index(int(choice)))
        values = grid.rows.within(np.array(dropped[-1:]), len(ids)).dense(1)[:, 0]
        return Column(grid.file, "", numbers, values)

    weights = None
    if wanted.weight_column:
        weights = taken_out(wanted.weight_column, "--weight-column")
        weights = replace(weights, name=wanted.weight_column)
    label = Column(grid.file, "", numbers, numbers.astype(np.float64))
    if wanted.label and grid.labels:
        label = grid.labels
        if wanted.label_column:
            grid.file.note("--label-column has no effect on a LIBSVM file")
    elif wanted.label:
        last = ids[-1] - (wanted.weight_column == str(ids[-1]))
        choice = wanted.label_column or _last_column(grid.file, str(last))
        if choice == wanted.weight_column:
            raise grid.file.error(None, f"the column {choice} cannot be both label and weight")
        label = taken_out(choice, "--label-column")
    if not dropped:
        return Examples(Dataset(grid.rows, ids), label, found, weights)
    kept = np.delete(np.arange(len(ids)), dropped)
    names = [str(ids[place]) for place in kept.tolist()]
    return Examples(Dataset(grid.rows.within(kept, len(ids)), names), label, found, weights)


def _label_place(table: Table, chosen: str | None, weight_at: list[int]) -> int:
    found = table.chosen(chosen) if chosen else table.find(LABEL_NAMES)
    if found and found == weight_at:
        raise table.error(f"the column {table.names[found[0]]} cannot be both label and weight")
    if len(found) == 1:
        return found[0]
    if found or chosen:
        problem = "several columns could be the label" if found else f"no column {chosen!r}"
        raise table.error(
            f"{problem} among {abridged(table.names)}; choose one with --label-column"
        )
    last = len(table.names) - 1
    if last in weight_at:
        last -= 1
    _last_column(table.file, table.names[last])
    return last


def _last_column(file: Origin, name: str) -> str:
    file.note(f"took the last column, {name}, for the label; see --label-column")
    return name
