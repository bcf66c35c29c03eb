"""The items of a budget, as they come and go."""

from collections.abc import Iterable

import numpy as np
from numpy.typing import ArrayLike

from monode_mpi.constraints.budgets import Cardinality, Knapsack, PartitionMatroid, budgets_of
from monode_mpi.constraints.constraint import Constraint, numbers
from monode_mpi.constraints.pinned import Pinned
from monode_mpi.core.errors import InputError, require, require_whole
from monode_mpi.core.state import Resumable
from monode_mpi.core.vectors import Indices, Mask, Vector

# The weight of a withdrawn item. A decision thus says so itself, whatever set it is rounded with.
WITHDRAWN = -0.0


def marked_withdrawn(x: Vector) -> Mask:
    return np.asarray((x == 0) & np.signbit(x))


class Catalogue(Resumable):
    """An item keeps its number for ever. Its *trait* is its group or its cost, if it has one."""

    saved = ("first_size", "traits", "is_withdrawn")

    def __init__(self, given: Constraint) -> None:
        self._given = given
        # A subclass may add rules that we could not extend to new items.
        self.can_change = type(given) in (Cardinality, PartitionMatroid, Knapsack)
        self.first_size = given.dimension
        self.traits: Vector = np.zeros(given.dimension)
        if isinstance(given, PartitionMatroid):
            self.traits = given.groups
        elif isinstance(given, Knapsack):
            self.traits = given.weights
        self.is_withdrawn = np.zeros(given.dimension, dtype=bool)

    def extend(self, traits: Vector) -> None:
        self.traits = np.concatenate((self.traits, traits))
        self.is_withdrawn = np.pad(self.is_withdrawn, (0, len(traits)))

    def set_of(self, traits: Vector) -> Constraint:
        """The given budget, over items with these traits."""
        given = self._given
        if not self.can_change:
            return given
        if isinstance(given, PartitionMatroid):
            return PartitionMatroid(traits, given.capacities[: int(traits.max()) + 1])
        if isinstance(given, Knapsack):
            return Knapsack(traits, given.budget)
        assert isinstance(given, Cardinality)
        return Cardinality(len(traits), given.k)

    def on_offer(self) -> Constraint:
        """The set in which withdrawn items are 0."""
        whole = self.set_of(self.traits)
        if self.is_withdrawn.any() and (budgets := budgets_of(whole)):
            return Pinned(budgets._replace(is_free=~self.is_withdrawn))
        return whole

    def checked_traits(
        self, count: int, groups: ArrayLike | None, costs: ArrayLike | None
    ) -> Vector:
        """Of new items, from what a user says of them."""
        self._require_budget()
        require_whole("the number of new items", count, least=0)
        given, kind = self._given, type(self._given).__name__
        for name, value, taker in (
            ("groups", groups, PartitionMatroid),
            ("costs", costs, Knapsack),
        ):
            if isinstance(given, taker):
                require(value is not None, f"new items of a {kind} need `{name}`")
            else:
                require(value is None, f"the items of a {kind} have no {name}")
        if isinstance(given, PartitionMatroid):
            traits, known = numbers(groups, "groups", (count,)), len(given.capacities)
            require(np.isin(traits, range(known)).all(), f"the groups are 0 to {known - 1}")
            return traits
        if isinstance(given, Knapsack):
            traits = numbers(costs, "costs", (count,))
            require((traits > 0).all(), "costs must be positive")
            return traits
        return np.zeros(count)

    def checked_items(self, indices: int | Iterable[int]) -> Indices:
        self._require_budget()
        items = np.array(list(indices) if isinstance(indices, Iterable) else [indices])
        is_whole = items.dtype.kind in "iu" or not items.size
        require(items.ndim == 1 and is_whole, "items must be given by their numbers, in one list")
        unknown = items[(items < 0) | (items >= len(self.traits))]
        if len(unknown):
            raise InputError(f"there is no item {unknown[0]}; they are 0 to {len(self.traits) - 1}")
        return items.astype(np.intp)

    def _require_budget(self) -> None:
        require(
            self.can_change,
            "items can come and go only in a Cardinality, PartitionMatroid or Knapsack, "
            f"and this is a {type(self._given).__name__}",
        )
