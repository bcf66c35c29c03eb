"""The network's sums over a catalogue of items, which may come and go, as sites may."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, ClassVar, Literal, NamedTuple, Protocol, TypeAlias

import numpy as np

from monode_mpi.algorithms.agent import Totaller
from monode_mpi.algorithms.consensus.gossip import Gossip, GossipNetwork
from monode_mpi.algorithms.consensus.new_items import NewItems
from monode_mpi.algorithms.consensus.relay import Relay
from monode_mpi.algorithms.consensus.relay_messages import TreeNetwork
from monode_mpi.algorithms.consensus.running_sums import NOWHERE, Layout, RunningSums
from monode_mpi.algorithms.gradients import Gradient, subtract_from
from monode_mpi.constraints.catalogue import Catalogue
from monode_mpi.core.errors import require, require_choice
from monode_mpi.core.state import Resumable
from monode_mpi.core.vectors import Array, Entries, Indices, Mask, Sparse, Vector

if TYPE_CHECKING:
    from monode_mpi.algorithms.consensus.regrouping import SavedSums

Mixing: TypeAlias = Literal["relay", "gossip"]


class ConsensusNetwork(Totaller, GossipNetwork, TreeNetwork, Protocol):
    # Whether it is one graph of two-way links, so that its tree can carry messages both ways.
    is_plain: bool


class TermKind(NamedTuple):
    """What an algorithm's terms are like, which decides how sums of different ages compare."""

    # How a sum of steady terms grows in what the agent decides by; see `NewItems`.
    age_power: float = 1.0
    # Whether a site's own mean says what its users want, whatever the other sites have summed.
    # Sums that only correct the common decision cancel between sites, and mean nothing alone.
    own_mean_stands_alone: bool = False


class Regrouped(NamedTuple):
    step: int
    # The items that no site's sums have met.
    is_new: Mask


