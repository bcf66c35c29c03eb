"""Applies a stored model to new rows."""

import os
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from monode_mpi.core.errors import InputError
from monode_mpi.core.vectors import Matrix
from monode_mpi.data.cells import as_text
from monode_mpi.data.features import read_like
from monode_mpi.data.files import locate
from monode_mpi.data.formats import open_data
from monode_mpi.data.preparation import Preparation
from monode_mpi.problems.supervised import probabilities


class StoredModel:
    def __init__(self, stored: dict[str, Any] | None) -> None:
        if stored is None:
            raise InputError("this run has no model; only --problem classify and regress store one")
        try:
            self.classes: list[str] | None = stored["classes"]
            self._preparation = Preparation.from_json(stored["preparation"])
            shape = (len(self._preparation.ids) + 1, len(self.classes or "1"))
            self._weights = np.array(stored["weights"], dtype=np.float64).reshape(shape)
        except (KeyError, TypeError, ValueError) as error:
            raise InputError(f"model.json is damaged ({error!r})") from None
        self.notes: list[str] = []

    def outputs(self, rows: object, encoding: str | None = None) -> Matrix:
        """Rows by classes of probabilities, or one column of values in the label's own units."""
        preparation = self._preparation
        given = locate(Path(rows).expanduser()) if isinstance(rows, str | os.PathLike) else rows
        dataset = read_like(
            open_data(given, self.notes, encoding), preparation.columns, preparation.ids
        )
        self.notes += preparation.surprises(dataset)
        prepared = preparation.apply(dataset).rows
        outputs = np.concatenate([some.times(self._weights) for some in prepared.chunks()])
        if self.classes:
            return probabilities(outputs)
        return outputs * preparation.label_deviation + preparation.label_mean

    def typed_classes(self) -> NDArray[Any]:
        """As a program would hold them: numbers or truth values if all are such, and else text."""
        names = self.classes or []
        if set(names) == {"False", "True"}:
            return np.array([name == "True" for name in names])
        for kind in (int, float):
            with suppress(ValueError):
                values = [kind(name) for name in names]
                if all(
                    n.lstrip("+") in (str(v), as_text(v))
                    for n, v in zip(names, values, strict=True)
                ):
                    return np.array(values)
        return np.array(names)
