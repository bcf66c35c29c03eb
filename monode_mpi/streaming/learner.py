"""What the service needs of a learner. All sites keep the same answer, each with its own rows."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from typing import Any, ClassVar, Protocol, TypeVar

import numpy as np

from monode_mpi.core.tree import Tree
from monode_mpi.core.vectors import Array, Vector
from monode_mpi.data.files.table import Expected, Table
from monode_mpi.data.shapes.weights import read_weights, weight_place
from monode_mpi.network.neighbours import Network
from monode_mpi.settings.declarations import Settings
from monode_mpi.streaming.site_record import SiteRecord
from monode_mpi.streaming.window import Batch, Window

# Sums of squares of sums must not overflow.
LARGEST = 1e30
T = TypeVar("T")


class FirstRows(Protocol):
    def __call__(self, convert: Callable[[Table], T], /) -> T | None:
        """What `convert` makes of a site's first rows, if it has any."""


class Learner(ABC):
    # Of the answer's file.
    file_name: ClassVar[str]
    # A step takes so large a share of the rows so far.
    step_share: ClassVar[float]

    def __init__(
        self, settings: Settings, network: Network, window: Window, record: SiteRecord
    ) -> None:
        self.settings, self._network, self.window, self.record = settings, network, window, record
        # What status.json says of the answer.
        self.facts: dict[str, Any] = {}
        self.warnings: list[str] = []

    @property
    def tree(self) -> Tree:
        """A loss brings a new one."""
        return self._network.tree

    # At one site.

    @property
    @abstractmethod
    def expected(self) -> Expected:
        """By which to tell a header."""

    @property
    def is_settled(self) -> bool:
        """Whether it knows its columns."""
        return True

    @property
    @abstractmethod
    def has_news(self) -> bool:
        """Whether all sites must hear of something before the next step."""

    @abstractmethod
    def batch(self, table: Table, is_whole: bool = True) -> Batch:
        """Raises a CellError for the lines that it cannot use. The last may not be whole yet."""

    @abstractmethod
    def score(self, sums: Vector) -> dict[str, float | None]:
        """From the `score_sums` of some sites, added up."""

    @abstractmethod
    def answer_text(self) -> str | None:
        """As `run` would write it, if there is an answer yet."""

    @abstractmethod
    def state(self) -> dict[str, Any]:
        """What all sites have in common, for JSON."""

    @abstractmethod
    def restore(self, state: Mapping[str, Any]) -> None: ...

    # All sites call these together.

    def settle(self, first_rows: FirstRows) -> None:
        """Decides on the columns."""
        raise NotImplementedError

    @abstractmethod
    def share_news(self) -> None: ...

    @abstractmethod
    def step(self, batch: Batch | None) -> None:
        """Scores the rows by the present answer, and then learns from them."""

    def improve(self) -> bool:
        """For what is too dear for every step. Says whether another call may gain more."""
        return False

    @abstractmethod
    def finish(self) -> None:
        """Makes the answer that of the pooled rows."""

    def _add_to_score(self, weights: Vector, *by_row: Array | float) -> None:
        sums = [(weights * terms).sum() for terms in by_row]
        self.record.score_sums = np.add(self.record.score_sums or 0.0, sums).tolist()

    def _row_weights(self, table: Table, count: int) -> Vector:
        if not self.settings.weight_column:
            return np.broadcast_to(1.0, count)
        (column,) = table.reader([weight_place(table, self.settings.weight_column)], (), None)
        weights = read_weights(column)
        if (weights > LARGEST).any():
            raise column.fault(weights > LARGEST, lambda cell: f"the weight {cell} is too large")
        return weights
