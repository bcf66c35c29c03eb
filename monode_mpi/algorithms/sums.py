"""Running sums that the whole network keeps together, at one message per neighbour and step."""

from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np

from monode_mpi.algorithms.gradients import Gradient
from monode_mpi.core.state import Resumable
from monode_mpi.core.vectors import Entries, Indices

EVERYWHERE = slice(None)
NOWHERE: Indices = np.empty(0, dtype=np.intp)


class Layout(NamedTuple):
    """What is summed: z, which is the negated sum of all costs, and one number beside it."""

    dimension: int
    # The shares of z and of the number that are kept at each step.
    kept: float
    number_kept: float
    # The most entries in a message, if it is compressed.
    entries: int | None = None
    # Whether z only grows and only its largest entries matter, so that no others are looked at.
    is_sparse: bool = False


class Sums(Resumable, ABC):
    @abstractmethod
    def add(self, cost: Gradient, number: float) -> None: ...

    @abstractmethod
    def add_number(self, number: float) -> None: ...

    @abstractmethod
    def mix(self, wanted: Indices, is_step: bool) -> Entries:
        """One round. Gives this agent's view of the mean of all agents' sums.

        The view covers at least the `wanted` coordinates. Rounds after the last step are no steps.
        """

    @abstractmethod
    def synchronize(self) -> int:
        """Ends asynchronous mixing. Gives the rounds that news then needs to cross the network."""
