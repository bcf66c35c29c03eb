"""What dual averaging and the set bandit offer a live service: late feedback, and changes."""

import zlib
from abc import abstractmethod
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike

from monode_mpi.algorithms.agent import Agent
from monode_mpi.algorithms.consensus.running_sums import NOWHERE, Layout
from monode_mpi.algorithms.consensus.shared_sums import (
    ConsensusNetwork,
    Mixing,
    SharedSums,
    TermKind,
)
from monode_mpi.constraints.catalogue import WITHDRAWN, Catalogue
from monode_mpi.constraints.constraint import CheckedSet
from monode_mpi.core.errors import InputError, fault_at
from monode_mpi.core.vectors import Array, Entries, Indices, Mask, Sparse, Vector, dense

# With which asynchronous agents come to agree in the end, once news has crossed the network.
LAST_ROUNDS = 30
# Without a projection, a decision moves by one Frank-Wolfe step at a time.
FRANK_WOLFE_STEPS = 30


@dataclass
class Ticket:
    """A decision that waits for its feedback. The agent itself stores nothing for it.

    Attributes:
        step: The step that it was made in, from 1.
        point: The decision, as `indices` and `values`. For the set bandit, `indices` is the set.
    """

    step: int
    point: Sparse
    dimension: int
    # For the set bandit, how likely each item was to be drawn.
    chances: Vector | None = None
    is_open: bool = True
    withdrawn: Indices = field(default_factory=NOWHERE.copy, repr=False)

    @property
    def x(self) -> Vector:
        """The decision as a dense vector."""
        x = dense(*self.point, self.dimension)
        x[self.withdrawn] = WITHDRAWN
        return x


