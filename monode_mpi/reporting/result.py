"""A finished run, as a program or a notebook sees it."""

from __future__ import annotations

import os
import warnings
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from monode_mpi.core.errors import require
from monode_mpi.results import summary_text
from monode_mpi.results.record import Record, load_record

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes


class Result(Record):
    """What `solve` and `load_result` return.

    Attributes:
        summary: The content of summary.json.
        decisions: Each agent's last decision, as agents by coordinates.
        coordinates: The id of each coordinate.
        steps: The columns of steps.csv, each as steps by agents.
        model: The content of model.json, if the run learned a model.
    """

    def predict(self, rows: object, probabilities: bool = False) -> NDArray[Any]:
        """The class of each row as the training data wrote it, or its value in the label's units.

        There is one for each row, in order. What had to be assumed is raised as a warning.

        Args:
            rows: A file or a DataFrame, whose columns match by name; or an array, with the
                model's columns in their order.
            probabilities: Give rows by classes instead, in the order of `model["classes"]`.
        """
        from monode_mpi.results.prediction import StoredModel

        model = StoredModel(self.model)
        require(model.classes or not probabilities, "only a classifier gives probabilities")
        outputs, _, notes = model.predict(rows, self.summary["config"]["encoding"])
        for note in notes:
            warnings.warn(note, stacklevel=2)
        if probabilities:
            return outputs
        return model.typed_classes()[outputs.argmax(axis=1)] if model.classes else outputs[:, 0]

    def to_frame(self) -> pd.DataFrame:
        """The table of steps.csv, with a row for each step and agent."""
        import pandas as pd

        step, agent = np.indices(self.steps["objective"].shape).reshape(2, -1)
        columns = {name: values.ravel() for name, values in self.steps.items()}
        return pd.DataFrame({"step": step + 1, "agent": agent, **columns})

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draws the reward or loss at each step beside the baselines, on `ax` or on new axes."""
        from matplotlib import pyplot

        from monode_mpi.reporting import curves, style

        require(self.summary["horizon"], "with --horizon 0 there are no steps to plot")
        with style.house_style():
            axes = ax or pyplot.subplots(layout="constrained")[1]
            curves.draw_objective(axes, curves.of_survivors(self))
            axes.legend()
        return axes

    def __repr__(self) -> str:
        return summary_text.result_text(self.summary)

    def _repr_html_(self) -> str:
        from monode_mpi.reporting.notebook_view import as_html

        return as_html(self.summary)


def load_result(folder: str | os.PathLike[str]) -> Result:
    """Reads the folder of a finished run. Needs no MPI."""
    return Result(**vars(load_record(Path(folder))))
