"""Items that a site has seen for only a part of its life."""

import numpy as np

from monode_mpi.algorithms.gradients import Gradient
from monode_mpi.algorithms.sums import HEAD_START
from monode_mpi.core.state import Resumable
from monode_mpi.core.vectors import Indices, Vector

# Once an item has this share of its site's age, its credit stays as it is.
GROWN_UP = 0.5


class Newcomers(Resumable):
    """Credits each for the steps that it missed, so that it is judged by its own age.

    With S the sum of the site's terms for an item, the site puts into the network's sums

        S (the site's age / the item's age)^power

    Items are numbered as they come, so the newcomers are always the last ones.
    """

    saved = ("_first", "_steps", "_sums", "_credit")

    def __init__(self, dimension: int, kept: float, power: float) -> None:
        self._kept, self._power = kept, power
        self._first = dimension
        self._steps: Vector = np.empty(0)
        self._sums: Vector = np.empty(0)
        self._credit: Vector = np.empty(0)

    def __len__(self) -> int:
        return len(self._steps)

    def welcome(self, count: int) -> None:
        self._steps, self._sums, self._credit = (
            np.pad(array, (0, count)) for array in (self._steps, self._sums, self._credit)
        )

    def include_all(self, z: Vector, steps: float) -> None:
        """For a site that takes on a greater age than the `steps` in which it has summed z."""
        older = self._first
        self._steps = np.concatenate((np.full(older, steps), self._steps))
        self._sums = np.concatenate((z[:older], self._sums))
        self._credit = np.pad(self._credit, (older, 0))
        self._first = 0

    def drop(self, items: Indices) -> None:
        places = items[items >= self._first] - self._first
        self._sums[places] = self._credit[places] = 0

    def add(self, cost: Gradient) -> None:
        if cost.indices is None:
            self._sums -= cost.values[self._first :]
            return
        is_new = cost.indices >= self._first
        Gradient(cost.values[is_new], cost.indices[is_new] - self._first).subtract_from(self._sums)

    def further_credit(self, site_steps: float) -> Gradient:
        """As a cost to add to the site's sums."""
        shares = (self._steps + HEAD_START) / (site_steps + HEAD_START)
        due = self._sums * (shares**-self._power - 1)
        (changed,) = (due != self._credit).nonzero()
        cost = Gradient((self._credit - due)[changed], self._first + changed)

        grown = int(np.count_nonzero(shares >= GROWN_UP))
        self._first += grown
        self._steps, self._sums, self._credit = self._steps[grown:], self._sums[grown:], due[grown:]
        return cost

    def grow_older(self) -> None:
        self._steps = self._kept * (self._steps + 1)
        self._sums *= self._kept
        self._credit *= self._kept
