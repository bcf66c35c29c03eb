"""Rows of features, with or without a label, just as the file has them. Text becomes 0 and 1."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import takewhile, zip_longest
from typing import Literal, NamedTuple

import numpy as np

from monode_mpi.core.errors import InputError, suggestion
from monode_mpi.core.words import abridged, counted
from monode_mpi.data.cells import MISSING, as_number, as_text, unquoted
from monode_mpi.data.columns import Column, read_columns
from monode_mpi.data.dataset import Dataset
from monode_mpi.data.delimited import TextTable
from monode_mpi.data.formats import Opened
from monode_mpi.data.libsvm import is_libsvm, read_libsvm
from monode_mpi.data.matrices import Grid
from monode_mpi.data.rows import Rows
from monode_mpi.data.tables import ColumnTable, Record, Table, chosen_column, find_column
from monode_mpi.data.text import Origin, TextFile

LABEL_NAMES = ("label", "target", "class", "y", "response", "outcome")


class Wanted(NamedTuple):
    """Columns go by name, or by number from 1."""

    label: Literal["number", "class"] | None
    label_column: str | None = None
    dropped: Sequence[str] = ()
    # For predicting: just these columns, by name, each with the kind that it had in training.
    only: Mapping[str, str] | None = None


def read_features(opened: Opened, wanted: Wanted) -> Dataset:
    if isinstance(opened, Grid):
        file, dataset = opened.file, _from_grid(opened, wanted)
    elif isinstance(opened, TextFile) and is_libsvm(opened):
        file, dataset = (
            opened,
            _without(read_libsvm(opened, wanted.label == "class"), opened, wanted.dropped),
        )
        if wanted.label_column:
            file.note("--label-column has no effect on a LIBSVM file")
    else:
        table = TextTable(opened, likely_columns=2) if isinstance(opened, TextFile) else opened
        file, dataset = table.file, _from_table(table, wanted)
    if wanted.label and (is_unlabelled := np.isnan(dataset.rows.labels)).any():
        file.note(f"left out {counted(int(is_unlabelled.sum()), 'row')} with a missing label")
        dataset = dataset.take(np.flatnonzero(~is_unlabelled))
    if not len(dataset.rows):
        raise file.error(None, "the file holds no examples")
    if wanted.label == "class" and dataset.label_names is None:
        classes, codes = np.unique(dataset.rows.labels, return_inverse=True)
        rows = replace(dataset.rows, labels=codes.astype(np.float64))
        return replace(dataset, rows=rows, label_names=[as_text(c) for c in classes.tolist()])
    return dataset


def read_like(opened: Opened, columns: Mapping[str, str], ids: Sequence[str] | range) -> Dataset:
    """New rows for a model that learned from these columns, or from these numbered features."""
    if not isinstance(opened, Grid):
        is_sparse = isinstance(opened, TextFile) and is_libsvm(opened)
        if is_sparse and columns:
            raise InputError(f"the model needs a table with the columns {abridged(columns)}")
        only = columns or dict.fromkeys(map(str, ids[: 0 if is_sparse else None]), "number")
        return read_features(opened, Wanted(None, only=only))
    names = list(columns) or ids  # An array has no names, so its columns go in order.
    if len(opened.ids) != len(names):
        cause = f"it has {len(opened.ids)} columns, and the model needs {len(names)}"
        raise opened.file.error(None, f"{cause}: {abridged(names)}")
    if "text" not in columns.values():
        return Dataset(opened.rows, names)
    return read_like(
        ColumnTable(opened.file, names, lambda: [list(opened.rows.dense(len(names)).T)]),
        columns,
        ids,
    )


def _from_grid(grid: Grid, wanted: Wanted) -> Dataset:
    """Its columns have no names, so they go by their numbers from 1."""
    dataset, dropped = Dataset(grid.rows, range(1, len(grid.ids) + 1)), list(wanted.dropped)
    if wanted.label:
        place = _label_place(grid.file, Record(0, list(map(str, dataset.ids))), wanted.label_column)
        labels = grid.rows.within(np.array([place]), len(grid.ids)).times(np.ones((1, 1)))[:, 0]
        dataset = replace(dataset, rows=replace(grid.rows, labels=labels))
        dropped.append(str(place + 1))
    return _without(dataset, grid.file, dropped)


def _without(dataset: Dataset, file: Origin, dropped: Sequence[str]) -> Dataset:
    if not dropped:
        return dataset
    ids = [str(name) for name in dataset.ids]
    if unknown := set(dropped) - set(ids):
        raise file.error(None, f"it has no column {abridged(sorted(unknown))} to drop")
    kept = np.flatnonzero([name not in dropped for name in ids])
    return replace(dataset, rows=dataset.rows.within(kept, len(ids)), ids=[ids[j] for j in kept])


def _from_table(table: Table, wanted: Wanted) -> Dataset:
    file, (header, after_line) = table.file, _header(table, wanted)
    label_at = _label_place(file, header, wanted.label_column) if wanted.label else None
    places = _feature_places(file, header, wanted, label_at)
    if label_at is None:
        features, label = read_columns(table, header, after_line, places), None
    else:
        texts = [label_at] * (wanted.label == "class")
        *features, label = read_columns(table, header, after_line, [*places, label_at], texts)
    for column, name in zip(features, wanted.only or (), strict=False):
        column.name = name
    kinds = {c.name: _settle(c, file, (wanted.only or {}).get(c.name)) for c in features}
    ids, rows = _encoded(features, kinds)
    dataset = Dataset(rows, ids, kinds=kinds, label_name=label.name if label else None)
    if label is None:
        return dataset
    if wanted.label == "number":
        label.require_numbers(file, "the label")
        return replace(dataset, rows=replace(rows, labels=label.numbers()))
    label.note_lookalikes(file)
    classes, codes = label.categories()
    labels = np.where(codes < 0, np.nan, codes)
    return replace(dataset, rows=replace(rows, labels=labels), label_names=classes)


def _settle(column: Column, file: Origin, known_kind: str | None) -> str:
    """Gives the column's kind. For predicting, that is known from the training."""
    if known_kind != "text":
        column.read_dates(file)
    if known_kind == "number":
        column.require_numbers(file)
    kind = known_kind or column.kind(file)
    if kind == "text":
        column.note_lookalikes(file)
    return kind


