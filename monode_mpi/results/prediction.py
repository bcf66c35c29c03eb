"""Applies a stored model to new rows."""

import os
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from monode_mpi.compat.descriptions import link_of
from monode_mpi.core.errors import InputError
from monode_mpi.core.vectors import Matrix
from monode_mpi.core.words import counted
from monode_mpi.data.dataset import Feature
from monode_mpi.data.files.formats import open_data
from monode_mpi.data.files.locating import locate
from monode_mpi.data.files.matrices import Grid
from monode_mpi.data.files.missing_codes import without_codes
from monode_mpi.data.files.table import Column, Expected, Table, as_text, is_id_name
from monode_mpi.data.sites.encoding import read_like
from monode_mpi.data.sites.far_values import Far
from monode_mpi.data.sites.preparation import Preparation


class Prediction(NamedTuple):
    # Rows by classes of probabilities, or one column of values in the label's own units.
    outputs: Matrix
    ids: Column | None
    notes: list[str]


class StoredModel:
    def __init__(self, stored: dict[str, Any] | None) -> None:
        if stored is None:
            raise InputError("this run has no model; only --problem classify and regress store one")
        try:
            self.classes: list[str] | None = stored["classes"]
            self._link = link_of(stored)
            self._preparation = Preparation.from_json(stored["preparation"])
            shape = (len(self._preparation.ids) + 1, len(self.classes or "1"))
            self._weights = np.array(stored["weights"], dtype=np.float64).reshape(shape)
            self._features = _features(self._preparation, stored.get("styles", {}))
            self._missing: list[str] = stored.get("missing", [])
            self._far = {name: Far(**own) for name, own in stored.get("far", {}).items()}
            self._id_columns: list[str] = stored.get("id_columns", [])
        except (KeyError, TypeError, ValueError) as error:
            raise InputError(f"model.json is damaged ({error!r})") from None

    def predict(self, rows: Any, encoding: str | None = None) -> Prediction:
        """One row for each of `rows`, in their order."""
        preparation, notes = self._preparation, list[str]()
        opened = self._open(rows, notes, encoding)
        blanked = without_codes(opened, self._missing)
        dataset = read_like(blanked, self._features, preparation.ids, self._far)
        if missing := int(np.isnan(dataset.rows.values).sum()):
            notes.append(f"filled in {counted(missing, 'missing cell')} with the training mean")
        prepared = preparation.apply(dataset).rows
        outputs = np.concatenate([some.times(self._weights) for some in prepared.chunks()])
        outputs = self._link.inverse(outputs)
        if not self.classes:
            outputs = outputs * preparation.label_deviation + preparation.label_mean
        return Prediction(outputs, self._ids(opened) if isinstance(opened, Table) else None, notes)

    def typed_classes(self) -> NDArray[Any]:
        """As a program would hold them: numbers or truth values if all are such, and else text."""
        names = self.classes or []
        if set(names) == {"False", "True"}:
            return np.array([name == "True" for name in names])
        for kind in (int, float):
            with suppress(ValueError):
                values = [kind(name) for name in names]
                pairs = zip(names, values, strict=True)
                if all(name.lstrip("+") in (str(value), as_text(value)) for name, value in pairs):
                    return np.array(values)
        return np.array(names)

    def _open(self, rows: Any, notes: list[str], encoding: str | None) -> Table | Grid:
        names = [feature.name for feature in self._features]
        if isinstance(rows, str | os.PathLike):
            rows = locate(Path(rows).expanduser())
        elif not (hasattr(rows, "iloc") or hasattr(rows, "tocsr")):
            cells = rows if isinstance(rows, np.ndarray) else np.array(rows, dtype=object)
            if cells.dtype.kind in "OU" and cells.ndim == 2:  # It may hold categories or dates.
                import pandas as pd

                rows = pd.DataFrame(cells)
        expected = Expected(
            min(2, len(self._preparation.columns) or 2), needed=names, keeps_every_row=True
        )
        opened: Table | Grid = open_data(rows, expected, notes, encoding)
        return opened

    def _ids(self, table: Table) -> Column | None:
        """The column that was left out as an id in training, or else one that is called so."""
        used = {place for feature in self._features for place in table.find([feature.name])}
        called_so = [
            at for at, name in enumerate(table.names) if is_id_name(name) or not (name or at)
        ]
        places = [p for p in table.find(self._id_columns) + called_so if p not in used]
        if not (places and table.has_header):
            return None
        return table.reader(places[:1], places[:1], None)[0]


def _features(preparation: Preparation, styles: dict[str, str]) -> list[Feature]:
    categories: dict[str, list[str]] = {
        name: [] for name, kind in preparation.columns.items() if kind == "text"
    }
    for feature in map(str, preparation.ids if categories else ()):
        # Both a column's name and a category may hold "=". The longest name that fits is meant.
        cuts = [at for at, mark in enumerate(feature) if mark == "=" and feature[:at] in categories]
        if cuts and feature not in preparation.columns:
            categories[feature[: cuts[-1]]].append(feature[cuts[-1] + 1 :])
    return [Feature(name, categories.get(name), styles.get(name)) for name in preparation.columns]
