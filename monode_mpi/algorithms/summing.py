"""What the agents that decide from network-wide sums share: late feedback, and mixing."""

from abc import abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, ClassVar, Literal, TypeAlias

from monode_mpi.algorithms.agent import Agent
from monode_mpi.algorithms.gossip import CompressedGossip, Gossip
from monode_mpi.algorithms.relay import CompressedRelay, Relay
from monode_mpi.algorithms.sums import Layout, Sums
from monode_mpi.core.errors import InputError, fault_at, require, require_choice, require_whole
from monode_mpi.core.vectors import Array, Sparse, Vector, dense

Mixing: TypeAlias = Literal["relay", "gossip"]
# With which asynchronous agents come to agree in the end, once news has crossed the network.
LAST_ROUNDS = 30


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

    @property
    def x(self) -> Vector:
        """The decision as a dense vector."""
        return dense(*self.point, self.dimension)


class SummingAgent(Agent):
    """Feedback only adds to this agent's sums, so it may come at any time. A step mixes them."""

    saved: ClassVar[tuple[str, ...]] = ("_sums",)
    uses_push_sum = True

    def serve(self) -> Ticket:
        """Takes a step and leaves its decision open. Call it in place of `decide` and `observe`."""
        if self._awaiting_function:
            raise RuntimeError("observe() the last decision before serve()")
        self.network.step = self.step + 1
        self._advance()
        point = self.decide_sparse()
        self.step, self._awaiting_function = self.step + 1, False
        return Ticket(self.step, point, self.dimension, self._chances(point))

    def feedback(self, ticket: Ticket, function: Any) -> None:
        """Learns from the function of an open decision: in any order, and perhaps never."""
        if not ticket.is_open:
            raise RuntimeError(f"the decision of step {ticket.step} has had its feedback")
        try:
            self._absorb(function, ticket.x, ticket.chances)
        except InputError as error:
            raise fault_at(self.network.rank, ticket.step, error) from None
        ticket.is_open = False

    def finish(self) -> None:
        if self.network.is_asynchronous:
            for _ in range(self._sums.synchronize() + LAST_ROUNDS):
                self._advance(is_step=False)
            self._play(self.choose())

    def restore(self, state: Mapping[str, Array], prefix: str = "") -> None:
        """An agent goes on mixing as it did when it was saved."""
        saved: Mixing = "gossip" if f"{prefix}sums.share" in state else "relay"
        if saved != self.mixing:
            require(
                self._given_mixing is None,
                f"the agent was saved with --mixing {saved}, and cannot go on by {self.mixing}",
            )
            self._mix_by(saved)
        super().restore(state, prefix)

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
    def _advance(self, is_step: bool = True) -> None:
        """Mixes the sums, and works out the next decision."""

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
        self._mix_by(mixing)

    def _mix_by(self, mixing: Mixing) -> None:
        network, layout = self.network, self._layout
        self.mixing = mixing
        self._sums: Sums
        if mixing == "relay":
            self._sums = (CompressedRelay if layout.entries else Relay)(network, layout)
            return
        require(
            not (layout.entries and network.imbalance),
            f"with gossip, --compress cannot work with {network.imbalance}",
        )
        self._sums = (CompressedGossip if layout.entries else Gossip)(network, layout)
