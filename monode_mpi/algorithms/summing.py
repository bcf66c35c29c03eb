"""What the agents that decide from network-wide sums share: late feedback, and mixing."""

from abc import abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, ClassVar, Literal, TypeAlias

import numpy as np

from monode_mpi.algorithms.agent import Agent
from monode_mpi.algorithms.gossip import CompressedGossip, Gossip
from monode_mpi.algorithms.relay import CompressedRelay, Relay
from monode_mpi.algorithms.sums import NOWHERE, Layout, Sums
from monode_mpi.constraints.catalogue import WITHDRAWN
from monode_mpi.core.errors import InputError, fault_at, require, require_choice, require_whole
from monode_mpi.core.vectors import Array, Entries, Indices, Sparse, Vector, dense

Mixing: TypeAlias = Literal["relay", "gossip"]
# With which asynchronous agents come to agree in the end, once news has crossed the network.
LAST_ROUNDS = 30
KINDS_OF_SUMS: dict[Mixing, tuple[type[Sums], type[Sums]]] = {
    "relay": (Relay, CompressedRelay),
    "gossip": (Gossip, CompressedGossip),
}


@dataclass
class Ticket:
    """An open decision. It holds all that feedback needs, so the agent keeps nothing of it.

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


class SummingAgent(Agent):
    """Feedback only adds to this agent's sums, so it may come at any time. A step mixes them."""

    saved: ClassVar[tuple[str, ...]] = ("_sums",)
    uses_push_sum = True
    # The entries that the next view must cover, even if it is sparse.
    _support: Indices = NOWHERE
    _withdrawn: Indices = NOWHERE

    def serve(self) -> Ticket:
        """Takes a step and leaves its decision open. Call it in place of `decide` and `observe`."""
        self._require_no_open_step("serve")
        self.network.step = self.step + 1
        self._advance()
        point = self.decide_sparse()
        self.step, self._awaiting_function = self.step + 1, False
        chances = self._chances(point)
        return Ticket(self.step, point, self.dimension, chances, withdrawn=self._withdrawn)

    def feedback(self, ticket: Ticket, function: Any) -> None:
        """Learns from the function of an open decision: in any order, and perhaps never.

        The function is one of `ticket.x`, which lacks any items that were added since. A
        `SetFunction` may also have those.
        """
        if not ticket.is_open:
            raise RuntimeError(f"the decision of step {ticket.step} has had its feedback")
        size = getattr(function, "size", 0)
        if size not in range(ticket.dimension, self.dimension + 1):
            size = ticket.dimension
        try:
            self._absorb(function, dense(*ticket.point, size), ticket.chances)
        except InputError as error:
            raise fault_at(self.network.rank, ticket.step, error) from None
        ticket.is_open = False

    def finish(self) -> None:
        if self.network.is_asynchronous:
            for _ in range(self._sums.synchronize() + LAST_ROUNDS):
                self._advance(is_step=False)
            self._play(self.choose())

    def restore(self, state: Mapping[str, Array], prefix: str = "") -> None:
        # An agent goes on mixing as it did when it was saved.
        saved = _saved_mixing(state, prefix)
        require(
            self._given_mixing in (None, saved),
            f"the agent was saved with --mixing {saved}, and cannot go on by {self.mixing}",
        )
        self._require_workable(saved)
        self._take_state(state, prefix)

    def stored_vectors(self) -> float:
        return 10

    def resolved_options(self) -> dict[str, object]:
        return {"mixing": self.mixing}

    def remedy_when_apart(self) -> str:
        if self.mixing == "relay":
            more = ", a larger --compress" if self._layout.entries else ""
            return f"news has yet to cross it, so try a longer --horizon{more} or more links"
        if self.network.is_plain:
            return "try --mixing relay"
        return "try --mixing relay, on a fixed --graph of two-way links"

    @abstractmethod
    def _absorb(self, function: Any, x: Vector, chances: Vector | None) -> None:
        """Adds to the sums what the function says of the point x."""

    @abstractmethod
    def _decide_from(self, view: Entries, is_step: bool) -> None:
        """Works out the next decision from a view of the network's sums."""

    def _advance(self, is_step: bool = True) -> None:
        self._decide_from(self._sums.mix(self._support, is_step), is_step)

    def _take_state(self, state: Mapping[str, Array], prefix: str) -> None:
        self._mix_by(_saved_mixing(state, prefix))
        # Version 0.2 did not count the steps of its sums.
        kept = self._layout.kept
        steps = min(state[f"{prefix}step"].item(), kept / (1 - kept) if kept < 1 else np.inf)
        super().restore({f"{prefix}sums.steps": np.array(float(steps)), **state}, prefix)

    def _require_no_open_step(self, call: str) -> None:
        if self._awaiting_function:
            raise RuntimeError(f"observe() the last decision before {call}()")

    def _chances(self, point: Sparse) -> Vector | None:
        return None

    def _keep_sums(self, layout: Layout, mixing: Mixing | None) -> None:
        if layout.entries is not None:
            require_whole("compress", layout.entries, least=2)
        self._layout, self._given_mixing = layout, mixing
        has_tree = getattr(self.network, "is_plain", False)
        mixing = mixing or ("relay" if has_tree else "gossip")
        require_choice("mixing", mixing, ("relay", "gossip"))
        self.network.require_agreement({"mixing": mixing})
        require(
            has_tree or mixing == "gossip",
            "--mixing relay needs a fixed graph of two-way links; this one can only gossip",
        )
        self._require_workable(mixing)
        self._mix_by(mixing)

    def _require_workable(self, mixing: Mixing) -> None:
        require(
            not (mixing == "gossip" and self._layout.entries and self.network.imbalance),
            f"with gossip, --compress cannot work with {self.network.imbalance}",
        )

    def _mix_by(self, mixing: Mixing) -> None:
        plain, compressed = KINDS_OF_SUMS[mixing]
        self.mixing = mixing
        self._sums = (compressed if self._layout.entries else plain)(self.network, self._layout)


def _saved_mixing(state: Mapping[str, Array], prefix: str) -> Mixing:
    return "gossip" if f"{prefix}sums.share" in state else "relay"
