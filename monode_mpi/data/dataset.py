"""A loaded data set, and the catalogue that all agents must share."""

from __future__ import annotations

import math
import unicodedata
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from itertools import filterfalse
from typing import NamedTuple

import numpy as np

from monode_mpi.core.vectors import Indices, Matrix, Vector
from monode_mpi.core.words import counted
from monode_mpi.data.rows import Rows

# MovieLens 32M has 87,585 movies.
MAX_DIMENSION = 10_000_000


class Named(NamedTuple):
    """What the rows or the items are called, and the column that they come from, if any."""

    noun: str
    column: str = ""

    def counted(self, count: int | None) -> str:
        nouns = f"{self.noun}s" if count is None else counted(count, self.noun)
        return f"{nouns} ({self.column})" if self.column else nouns


class Reading(NamedTuple):
    """What a file was taken for, as in "120 baskets (Transaction) of 6 items (Item)"."""

    rows: Named
    relation: str
    items: Named | None = None
    # Of a list, the column that the values come from.
    value_column: str = ""
    is_matrix: bool = False

    def phrase(self, rows: int | None = None, items: int | None = None) -> str:
        phrase = f"{self.rows.counted(rows)} {self.relation}"
        return f"{phrase} {self.items.counted(items)}" if self.items else phrase


@dataclass(frozen=True, eq=False, repr=False)
class Dataset:
    """Ratings by user, or labelled examples."""

    rows: Rows
    # The id of each column. A range holds LIBSVM's feature indices.
    ids: Sequence[str] | range
    titles: dict[str, str] = field(default_factory=dict)
    # When each row first appears, if that was asked for.
    times: Vector | None = None
    # If the labels are classes, rows.labels indexes this list.
    label_names: list[str] | None = None
    label_name: str | None = None
    # If the rows are a random sample: as many from another, on which to value an answer.
    fresh: Rows | None = None
    # How much each row counts, as a file gives it.
    weights: Vector | None = None
    # Over the rows of all sites. A row counts by its weight over this.
    mean_weight: float = 1.0
    # Whether each row's ratings are scaled by that already.
    holds_weights: bool = False
    # If the ratings were made from distances, those.
    distances: Rows | None = None
    # Only the whole of a file has these. Without ids, its rows go by their numbers from 1.
    reading: Reading | None = None
    row_ids: Sequence[str] | None = None

    @property
    def row_names(self) -> Sequence[str]:
        return self.row_ids or [str(number) for number in range(1, 1 + len(self.rows))]

    @property
    def row_weights(self) -> Vector:
        return np.ones(len(self.rows)) if self.weights is None else self.weights

    @property
    def weights_to_apply(self) -> Vector | None:
        """By which the rows' scores are to be multiplied, if at all."""
        if self.weights is None or self.holds_weights:
            return None
        return self.weights / self.mean_weight

    @property
    def relative_weight(self) -> float:
        """The mean weight of these rows, over that of all sites' rows."""
        if self.weights is None or not len(self.rows):
            return 1.0
        return float(self.weights.mean()) / self.mean_weight

    def with_catalogue(self, ids: Sequence[str] | range) -> Dataset:
        """The same data with its columns renumbered into a larger catalogue."""
        if ids is self.ids:
            return self
        place = {name: column for column, name in enumerate(ids)}
        places = np.array([place[str(name)] for name in self.ids], dtype=np.intp)
        return replace(self.renumbered(places), ids=ids)

    def renumbered(self, places: Indices) -> Dataset:
        """With column j at places[j]."""

        def moved(rows: Rows) -> Rows:
            rows = rows.sparse()
            return replace(rows, columns=places[rows.columns])

        return self._with_rows(moved)

    def take(self, chosen: Indices) -> Dataset:
        times = None if self.times is None else self.times[chosen]
        weights = None if self.weights is None else self.weights[chosen]
        taken = self._with_rows(lambda rows: rows.take(chosen))
        return replace(taken, times=times, weights=weights, reading=None, row_ids=None)

    def with_labels(self, labels: Vector) -> Dataset:
        return replace(self, rows=self.rows.with_labels(labels))

    def _with_rows(self, change: Callable[[Rows], Rows]) -> Dataset:
        fresh = None if self.fresh is None else change(self.fresh)
        distances = None if self.distances is None else change(self.distances)
        return replace(self, rows=change(self.rows), fresh=fresh, distances=distances)


class Candidates(NamedTuple):
    """The rows that a summary may choose."""

    names: list[str]
    points: Matrix
    # The row that stands for choosing nothing. Cosines need none.
    mean_row: Vector | None


class Feature(NamedTuple):
    """A column that is learned from: a number, or one feature of 0 or 1 for each category."""

    name: str
    categories: Sequence[str] | None = None
    # How it was spelled in training, for a column that does not show that itself.
    style: str | None = None

    @property
    def ids(self) -> list[str]:
        if self.categories is None:
            return [self.name]
        return [f"{self.name}={category}" for category in self.categories]


def class_order(name: str) -> tuple[bool, float | str]:
    """Numbers by value, so that 1 and 1.0 are one class; then text."""
    with suppress(ValueError):
        if math.isfinite(number := float(name.replace(",", "."))):
            return False, number
    return True, name


def id_order(name: str) -> tuple[int, int, str]:
    """Numbers by value, then text."""
    return (0, len(name), name) if name.isascii() and name.isdigit() else (1, 0, name)


def merge_items(catalogues: Sequence[Sequence[str] | range]) -> list[str]:
    return sorted({str(name) for ids in catalogues for name in ids}, key=id_order)


def spelled_alike(ids: Sequence[str] | range) -> list[str]:
    """Ids that differ only in case, width or a final full stop. Such ids may well be meant."""
    first_spellings: dict[str, str] = {}
    alike = []
    for name in () if isinstance(ids, range) else filterfalse(str.isdecimal, ids):
        key = unicodedata.normalize("NFKC", name).casefold().removesuffix(".")
        if (first := first_spellings.setdefault(key, name)) != name:
            alike.append(f"{first!r} and {name!r}")
    return alike


def packed_ids(ids: Sequence[str] | range) -> Sequence[str] | range | Indices:
    """For the wire. Plain numbers become the steps from each to the next, which pack well."""
    if isinstance(ids, range) or not all(name.isascii() and name.isdigit() for name in ids):
        return ids
    if any(len(name) > 18 or name != str(int(name)) for name in ids):
        return ids
    return np.asarray(np.diff([int(name) for name in ids], prepend=0), dtype=np.intp)


def unpacked_ids(packed: Sequence[str] | range | Indices) -> Sequence[str] | range:
    return list(map(str, packed.cumsum().tolist())) if isinstance(packed, np.ndarray) else packed


def places_of(ids: Sequence[str] | range, among: Sequence[str] | range) -> Indices:
    """-1 for an id that is not there."""
    if isinstance(ids, range) and isinstance(among, range):
        places = np.arange(len(ids)) + (ids.start - among.start)
        return np.where((places >= 0) & (places < len(among)), places, -1)
    place = {str(name): j for j, name in enumerate(among)}
    return np.array([place.get(str(name), -1) for name in ids], dtype=np.intp)
