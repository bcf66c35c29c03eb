"""From columns to rows of features, for learning and for predicting alike."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import compress

import numpy as np

from monode_mpi.core.errors import require
from monode_mpi.core.vectors import Array, Indices, Matrix, Vector
from monode_mpi.core.words import abridged
from monode_mpi.data.dataset import Dataset, Feature
from monode_mpi.data.files.matrices import Grid
from monode_mpi.data.files.spellings import kinds_of, read_numbers, read_seconds
from monode_mpi.data.files.table import Column, Table
from monode_mpi.data.rows import BLOCK_ROWS, DenseRows, Rows, matrix_of
from monode_mpi.data.shapes.examples import Examples, compacted, needed_columns
from monode_mpi.data.shapes.weights import read_weights
from monode_mpi.data.sites.far_cells import code_ids, spike_note, spikes_in, without_far
from monode_mpi.data.sites.far_values import Far
from monode_mpi.data.sites.profiles import TRUTH_OF, Matching, key_of
from monode_mpi.data.sites.schema import AgreedSchema

# With more features than this for each column, most entries are zeros and are not stored.
MOST_DENSE_FEATURES = 3


def encode_examples(
    examples: Examples, schema: AgreedSchema, site: int, only_own: bool
) -> tuple[Dataset, list[Feature]]:
    """With `only_own`, a site has features only for its own categories."""
    label, classes = examples.label, schema.label.categories or None
    if classes:
        require(len(classes) > 1, f"every row has the label {classes[0]}; see --label-column")
        labels = codes_of(label, classes).astype(np.float64)
    else:
        remedy = "; --label-column chooses another column"
        labels = read_numbers(label, "the label", schema.label.style, remedy)
    used = schema.used
    features = [Feature(one.name, one.categories or None, one.style) for one in used]
    dataset = examples.features
    if not isinstance(dataset, Dataset):
        by_name = {column.name: column for column in dataset}
        columns = [by_name.get(one.names[site] or "") for one in used]
        own = list(map(_as_present, features, columns)) if only_own else features
        dataset = encode(own, columns, len(labels))
    dataset = replace(dataset, label_names=classes, label_name=schema.label.name or None)
    if examples.weights:
        dataset = replace(dataset, weights=read_weights(examples.weights))
    return dataset.with_labels(labels), features


def encode(features: Sequence[Feature], columns: Sequence[Column | None], count: int) -> Dataset:
    """A column that is None is missing in all `count` rows."""
    ids: list[str] = []
    firsts: list[int] = []
    cells: list[Array] = []
    for feature, column in zip(features, columns, strict=True):
        firsts.append(len(ids))
        ids += feature.ids
        if column is None:
            cells.append(np.full(count, np.nan if feature.categories is None else -1))
        elif feature.categories is None:
            cells.append(measures(column, feature.style))
        else:
            cells.append(codes_of(column, feature.categories))
    is_text = np.array([feature.categories is not None for feature in features])

    def stacked(some: slice) -> Matrix:
        return np.array([own[some] for own in cells], dtype=np.float64).T

    def sparse(some: slice) -> Rows:
        block = stacked(some)
        places = firsts + np.where(is_text, block, 0).astype(np.int32)
        block = np.where(is_text, block >= 0, block)
        return Rows.from_lengths((block != 0).sum(axis=1), places[block != 0], block[block != 0])

    def dense(some: slice) -> Matrix:
        return sparse(some).dense(len(ids)) if is_text.any() else stacked(some)

    if len(ids) > MOST_DENSE_FEATURES * len(features):
        starts = range(0, max(1, count), BLOCK_ROWS)
        return Dataset(Rows.joined([sparse(slice(at, at + BLOCK_ROWS)) for at in starts]), ids)
    matrix = matrix_of(count, len(ids), dense) if features else np.empty((count, 0))
    return Dataset(DenseRows(matrix, np.zeros(count)), ids)


def codes_of(column: Column, categories: Sequence[str]) -> Indices:
    """Each row's place among the categories, or -1. The closest kind of match wins."""
    words, codes = column.coded
    exact = {category: place for place, category in enumerate(categories)}
    places = np.array([exact.get(word, -1) for word in words], dtype=np.intp)
    is_truth = all(key_of(category, "spelling") in TRUTH_OF for category in categories)
    matchings: list[Matching] = ["spelling", "truth" if is_truth else "value"]
    for matching in matchings:
        by_key = {key_of(category, matching): exact[category] for category in reversed(categories)}
        for at in np.flatnonzero(places < 0).tolist():
            places[at] = by_key.get(key_of(words[at], matching), -1)
    return places[codes]


def read_like(
    opened: Table | Grid,
    features: Sequence[Feature],
    ids: Sequence[str] | range,
    far: Mapping[str, Far],
) -> Dataset:
    """One row for each row, for a model that learned from these columns, or else from these ids."""
    if codes := set(code_ids(far)):
        ids = [str(name) for name in ids if name not in codes]
    dataset = _as_given(opened, features, ids)
    if spikes := spikes_in(dataset, far):
        opened.file.note(spike_note([f"{cell} in row {row + 1}" for row, cell in spikes]))
    return without_far(dataset, far)


def _as_given(
    opened: Table | Grid, features: Sequence[Feature], ids: Sequence[str] | range
) -> Dataset:
    file, names = opened.file, [feature.name for feature in features] or ids
    if isinstance(opened, Grid) and opened.labels:
        if features:
            raise file.error(None, f"the model needs a table with the columns {abridged(names)}")
        return compacted(Dataset(opened.rows, opened.ids))
    width = len(opened.ids if isinstance(opened, Grid) else opened.names)
    is_in_order = isinstance(opened, Grid) or (opened.is_unnamed and width == len(names))
    if is_in_order and width != len(names):
        raise file.error(
            None, f"it has {width} columns, and the model needs {len(names)}: {abridged(names)}"
        )
    if isinstance(opened, Grid) and all(feature.categories is None for feature in features):
        return Dataset(opened.rows, names)

    table = opened.as_table() if isinstance(opened, Grid) else opened
    features = features or [Feature(str(name)) for name in ids]
    places = range(width) if is_in_order else needed_columns(table, [f.name for f in features])
    is_spelled = [feature.categories is not None or feature.style for feature in features]
    texts = set(compress(places, is_spelled))
    columns = table.reader(places, texts, None)
    for feature, column in zip(features, columns, strict=True):
        if feature.categories is not None:
            words, codes = column.coded
            unmatched = np.unique(codes[codes_of(column, feature.categories) < 0])
            unseen = unmatched[kinds_of(column)[unmatched] != "missing"].tolist()
            if unseen:
                listed = abridged(f"{feature.name}={words[at]}" for at in unseen)
                file.note(f"not learned from, and so without effect: {listed}")
    return encode(features, columns, len(columns[0].values))


def _as_present(feature: Feature, column: Column | None) -> Feature:
    if not (column and feature.categories):
        return feature
    present = np.unique(codes_of(column, feature.categories)).tolist()
    return feature._replace(categories=[feature.categories[at] for at in present if at >= 0])


def measures(column: Column, style: str | None) -> Vector:
    """Numbers, or dates as days since 1970. As categories, dates would only be memorized."""
    kinds = np.array([], str) if column.words is None else kinds_of(column)[column.values]
    is_dated = np.count_nonzero(kinds == "date") > np.count_nonzero(kinds == "number")
    if is_dated or column.declared == "date":
        return read_seconds(column, style) / 86_400
    remedy = "; correct it, empty the cell, or use --drop-columns or --category-columns"
    return read_numbers(column, f"in column {column.name}, the value", style, remedy)