class ConsensusAgent(Agent):
    """Decides from sums that the whole network keeps, and a step mixes them.

    Feedback only adds to this agent's sums, so it may come at any time. A change of the items is
    made to the sums, and the decision is then worked out from them anew.

    A subclass calls `_share_sums` in its constructor, and defines the three abstract methods.
    """

    saved: ClassVar[tuple[str, ...]] = ("_sums",)
    stored_as: ClassVar[Mapping[str, str]] = {"_sums": ""}
    uses_push_sum = True
    network: ConsensusNetwork
    # The entries that the next view must cover, even if it is sparse.
    _support: Indices = NOWHERE

    @abstractmethod
    def _add_feedback(self, function: Any, x: Vector, chances: Vector | None) -> None:
        """Adds to the sums what the function says of the point x."""

    @abstractmethod
    def _decide_from(self, view: Entries, is_step: bool) -> None:
        """Works out the next decision from a view of the network's sums."""

    @abstractmethod
    def _adapt_to_set(self) -> None:
        """Works out all that depends on `constraint`, and puts the decision at its centre."""

    def _start_new_items(self, is_new: Mask) -> None:
        """Gives the marked items their starting sums, where 0 would not do."""

    def _chances(self, point: Sparse) -> Vector | None:
        """For a `Ticket`."""
        return None

    @property
    def mixing(self) -> Mixing:
        return self._sums.mixing

    @property
    def catalogue(self) -> Catalogue:
        return self._sums.catalogue

    def serve(self) -> Ticket:
        """In place of `decide` and `observe`: takes a step, and returns a `Ticket` for feedback."""
        self._require_no_open_step("serve")
        self.network.step = self.step + 1
        self._mix_and_decide()
        point = self.decide_sparse()
        self.step, self._awaiting_function = self.step + 1, False
        chances = self._chances(point)
        return Ticket(self.step, point, self.dimension, chances, withdrawn=self._sums.withdrawn)

    def feedback(self, ticket: Ticket, function: Any) -> None:
        """Learns from the function for a ticket's decision. Tickets may come back in any order.

        The function is one of `ticket.x`, which lacks any items that were added since. A
        `SetFunction` may also have those.
        """
        if not ticket.is_open:
            raise RuntimeError(f"the decision of step {ticket.step} has had its feedback")
        size = getattr(function, "size", 0)
        if size not in range(ticket.dimension, self.dimension + 1):
            size = ticket.dimension
        try:
            self._add_feedback(function, dense(*ticket.point, size), ticket.chances)
        except InputError as error:
            raise fault_at(self.network.rank, ticket.step, error) from None
        ticket.is_open = False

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
        traits = self.catalogue.checked_traits(count, groups, costs)
        step = None if self.network.is_asynchronous else self.step
        self.network.meet("add_items", {"the step": step, "the new items": _described(traits)})
        self._add_items(traits)
        return np.arange(self.dimension - count, self.dimension)

    def withdraw(self, indices: int | Iterable[int]) -> None:
        """Takes items out of every later decision of this agent. Other items keep their numbers.

        It sends nothing and waits for nobody, so call it on every agent, at any step.
        """
        self._require_no_open_step("withdraw")
        self._withdraw(self.catalogue.checked_items(indices))

    def finish(self) -> None:
        if self.network.is_asynchronous:
            for _ in range(self._sums.consensus.synchronize() + LAST_ROUNDS):
                self._mix_and_decide(is_step=False)
            self._play(self.choose())

    def restore(self, state: Mapping[str, Array], prefix: str = "") -> None:
        self._sums.require_same_mixing(state, prefix)
        withdrawn_since = self._sums.withdrawn
        self._take_state(state, prefix)
        if len(withdrawn_since):
            self._withdraw(withdrawn_since)

    def regroup(self, state: Mapping[str, Array] | None, places: Indices | None = None) -> None:
        # Not public: `restore`, from another network. All agents call it together.
        # With `places`, saved item j is this agent's item places[j], or gone if that is negative.
        sums, saved = self._sums, None
        mixing, built_traits, withdrawn_since = sums.mixing, sums.catalogue.traits, sums.withdrawn
        if state is not None:  # The counters of the old network are left behind.
            own = {key: array for key, array in state.items() if not key.startswith("network.")}
            self._take_state(own | self.network.state("network."), "")
            saved = sums.as_saved(self.step, places, built_traits)
        regrouped = sums.regroup(saved, mixing)
        if regrouped is None:
            return
        self.step, self._awaiting_function = regrouped.step, False
        self._follow_catalogue()
        self._start_new_items(regrouped.is_new)
        self._withdraw(sums.withdrawn)
        if len(built_traits) > self.dimension:
            self._add_items(built_traits[self.dimension :])
        if len(withdrawn_since):
            self._withdraw(withdrawn_since)

    def settings_over(self, traits: Vector) -> dict[str, object]:
        # Not public: the settings that this agent would have with these items.
        whole = CheckedSet(self.catalogue.set_of(traits))
        return self.settings | {"set": whole.fingerprint(), "dimension": whole.dimension}

    def stored_vectors(self) -> float:
        return 10

    def resolved_options(self) -> dict[str, object]:
        return {"mixing": self.mixing}

    def remedy_when_apart(self) -> str:
        if self.mixing == "relay":
            more = ", a larger --compress" if self._sums.layout.compressor else ""
            return f"news has yet to cross it, so try a longer --horizon{more} or more links"
        if self.network.is_plain:
            return "try --mixing relay"
        return "try --mixing relay, on a fixed --graph of two-way links"

    def _share_sums(self, layout: Layout, terms: TermKind, mixing: Mixing | None) -> None:
        catalogue = Catalogue(self.constraint.given)
        if self.constraint.start is not None:  # A problem's start says nothing of other items.
            catalogue.can_change = False
        self._fingerprinted = catalogue.traits
        self._sums = SharedSums(self.network, catalogue, layout, terms, mixing)

    def _mix_and_decide(self, is_step: bool = True) -> None:
        self._decide_from(self._sums.mix(self._support, is_step), is_step)

    def _take_state(self, state: Mapping[str, Array], prefix: str) -> None:
        # The set comes first, since adapting to it resets the decision.
        self._sums.restore(state, prefix)
        self._follow_catalogue()
        super().restore(state, prefix)

    def _add_items(self, traits: Vector) -> None:
        first = self.dimension
        self._sums.add_items(traits)
        self._follow_catalogue()
        self._start_new_items(np.arange(self.dimension) >= first)
        self._decide_anew()

    def _withdraw(self, items: Indices) -> None:
        self._sums.withdraw(items)
        self._follow_catalogue()
        self._decide_anew()

    def _follow_catalogue(self) -> None:
        catalogue = self.catalogue
        if catalogue.traits is not self._fingerprinted:
            self.settings = self.settings_over(catalogue.traits)
            self._fingerprinted = catalogue.traits
        if catalogue.can_change:
            self.constraint = CheckedSet(catalogue.on_offer())
        self.dimension = self.constraint.dimension
        self._adapt_to_set()

    def _decide_anew(self) -> None:
        for _ in range(1 if self.constraint.has_projection else FRANK_WOLFE_STEPS):
            self._decide_from(self._sums.consensus.view(), is_step=False)
        self._play(self.choose())

    def _dense_played(self) -> Vector:
        x = super()._dense_played()
        if len(self._sums.withdrawn):
            return np.where(self.catalogue.is_withdrawn, WITHDRAWN, x)
        return x

    def _require_no_open_step(self, call: str) -> None:
        if self._awaiting_function:
            raise RuntimeError(f"observe() the last decision before {call}()")


def _described(traits: Vector) -> str:
    """Short, and the same only for the same items."""
    if not traits.any():
        return str(len(traits))
    return f"{len(traits)}, with costs or groups of checksum {zlib.crc32(traits.tobytes()):x}"
