"""Items that a site has seen for only a part of its life."""

import numpy as np

from monode_mpi.algorithms.consensus.running_sums import AGE_OFFSET, NOWHERE
from monode_mpi.algorithms.gradients import Gradient, subtract_from
from monode_mpi.core.state import Resumable
from monode_mpi.core.vectors import Indices, Mask, Sparse, Vector

# Once an item has this share of its site's age, its credit stays as it is.
SETTLED_AGE = 0.5


class NewItems(Resumable):
    """Credits each for the steps that it missed, so that it is judged by its own age.

    With S the sum of the site's terms for an item, the site puts into the network's sums

        S (the site's age / the item's age)^power
    """

    saved = ("_items", "_steps", "_sums", "_credit")

    def __init__(self, kept: float, power: float) -> None:
        self._kept, self._power = kept, power
        self._items = NOWHERE  # In ascending order.
        self._steps: Vector = np.empty(0)
        self._sums: Vector = np.empty(0)
        self._credit: Vector = np.empty(0)

    def __len__(self) -> int:
        return len(self._items)

    def include(self, items: Indices, steps: float = 0.0, sums: Vector | float = 0.0) -> None:
        count = len(items)
        self._items = np.append(self._items, items)
        self._steps = np.append(self._steps, np.full(count, steps))
        self._sums = np.append(self._sums, np.full(count, sums))
        self._credit = np.append(self._credit, np.zeros(count))
        self._select(self._items.argsort())

    def include_all(self, z: Vector, steps: float) -> None:
        """For a site that takes on a greater age than the `steps` in which it has summed z."""
        older = np.delete(np.arange(len(z)), self._items)
        self.include(older, steps, z[older])

    def renumber(self, places: Indices) -> None:
        """Item j becomes places[j], or is forgotten if that is negative."""
        self._items = places[self._items]
        self._select(self._items >= 0)
        self._select(self._items.argsort())

    def drop(self, items: Indices) -> None:
        is_dropped = np.isin(self._items, items)
        self._sums[is_dropped] = self._credit[is_dropped] = 0

    def add(self, cost: Gradient) -> None:
        if not isinstance(cost, Sparse):
            self._sums -= cost[self._items]
            return
        places = self._items.searchsorted(cost.indices)
        is_new = self._items.take(places, mode="clip") == cost.indices
        subtract_from(self._sums, Sparse(places[is_new], cost.values[is_new]))

    def further_credit(self, site_steps: float) -> Gradient:
        """As a cost to add to the site's sums."""
        shares = (self._steps + AGE_OFFSET) / (site_steps + AGE_OFFSET)
        due = self._sums * (shares**-self._power - 1)
        (changed,) = (due != self._credit).nonzero()
        cost = Sparse(self._items[changed], (self._credit - due)[changed])
        self._credit = due
        if (shares >= SETTLED_AGE).any():
            self._select(shares < SETTLED_AGE)
        return cost

    def grow_older(self) -> None:
        self._steps = self._kept * (self._steps + 1)
        self._sums *= self._kept
        self._credit *= self._kept

    def _select(self, kept: Indices | Mask) -> None:
        self._items, self._steps = self._items[kept], self._steps[kept]
        self._sums, self._credit = self._sums[kept], self._credit[kept]
