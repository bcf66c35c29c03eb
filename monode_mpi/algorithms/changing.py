"""Summing agents whose items and sites come and go."""

import zlib
from abc import abstractmethod
from collections.abc import Iterable, Mapping
from typing import ClassVar

import numpy as np
from numpy.typing import ArrayLike

from monode_mpi.algorithms.gradients import Gradient, subtract_from
from monode_mpi.algorithms.new_items import NewItems
from monode_mpi.algorithms.regrouping import Past, common_past, renumbered
from monode_mpi.algorithms.summing import Mixing, SummingAgent
from monode_mpi.algorithms.sums import Layout
from monode_mpi.constraints.base import CheckedSet
from monode_mpi.constraints.catalogue import WITHDRAWN, Catalogue
from monode_mpi.core.vectors import Array, Indices, Mask, Sparse, Vector

FRANK_WOLFE_STEPS = 30


class ChangingAgent(SummingAgent):
    """Each change is made to the sums, and the decision is then worked out from them anew."""

    saved: ClassVar[tuple[str, ...]] = ("_catalogue", "_new_items")
    stored_as: ClassVar[Mapping[str, str]] = {"_new_items": "newcomers"}
    # How a sum of steady terms grows in what the agent decides by; see `NewItems`.
    _age_power: ClassVar[float] = 1.0
    # Whether a site's own mean says what its users want, whatever the other sites have summed.
    # Sums that only correct the common decision cancel between sites, and mean nothing alone.
    _own_mean_stands_alone = False

    def add_items(
        self, count: int, *, groups: ArrayLike | None = None, costs: ArrayLike | None = None
    ) -> Indices:
        """Adds items to the budget, and gives their numbers, which follow those so far.

        Every agent calls this at the same step. Asynchronous agents may be at any step, and each
        waits here for the others. `dimension` and `constraint` then cover the new items.

        Args:
            count: How many there are.
            groups: For a `PartitionMatroid`, the group of each, or one for all.
            costs: For a `Knapsack`, the cost of each, or one for all.
        """
        self._require_no_open_step("add_items")
        traits = self._catalogue.checked_traits(count, groups, costs)
        step = None if self.network.is_asynchronous else self.step
        self.network.meet("add_items", {"the step": step, "the new items": _described(traits)})
        self._add_items(traits)
        return np.arange(self.dimension - count, self.dimension)

    def withdraw(self, indices: int | Iterable[int]) -> None:
        """Takes items out of every later decision of this agent. Other items keep their numbers.

        It sends nothing and waits for nobody, so call it on every agent, at any step.
        """
        self._require_no_open_step("withdraw")
        self._withdraw(self._catalogue.checked_items(indices))

    def restore(self, state: Mapping[str, Array], prefix: str = "") -> None:
        withdrawn_since = self._withdrawn
        super().restore(state, prefix)
        if len(withdrawn_since):
            self._withdraw(withdrawn_since)

    def settings_at_size(self, size: int, state: Mapping[str, Array]) -> dict[str, object]:
        # Not public: the settings that this agent would have with the items of a saved one.
        traits = self._catalogue.traits
        if state.get("catalogue.first_size", size) > len(traits):
            return self.settings  # It lacks items that the saved one had from the start.
        added = state.get("catalogue.traits", traits)[len(traits) :]
        return self.settings_over(np.concatenate((traits[:size], added)))

    def settings_over(self, traits: Vector) -> dict[str, object]:
        # Not public: the settings that this agent would have with these items.
        whole = CheckedSet(self._catalogue.set_of(traits))
        return self.settings | {"set": whole.fingerprint(), "dimension": whole.dimension}

    def regroup(self, state: Mapping[str, Array] | None, places: Indices | None = None) -> None:
        # Not public: `restore`, from another network. All agents call it together.
        # With `places`, saved item j is this agent's item places[j], or gone if that is negative.
        catalogue, mixing = self._catalogue, self.mixing
        built_traits, withdrawn_since = catalogue.traits, self._withdrawn
        past, own, own_steps = None, np.zeros(0), 0.0
        if state is None:
            self._new_items = NewItems(self._layout.kept, self._age_power)
        else:
            past, own, own_steps = self._recall(state), self._sums.own(), self._sums.steps
        if past and places is not None:
            past = past.renumbered(places, built_traits)
            own, catalogue.first_size = renumbered(own, places, len(past.z)), len(past.z)
            self._new_items.renumber(places)
        common = common_past(self.network, past)
        if common is None:
            return

        size, was_relayed = len(common.z), self.mixing == "relay"
        own, z = np.pad(own, (0, size - len(own))), common.z
        if past:  # Some items may have been added elsewhere after this site had saved.
            is_known = np.pad(past.is_known, (0, size - len(past.z)))
            self._new_items.include(np.flatnonzero(~is_known))
        else:
            catalogue.first_size = min(catalogue.first_size, size)
            self._new_items.include(np.flatnonzero(~common.is_known))
        if self._own_mean_stands_alone and was_relayed and mixing == "relay":
            # Every site takes on the common age, so a younger one is credited as new items are.
            self._new_items.include_all(own, own_steps)
            subtract_from(own, self._new_items.further_credit(common.steps))
            z = own

        catalogue.traits, catalogue.is_withdrawn = common.traits, common.is_withdrawn
        self.step, self._awaiting_function = common.step, False
        self._follow_catalogue()
        self._mix_by(mixing)
        self._sums.start_from(z, common.number, common.steps)
        self._place_new_items(~common.is_known)
        self._withdraw(self._withdrawn)
        if len(built_traits) > size:
            self._add_items(built_traits[size:])
        if len(withdrawn_since):
            self._withdraw(withdrawn_since)

    @abstractmethod
    def _fit_set(self) -> None:
        """Works out all that depends on `constraint`, and puts the decision at its centre."""

    def _place_new_items(self, is_new: Mask) -> None:
        """Gives the marked items their starting sums, where 0 would not do."""

    def _keep_sums(self, layout: Layout, mixing: Mixing | None) -> None:
        self._catalogue = Catalogue(self.constraint.given)
        self._fingerprinted = self._catalogue.traits
        if self.constraint.start is not None:  # A problem's start says nothing of other items.
            self._catalogue.can_change = False
        self._new_items = NewItems(layout.kept, self._age_power)
        super()._keep_sums(layout, mixing)

    def _take_state(self, state: Mapping[str, Array], prefix: str) -> None:
        if f"{prefix}catalogue.traits" not in state:  # In version 0.2, items never changed.
            size = len(state[f"{prefix}decision"])
            catalogue = Catalogue(self._catalogue.set_of(self._catalogue.traits[:size]))
            new_items = NewItems(self._layout.kept, self._age_power)
            state = {**state, **catalogue.state(f"{prefix}catalogue.")}
            state |= new_items.state(f"{prefix}newcomers.")
        if f"{prefix}newcomers.first" in state:  # In version 0.3, they were the last items.
            items = np.arange(len(state[f"{prefix}newcomers.steps"]))
            state = {**state, f"{prefix}newcomers.items": state[f"{prefix}newcomers.first"] + items}
        self._catalogue.restore(state, f"{prefix}catalogue.")
        self._follow_catalogue()
        super()._take_state(state, prefix)

    def _recall(self, state: Mapping[str, Array]) -> Past:
        """Takes a saved state, but for the counters of the network that it was saved in."""
        own = {key: array for key, array in state.items() if not key.startswith("network.")}
        self._take_state(own | self.network.state("network."), "")
        _, z, number = self._sums.view()
        catalogue = self._catalogue
        items = (catalogue.traits, catalogue.is_withdrawn, np.ones(len(z), dtype=bool))
        return Past(self.step, self._sums.steps, z, number, *items)

    def _add_items(self, traits: Vector) -> None:
        first = self.dimension
        self._catalogue.extend(traits)
        self._follow_catalogue()
        self._sums.widen(self._layout)
        self._new_items.include(np.arange(first, self.dimension))
        self._place_new_items(np.arange(self.dimension) >= first)
        self._decide_anew()

    def _withdraw(self, items: Indices) -> None:
        self._catalogue.is_withdrawn[items] = True
        self._follow_catalogue()
        self._sums.drop(items)  # Or they would take up the room in compressed messages.
        self._new_items.drop(items)
        self._decide_anew()

    def _follow_catalogue(self) -> None:
        catalogue = self._catalogue
        if catalogue.traits is not self._fingerprinted:
            self.settings = self.settings_over(catalogue.traits)
            self._fingerprinted = catalogue.traits
        if catalogue.can_change:
            self.constraint = CheckedSet(catalogue.on_offer())
        self.dimension = self.constraint.dimension
        self._layout = self._layout._replace(dimension=self.dimension)
        self._withdrawn = np.flatnonzero(catalogue.is_withdrawn)
        self._fit_set()

    def _decide_anew(self) -> None:
        # Without a projection, each time is one Frank-Wolfe step.
        for _ in range(1 if self.constraint.has_projection else FRANK_WOLFE_STEPS):
            self._decide_from(self._sums.view(), is_step=False)
        self._play(self.choose())

    def _dense_played(self) -> Vector:
        x = super()._dense_played()
        return np.where(self._catalogue.is_withdrawn, WITHDRAWN, x) if len(self._withdrawn) else x

    def _on_offer(self, cost: Gradient) -> Gradient:
        """Late feedback may lack the newest items, and still have withdrawn ones."""
        is_withdrawn = self._catalogue.is_withdrawn
        if isinstance(cost, Sparse):
            if len(self._withdrawn):
                cost = Sparse(cost.indices, np.where(is_withdrawn[cost.indices], 0, cost.values))
            return cost
        if len(cost) < self.dimension:
            cost = np.pad(cost, (0, self.dimension - len(cost)))
        return np.where(is_withdrawn, 0, cost) if len(self._withdrawn) else cost

    def _add(self, cost: Gradient, number: float) -> None:
        self._sums.add(cost, number)
        if self._new_items:
            self._new_items.add(cost)

    def _advance(self, is_step: bool = True) -> None:
        if self._new_items:
            self._sums.add(self._new_items.further_credit(self._sums.steps), 0.0)
            if is_step:
                self._new_items.grow_older()
        super()._advance(is_step)


def _described(traits: Vector) -> str:
    """Short, and the same only for the same items."""
    if not traits.any():
        return str(len(traits))
    return f"{len(traits)}, with costs or groups of checksum {zlib.crc32(traits.tobytes()):x}"