class SharedSums(Resumable):
    """`mixing` is what the user asked for, if anything."""

    saved = ("consensus", "catalogue", "_new_items")
    stored_as: ClassVar[Mapping[str, str]] = {"consensus": "sums", "_new_items": "newcomers"}

    def __init__(
        self,
        network: ConsensusNetwork,
        catalogue: Catalogue,
        layout: Layout,
        terms: TermKind,
        mixing: Mixing | None,
    ) -> None:
        self._network, self.catalogue, self.layout, self._terms = network, catalogue, layout, terms
        self._new_items = NewItems(layout.kept, terms.age_power)
        self.withdrawn = NOWHERE
        self._given_mixing = mixing
        has_tree = getattr(network, "is_plain", False)
        mixing = mixing or ("relay" if has_tree else "gossip")
        require_choice("mixing", mixing, ("relay", "gossip"))
        network.require_agreement({"mixing": mixing})
        require(
            has_tree or mixing == "gossip",
            "--mixing relay needs a fixed graph of two-way links; this one can only gossip",
        )
        self._require_workable(mixing)
        self._start_mixing(mixing)

    def on_offer(self, cost: Gradient) -> Gradient:
        """Late feedback may lack the newest items, and still have withdrawn ones."""
        is_withdrawn = self.catalogue.is_withdrawn
        if isinstance(cost, Sparse):
            if len(self.withdrawn):
                cost = Sparse(cost.indices, np.where(is_withdrawn[cost.indices], 0, cost.values))
            return cost
        if len(cost) < len(is_withdrawn):
            cost = np.pad(cost, (0, len(is_withdrawn) - len(cost)))
        return np.where(is_withdrawn, 0, cost) if len(self.withdrawn) else cost

    def add(self, cost: Gradient, number: float) -> None:
        """Subtracts a cost that is `on_offer` from z, and adds to the number."""
        self.consensus.add(cost, number)
        if self._new_items:
            self._new_items.add(cost)

    def mix(self, wanted: Indices, is_step: bool) -> Entries:
        """As `RunningSums.mix`."""
        if self._new_items:
            self.consensus.add(self._new_items.further_credit(self.consensus.steps), 0.0)
            if is_step:
                self._new_items.grow_older()
        return self.consensus.mix(wanted, is_step)

    def add_items(self, traits: Vector) -> None:
        first = self.layout.dimension
        self.catalogue.extend(traits)
        self._follow_catalogue()
        self.consensus.widen(self.layout)
        self._new_items.include(np.arange(first, self.layout.dimension))

    def withdraw(self, items: Indices) -> None:
        self.catalogue.is_withdrawn[items] = True
        self._follow_catalogue()
        self.consensus.drop(items)  # Or they would take up the room in compressed messages.
        self._new_items.drop(items)

    def require_same_mixing(self, state: Mapping[str, Array], prefix: str) -> None:
        """An agent that is restored exactly goes on mixing as it did when it was saved."""
        saved = _saved_mixing(state, prefix)
        require(
            self._given_mixing in (None, saved),
            f"the agent was saved with --mixing {saved}, and cannot go on by {self.mixing}",
        )
        self._require_workable(saved)

    def restore(self, state: Mapping[str, Array], prefix: str = "") -> None:
        self.catalogue.restore(state, f"{prefix}catalogue.")
        self._follow_catalogue()
        self._start_mixing(_saved_mixing(state, prefix))
        super().restore(state, prefix)

    def as_saved(self, step: int, places: Indices | None, traits: Vector) -> "SavedSums":
        """For `regroup`. With `places`, they are renumbered as by `SavedSums.renumbered`."""
        from monode_mpi.algorithms.consensus.regrouping import SavedSums

        _, z, number = self.consensus.view()
        items = (self.catalogue.traits, self.catalogue.is_withdrawn, np.ones(len(z), dtype=bool))
        saved = SavedSums(step, self.consensus.steps, self.consensus.own(), z, number, *items)
        if places is None:
            return saved
        self._new_items.renumber(places)
        self.catalogue.first_size = len(traits)
        return saved.renumbered(places, traits)

    def regroup(self, saved: "SavedSums | None", mixing: Mixing) -> Regrouped | None:
        """Starts from what all sites have saved, unless none has. All call this together."""
        from monode_mpi.algorithms.consensus.regrouping import common_sums

        common = common_sums(self._network, saved)
        if common is None:
            return None
        size, z = len(common.z), common.z
        if saved:  # Some items may have been added elsewhere after this site had saved.
            missed = (0, size - len(saved.z))
            own, own_steps = np.pad(saved.own, missed), saved.steps
            self._new_items.include(np.flatnonzero(~np.pad(saved.is_known, missed)))
        else:
            own, own_steps = np.zeros(size), 0.0
            self.catalogue.first_size = min(self.catalogue.first_size, size)
            self._new_items = NewItems(self.layout.kept, self._terms.age_power)
            self._new_items.include(np.flatnonzero(~common.is_known))
        if self._terms.own_mean_stands_alone and self.mixing == mixing == "relay":
            # Every site takes on the common age, so a younger one is credited as new items are.
            self._new_items.include_all(own, own_steps)
            subtract_from(own, self._new_items.further_credit(common.steps))
            z = own

        self.catalogue.traits, self.catalogue.is_withdrawn = common.traits, common.is_withdrawn
        self._follow_catalogue()
        self._start_mixing(mixing)
        self.consensus.start_from(z, common.number, common.steps)
        return Regrouped(common.step, ~common.is_known)

    def _follow_catalogue(self) -> None:
        self.layout = self.layout._replace(dimension=len(self.catalogue.traits))
        self.withdrawn = np.flatnonzero(self.catalogue.is_withdrawn)

    def _require_workable(self, mixing: Mixing) -> None:
        require(
            not (mixing == "gossip" and self.layout.slack),
            "--compress auto needs --mixing relay, on a fixed graph of two-way links; with gossip, "
            "give a number of entries",
        )
        require(
            not (mixing == "gossip" and self.layout.compressor and self._network.imbalance),
            f"with gossip, --compress cannot work with {self._network.imbalance}",
        )

    def _start_mixing(self, mixing: Mixing) -> None:
        self.mixing = mixing
        kind = Relay if mixing == "relay" else Gossip
        self.consensus: RunningSums = kind(self._network, self.layout)


def _saved_mixing(state: Mapping[str, Array], prefix: str) -> Mixing:
    return "gossip" if f"{prefix}sums.share" in state else "relay"
