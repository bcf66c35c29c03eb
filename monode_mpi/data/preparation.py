"""Makes features fit to learn from. It is fitted from counts and sums, and stored with a model."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from itertools import compress
from typing import Any, NamedTuple

import numpy as np

from monode_mpi.core.errors import InputError, require
from monode_mpi.core.vectors import Indices, Matrix, Vector
from monode_mpi.core.words import abridged, counted
from monode_mpi.data.dataset import Dataset
from monode_mpi.data.rows import Rows

INTERCEPT = "(intercept)"
# Sums of squares must not overflow.
LARGEST = 1e140
ARRAYS = ("means", "centres", "scales")


class Moments(NamedTuple):
    """Of each feature, and last of the label: all that one site tells of its rows."""

    ids: Sequence[str] | range
    kinds: dict[str, str]
    rows: int
    # Rows of: missing cells, cells that are not zero, the sum, and the squares around the mean.
    sums: Matrix

    @classmethod
    def of(cls, dataset: Dataset) -> Moments:
        rows, width = dataset.rows, len(dataset.ids)
        sums = np.zeros((4, width + 1))
        for values in (rows.values, rows.labels):
            if (is_huge := (values > LARGEST) | (values < -LARGEST)).any():
                at = int(is_huge.argmax())
                name = "the label" if values is rows.labels else dataset.ids[rows.columns[at]]
                raise InputError(f"the value {values[at]:g} of {name} is too large; rescale it")

        def add(line: int, weigh: Any) -> None:
            for part in rows.chunks():
                sums[line, :-1] += np.bincount(
                    part.columns, weigh(part.columns, part.values), width
                )

        add(0, lambda _, values: np.isnan(values))
        add(1, lambda _, values: ~np.isnan(values))
        add(2, lambda _, values: np.nan_to_num(values))
        means = sums[2] / np.maximum(1, len(rows) - sums[0])
        add(3, lambda columns, values: np.nan_to_num(values - means[columns]) ** 2)
        sums[3] += (len(rows) - sums[0] - sums[1]) * means**2
        sums[1:, -1] = len(rows), rows.labels.sum(), rows.labels.var() * len(rows)
        return cls(dataset.ids, dict(dataset.kinds), len(rows), sums)


class Recipe(NamedTuple):
    standardizes: bool = False
    # Leaves out ids, except for those in `kept`.
    tidies: bool = False
    kept: Collection[str] = ()
    adds_intercept: bool = False


@dataclass(frozen=True)
class Preparation:
    """Feature j becomes (value - centres[j]) / scales[j], with means[j] for a missing value."""

    # The table's columns that are used, each a "number" or a "text". Empty for sparse files.
    columns: dict[str, str]
    ids: Sequence[str] | range
    means: Vector
    centres: Vector
    scales: Vector
    adds_intercept: bool
    label_mean: float
    label_deviation: float

    def apply(self, dataset: Dataset) -> Dataset:
        """Features that are not in `ids`, such as a category never seen, count for nothing."""
        ids = [*map(str, self.ids), INTERCEPT] if self.adds_intercept else self.ids
        is_plain = not (self.centres.any() or (self.scales != 1).any() or self.adds_intercept)
        if is_plain and ids == dataset.ids and not np.isnan(dataset.rows.values).any():
            return dataset
        places = places_of(dataset.ids, self.ids)
        rows = Rows.joined([self._prepared(part, places) for part in dataset.rows.chunks()])
        return replace(dataset, rows=rows, ids=ids)

    def surprises(self, dataset: Dataset) -> list[str]:
        """Notes on what new rows hold that the training rows did not."""
        unseen = np.flatnonzero(places_of(dataset.ids, self.ids) < 0)
        missing = int(np.isnan(dataset.rows.values).sum())
        notes = [f"filled in {counted(missing, 'missing cell')} with the training mean"] * bool(
            missing
        )
        names = abridged(dataset.ids[j] for j in unseen.tolist())
        return notes + [f"not seen in training, and so without effect: {names}"] * bool(len(unseen))

    def as_json(self) -> dict[str, Any]:
        ids = (
            {"from": self.ids.start, "below": self.ids.stop}
            if isinstance(self.ids, range)
            else self.ids
        )
        arrays = {name: getattr(self, name).tolist() for name in ARRAYS}
        return {**vars(self), **arrays, "ids": ids}

    @classmethod
    def from_json(cls, stored: dict[str, Any]) -> Preparation:
        ids = stored["ids"]
        ids = range(ids["from"], ids["below"]) if isinstance(ids, dict) else ids
        arrays = {name: np.array(stored[name], dtype=float).reshape(len(ids)) for name in ARRAYS}
        return cls(**{**stored, **arrays, "ids": ids})

    def _prepared(self, rows: Rows, places: Indices) -> Rows:
        rows = replace(rows, columns=places[rows.columns]).keep(places[rows.columns] >= 0)
        values = np.where(np.isnan(rows.values), self.means[rows.columns], rows.values)
        row_of, is_sparse = rows.row_of_entry(), self.centres[rows.columns] == 0
        # Centred features and the intercept have an entry in every row.
        centred = np.flatnonzero(self.centres)
        block = np.zeros((len(rows), len(centred)))
        block[row_of[~is_sparse], centred.searchsorted(rows.columns[~is_sparse])] = values[
            ~is_sparse
        ]
        block = (block - self.centres[centred]) / self.scales[centred]
        if self.adds_intercept:
            block, centred = np.c_[block, np.ones(len(rows))], np.append(centred, len(self.ids))
        row_of = np.concatenate((row_of[is_sparse], np.arange(len(rows)).repeat(len(centred))))
        columns = np.concatenate((rows.columns[is_sparse], np.tile(centred, len(rows))))
        values = np.concatenate(((values / self.scales[rows.columns])[is_sparse], block.ravel()))
        order, lengths = row_of.argsort(kind="stable"), np.bincount(row_of, minlength=len(rows))
        return Rows.from_lengths(
            lengths, columns[order].astype(np.int32), values[order], rows.labels
        )


def prepare(sites: Sequence[Moments], recipe: Recipe) -> tuple[Preparation, list[str]]:
    """With notes on what it does."""
    kinds = _agreed_kinds(sites)
    ids = _merged_ids(sites)
    rows, (missing, filled, means, deviations) = (
        sum(site.rows for site in sites),
        _pooled(sites, ids),
    )
    label_mean, label_deviation = means[-1], deviations[-1]
    missing, filled, means, deviations = missing[:-1], filled[:-1], means[:-1], deviations[:-1]
    is_constant = deviations <= 1e-12 * np.abs(means)

    def of_kind(*wanted: str) -> list[str]:
        return [name for name, kind in kinds.items() if kind in wanted and name not in recipe.kept]

    unused = [n for n, kind in kinds.items() if kind in ("unique", "empty")] + of_kind(
        "id"
    ) * recipe.tidies
    is_kept = np.ones(len(ids), dtype=bool)
    if kinds:
        is_kept = np.array([_column_of(str(name), kinds) not in unused for name in ids], dtype=bool)
    about_ids = "this looks like an id and is learned from (--drop-columns leaves it out)"
    if recipe.tidies:
        about_ids = "left out what looks like an id (--keep-columns keeps it)"
    gaps = counted(int(missing[is_kept].sum()), "missing cell")
    remarks: dict[str, list[Any]] = {
        "left out text that seldom repeats, such as names or remarks": of_kind("unique"),
        "left out empty columns": of_kind("empty"),
        about_ids: of_kind("id"),
        "made each category of a text column a feature of 0 or 1": of_kind("text"),
        f"filled in {gaps} with the column's mean": list(compress(ids, is_kept & (missing > 0))),
    }
    notes = [f"{remark}: {abridged(names)}" for remark, names in remarks.items() if names]

    # A feature that is mostly zero is not centred, and so stays sparse.
    is_centred = recipe.standardizes & (2 * (filled + missing) >= rows)
    # A rare feature would otherwise become huge wherever it does occur.
    typical = np.sqrt((deviations**2 + means**2) * rows / np.maximum(filled, 1))
    scales = np.maximum(deviations, typical / 4 * (16 * filled < rows))
    scales = np.where(recipe.standardizes & ~is_constant, scales, 1.0)
    preparation = Preparation(
        {n: "text" if kind == "text" else "number" for n, kind in kinds.items() if n not in unused},
        ids if is_kept.all() else list(map(str, compress(ids, is_kept))),
        means[is_kept],
        (means * is_centred)[is_kept],
        scales[is_kept],
        recipe.adds_intercept,
        float(label_mean),
        float(label_deviation),
    )
    require(len(preparation.ids), "; ".join(["the data has no features to learn from", *notes]))
    return preparation, notes


def _pooled(sites: Sequence[Moments], ids: Sequence[str] | range) -> Matrix:
    """Over all sites: missing cells, filled cells, the mean and the deviation."""
    total = np.zeros((4, len(ids) + 1))
    places = [np.append(places_of(site.ids, ids), -1) for site in sites]
    for site, at in zip(sites, places, strict=True):
        total[:, at] += site.sums
    known = np.maximum(1, sum(site.rows for site in sites) - total[0])
    means = total[2] / known
    for site, at in zip(sites, places, strict=True):
        own_known, own_sums = np.full(len(known), float(site.rows)), np.zeros(len(known))
        own_known[at] -= site.sums[0]
        own_sums[at] = site.sums[2]
        total[3] += own_known * (own_sums / np.maximum(1, own_known) - means) ** 2
    return np.array([total[0], total[1], means, np.sqrt(total[3] / known)])


def _agreed_kinds(sites: Sequence[Moments]) -> dict[str, str]:
    for rank, site in enumerate(sites):
        if unshared := sorted({*site.kinds} ^ {*sites[0].kinds}):
            cause = f"the shards of ranks 0 and {rank} have different columns"
            raise InputError(f"{cause}: {abridged(unshared)}")
    kinds = {}
    for name in sites[0].kinds:
        found = [site.kinds[name] for site in sites]
        kinds[name] = min(found, key=("unique", "id", "text", "number", "empty").index)
        if kinds[name] == "text" and "number" in found:
            raise InputError(
                f"column {name} holds text on rank {found.index('text')} but only numbers on rank "
                f"{found.index('number')}; correct that, or use --drop-columns"
            )
    return kinds


def _merged_ids(sites: Sequence[Moments]) -> Sequence[str] | range:
    ranges = [site.ids for site in sites if isinstance(site.ids, range)]
    if len(ranges) == len(sites):
        return range(min(ids.start for ids in ranges), max(ids.stop for ids in ranges))
    return list(dict.fromkeys(str(name) for site in sites for name in site.ids))


def places_of(ids: Sequence[str] | range, among: Sequence[str] | range) -> Indices:
    """-1 for an id that is not there."""
    if isinstance(ids, range) and isinstance(among, range):
        places = np.arange(len(ids)) + (ids.start - among.start)
        return np.where((places >= 0) & (places < len(among)), places, -1)
    place = {str(name): j for j, name in enumerate(among)}
    return np.array([place.get(str(name), -1) for name in ids], dtype=np.intp)


def _column_of(feature: str, kinds: dict[str, str]) -> str:
    if feature in kinds:
        return feature
    return max((name for name in kinds if feature.startswith(f"{name}=")), key=len)
