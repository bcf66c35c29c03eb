"""A loaded data set, and the catalogue that all agents must share."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from monode_mpi.data.rows import Rows
from monode_mpi.errors import InputError, require
from monode_mpi.vectors import Indices, Vector
from monode_mpi.words import abridged

# MovieLens 32M has 87,585 movies.
MAX_DIMENSION = 10_000_000


@dataclass(frozen=True, eq=False, repr=False)
class Dataset:
    """Ratings by user, or labelled examples."""

    rows: Rows
    # The id of each column. A range holds LIBSVM's feature indices.
    ids: Sequence[str] | range
    titles: dict[str, str] = field(default_factory=dict)
    # When each row first appears, if that was asked for.
    times: Vector | None = None
    # If the labels were words, rows.labels indexes this list.
    label_names: list[str] | None = None

    def with_catalogue(self, ids: Sequence[str] | range) -> Dataset:
        """The same data with its columns renumbered into a larger catalogue."""
        if ids is self.ids:
            return self
        if isinstance(ids, range) and isinstance(self.ids, range):
            columns = self.rows.columns + (self.ids.start - ids.start)
        else:
            place = {name: column for column, name in enumerate(ids)}
            columns = np.array([place[name] for name in self.ids], dtype=np.intp)[self.rows.columns]
        return replace(self, rows=replace(self.rows, columns=columns), ids=ids)

    def take(self, chosen: Indices) -> Dataset:
        times = None if self.times is None else self.times[chosen]
        return replace(self, rows=self.rows.take(chosen), times=times)

    def classes(self) -> list[float] | list[str]:
        """The first few distinct labels: enough to tell whether there are exactly two."""
        return (self.label_names or np.unique(self.rows.labels).tolist())[:9]

    def with_signs(self, classes: Iterable[float | str]) -> Dataset:
        """Labels of +1 for the higher of the two `classes`, and -1 for the lower."""
        distinct = sorted(set(classes), key=lambda label: (isinstance(label, str), label))
        require(
            len(distinct) == 2,
            f"logistic regression needs exactly two labels, but the data has {abridged(distinct)}; "
            "name the right column with --label-column, or use --problem least-squares",
        )
        labels = self.rows.labels
        named = np.array(self.label_names)[labels.astype(int)] if self.label_names else labels
        signs = np.where(named == distinct[1], 1.0, -1.0)
        return replace(self, rows=replace(self.rows, labels=signs), label_names=None)


def id_order(name: str) -> tuple[int, int, str]:
    """Numbers by value, then text."""
    return (0, len(name), name) if name.isascii() and name.isdigit() else (1, 0, name)


def merge_items(catalogues: Sequence[Sequence[str] | range]) -> list[str]:
    return sorted({str(name) for ids in catalogues for name in ids}, key=id_order)


def merge_features(catalogues: Sequence[Sequence[str] | range]) -> Sequence[str] | range:
    ranges = [ids for ids in catalogues if isinstance(ids, range)]
    if len(ranges) == len(catalogues):
        return range(min(ids.start for ids in ranges), max(ids.stop for ids in ranges))
    for rank, ids in enumerate(catalogues):
        if unshared := {*ids} ^ {*catalogues[0]}:
            raise InputError(
                f"the shards of ranks 0 and {rank} have different columns: "
                f"{abridged(sorted(map(str, unshared)))}"
            )
    return catalogues[0]
