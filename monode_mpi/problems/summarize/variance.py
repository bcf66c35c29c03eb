"""The variance of a table, of which the reward of a summary is a share."""

from typing import NamedTuple

from monode_mpi.core.vectors import Vector
from monode_mpi.data.dataset import Dataset
from monode_mpi.problems.sets.units import REWARD, UnitFigures, Units, site_shares
from monode_mpi.solvers.answer import SetValue

CELLS_AT_ONCE = 2**18


class _VarianceTally(NamedTuple):
    rows: int
    # The sum of the rows' squared distances from the table's mean.
    squares: float


class Variance(Units):
    wording = REWARD

    def __init__(self, dataset: Dataset, mean_row: Vector) -> None:
        self._rows, self._mean_row = dataset.rows, mean_row

    def tally(self, chosen: Vector, greedy: Vector) -> _VarianceTally:
        width, squares = len(self._mean_row), 0.0
        for some in self._rows.chunks(1 + CELLS_AT_ONCE // width):
            squares += float(((some.dense(width) - self._mean_row) ** 2).sum())
        return _VarianceTally(len(self._rows), squares)

    def figures(
        self, tallies: list[_VarianceTally], set_value: SetValue, weighs_rows: bool
    ) -> UnitFigures:
        shares = site_shares([tally.rows for tally in tallies], weighs_rows)
        return UnitFigures({"variance": float(shares @ [tally.squares for tally in tallies])})
