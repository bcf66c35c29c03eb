"""Which of the chosen items each row can use, and at what distance."""

from collections.abc import Callable
from typing import TypeAlias

from monode_mpi.core.vectors import Vector
from monode_mpi.data.dataset import Dataset
from monode_mpi.data.rows import Rows

# Given the rows and a set. It may leave out all but the two nearest items of a row.
Offers: TypeAlias = Callable[[Dataset, Vector], Rows]


def listed_offers(dataset: Dataset, chosen: Vector) -> Rows:
    rows = dataset.distances or dataset.fresh or dataset.rows
    return rows if chosen.all() else rows.keep((chosen > 0)[rows.columns])