def _encoded(features: list[Column], kinds: Mapping[str, str]) -> tuple[list[str], Rows]:
    """A number is one feature, and each category of a text is one, named column=category."""
    ids, count = list[str](), len(features[0].numbers())
    places, values = [], []
    for column in features:
        if kinds[column.name] == "text":
            categories, codes = column.categories()
            places.append(len(ids) + codes)
            values.append((codes >= 0) * 1.0)
            ids += [f"{column.name}={category}" for category in categories]
        elif kinds[column.name] != "unique":
            places.append(np.broadcast_to(len(ids), count))
            values.append(column.numbers())
            ids.append(column.name)

    def some_rows(chunk: slice) -> Rows:
        block = np.array([column[chunk] for column in values]).reshape(len(values), -1).T
        where = np.array([column[chunk] for column in places], dtype=np.int32).T
        return Rows.from_lengths((block != 0).sum(axis=1), where[block != 0], block[block != 0])

    if not (values and count):
        return ids, Rows.from_lengths(np.zeros(count, np.intp), np.empty(0, np.intp), np.empty(0))
    return ids, Rows.joined(
        [some_rows(slice(first, first + 4096)) for first in range(0, count, 4096)]
    )


def _feature_places(
    file: Origin, header: Record, wanted: Wanted, label_at: int | None
) -> list[int]:
    def place_of(name: str, purpose: str) -> int:
        if not (found := chosen_column(header, name)):
            raise file.error(
                header.line, f"no column {name!r}{purpose}{suggestion(name, header.cells)}"
            )
        return found[0]

    if wanted.only is not None:
        return [place_of(name, ", which the model needs") for name in wanted.only]
    dropped = {label_at, *(place_of(name, " to drop") for name in wanted.dropped)}
    places = [place for place in range(header.width()) if place not in dropped]
    if not all(header.cells[place] for place in places):
        file.note("columns without a name are left out")
    places = [place for place in places if header.cells[place]]
    if not places or len({" ".join(header.cells[place].split()) for place in places}) < len(places):
        raise file.error(header.line, "expected a label and features with distinct names")
    return places


def _header(table: Table, wanted: Wanted) -> tuple[Record, int]:
    """The column names, which are numbers if the file has none, and the line that data follows."""
    sample = table.sample
    if table.has_names:
        return sample[0], sample[0].line
    ((width, _),) = Counter(record.width() for record in sample[len(sample) // 2 :]).most_common(1)
    rows = [r for r in sample if not (r.is_title() and width > 1)] or sample
    names = [
        name
        for name in (wanted.label_column, *(wanted.only or ()))
        if name and not name.isdecimal()
    ]
    leading = (
        list(takewhile(lambda r: r.count_numbers() < max(1, width - 1), rows[:10])) or rows[:1]
    )
    for record in leading:
        if find_column(record, names or LABEL_NAMES) and _is_header(record, rows):
            return record, record.line
    first = next(
        (record for record in rows if record.width() >= width or record.count_numbers() > 1),
        rows[0],
    )
    if _is_header(first, rows) or (first.is_counting() and width > 4):
        return first, first.line
    comment = table.commented_header()
    if comment and comment.width() == width and find_column(comment, [*names, *LABEL_NAMES]):
        return comment, comment.line
    columns = zip_longest(*(r.cells for r in rows if r.line >= first.line))
    numbered = [str(place) if any(cells) else "" for place, cells in enumerate(columns, start=1)]
    return Record(first.line, numbered[: len(first.cells)]), first.line - 1


def _is_header(record: Record, rows: list[Record]) -> bool:
    """A word above numbers says so. Among words alone, names are those that do not recur."""
    below = [row.cells for row in rows if row.line > record.line]
    columns = list(zip(record.cells, zip_longest(*below, fillvalue=""), strict=False))
    for name, cells in columns:
        is_word = as_number(unquoted(name)) is None and name.lower() not in MISSING
        if is_word and 2 * sum(as_number(unquoted(cell)) is not None for cell in cells) > len(
            cells
        ):
            return True
    return not record.count_numbers() and not any(name and name in cells for name, cells in columns)


def _label_place(file: Origin, header: Record, chosen: str | None) -> int:
    found = chosen_column(header, chosen) if chosen else find_column(header, LABEL_NAMES)
    if len(found) == 1:
        return found[0]
    if found or chosen:
        problem = "several columns could be the label" if found else f"no column {chosen!r}"
        raise file.error(header.line, f"{problem}; choose one by number with --label-column")
    last = header.width() - 1
    file.note(f"took the last column, {header.cells[last]}, for the label; see --label-column")
    return last
