"""Empties the cells that --missing names, such as -200 or 999."""

from collections.abc import Collection, Sequence
from dataclasses import replace
from typing import TypeVar

import numpy as np

from monode_mpi.core.vectors import Vector
from monode_mpi.data.files.matrices import Grid
from monode_mpi.data.files.spellings import number_of
from monode_mpi.data.files.table import Column, Table
from monode_mpi.data.rows import DenseRows

Opened = TypeVar("Opened")


def without_codes(opened: Opened, codes: Sequence[str], spares_ids: bool = False) -> Opened:
    """The same data with those cells empty. A number counts however it is spelled."""
    numbers = [number for number in map(number_of, codes) if not np.isnan(number)]

    def blanked(column: Column) -> Column:
        if column.words is None:
            return replace(column, values=_blanked(column.values, numbers))
        kept: dict[str, int] = {}
        words = ("" if w in codes or number_of(w) in numbers else w for w in column.words)
        places = np.array([kept.setdefault(word, len(kept)) for word in words], np.int32)
        return replace(column, values=places[column.values], words=list(kept))

    if codes and isinstance(opened, Table):
        table = opened

        def reader(places: Sequence[int], texts: Collection[int], most: int | None) -> list[Column]:
            columns = zip(places, table.reader(places, texts, most), strict=True)
            return [own if spares_ids and at in texts else blanked(own) for at, own in columns]

        return replace(opened, reader=reader)
    if codes and isinstance(opened, Grid):
        rows = opened.rows
        if isinstance(rows, DenseRows):
            rows = DenseRows(_blanked(rows.matrix, numbers), rows.labels)
        else:
            rows = replace(rows, values=_blanked(rows.values, numbers))
        return opened._replace(rows=rows, labels=opened.labels and blanked(opened.labels))
    return opened


def _blanked(values: Vector, numbers: list[float]) -> Vector:
    return np.where(np.isin(values, numbers), np.nan, values)
