"""One site's examples: its columns of features and its label, with their meaning still open."""

from collections.abc import Sequence
from typing import Literal, NamedTuple

import numpy as np

from monode_mpi.core.errors import suggestion
from monode_mpi.core.words import abridged, counted
from monode_mpi.data.dataset import Dataset
from monode_mpi.data.files.matrices import Grid
from monode_mpi.data.files.spellings import kinds_of
from monode_mpi.data.files.table import Column, Table
from monode_mpi.data.files.text import Origin
from monode_mpi.data.shapes.totals import without_totals

LABEL_NAMES = ("label", "target", "class", "y", "response", "outcome")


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


class Examples(NamedTuple):
    # A table's columns; or a matrix, whose features are numbers without a doubt.
    features: list[Column] | Dataset
    label: Column
    # For each column that the user named and this site has, the name that it has here.
    found: dict[str, str]


def read_examples(opened: Table | Grid, wanted: Wanted) -> Examples:
    if isinstance(opened, Grid) and wanted.categories:
        opened = opened.as_table()
    if isinstance(opened, Grid):
        features, label, found = _from_grid(opened, wanted)
    else:
        features, label, found = _from_table(opened, wanted)
    is_unlabelled = label.is_empty()
    if label.words is not None:
        lacking = ("missing", "none") if wanted.label == "number" else ("missing",)
        is_unlabelled = np.isin(kinds_of(label), lacking)[label.values]
    if is_unlabelled.any():
        label.file.note(f"left out {counted(int(is_unlabelled.sum()), 'row')} with a missing label")
        label = label.take(~is_unlabelled)
        if isinstance(features, Dataset):
            features = features.take(np.flatnonzero(~is_unlabelled))
        else:
            features = [column.take(~is_unlabelled) for column in features]
    if not len(label.lines):
        raise label.file.error(None, "the file holds no examples")
    return Examples(features, label, found)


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
    label_at = [_label_place(table, wanted.label_column)] if wanted.label else []
    left_out = {*label_at, *(place_of.get(choice) for choice in wanted.dropped)}
    places = [place for place in range(len(table.names)) if place not in left_out]
    if not all(table.names[place] for place in places):
        table.file.note("columns without a name are left out")
    places = [place for place in places if table.names[place]]
    if len({table.names[place] for place in places}) < len(places) or not (places or label_at):
        raise table.error("expected a label and features with distinct names")
    texts = [place_of[choice] for choice in wanted.categories if choice in place_of]
    columns = table.read(places + label_at, texts + (label_at if wanted.label == "class" else []))
    lines = columns[0].lines
    columns = without_totals(columns)
    if wanted.label:
        label = columns.pop()
    else:
        label = Column(table.file, "", columns[0].lines, 1.0 + lines.searchsorted(columns[0].lines))
    return Examples(columns, label, {choice: table.names[p] for choice, p in place_of.items()})


def _from_grid(grid: Grid, wanted: Wanted) -> Examples:
    """Its columns have no names, so they go by their numbers from 1, or by LIBSVM's."""
    ids = grid.ids if grid.labels else range(1, len(grid.ids) + 1)
    found = {name: name for name in wanted.dropped if name.isdecimal() and int(name) in ids}
    dropped, numbers = [ids.index(int(name)) for name in found], 1 + np.arange(len(grid.rows))
    label = Column(grid.file, "", numbers, numbers.astype(np.float64))
    if wanted.label and grid.labels:
        label = grid.labels
        if wanted.label_column:
            grid.file.note("--label-column has no effect on a LIBSVM file")
    elif wanted.label:
        choice = wanted.label_column or _last_column(grid.file, str(ids[-1]))
        if not (choice.isdecimal() and int(choice) in ids):
            raise grid.file.error(None, f"no column {choice!r}; give its number to --label-column")
        dropped.append(int(choice) - 1)
        values = grid.rows.within(np.array(dropped[-1:]), len(ids)).dense(1)[:, 0]
        label = Column(grid.file, "", numbers, values)
    if not dropped:
        return Examples(Dataset(grid.rows, ids), label, found)
    kept = np.delete(np.arange(len(ids)), dropped)
    names = [str(ids[place]) for place in kept.tolist()]
    return Examples(Dataset(grid.rows.within(kept, len(ids)), names), label, found)


def _label_place(table: Table, chosen: str | None) -> int:
    found = table.chosen(chosen) if chosen else table.find(LABEL_NAMES)
    if len(found) == 1:
        return found[0]
    if found or chosen:
        problem = "several columns could be the label" if found else f"no column {chosen!r}"
        raise table.error(
            f"{problem} among {abridged(table.names)}; choose one with --label-column"
        )
    _last_column(table.file, table.names[-1])
    return len(table.names) - 1


def _last_column(file: Origin, name: str) -> str:
    file.note(f"took the last column, {name}, for the label; see --label-column")
    return name
