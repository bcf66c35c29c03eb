"""What the agents that decide from network-wide sums share: late feedback, and compression."""

from abc import abstractmethod
from dataclasses import dataclass
from typing import Any, ClassVar

from monode_mpi.algorithms.agent import Agent
from monode_mpi.algorithms.sums import CompressedSums, Sums
from monode_mpi.errors import InputError, fault_at, require, require_whole
from monode_mpi.vectors import Sparse, Vector, dense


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

    @abstractmethod
    def _absorb(self, function: Any, x: Vector, chances: Vector | None) -> None:
        """Adds to the sums what the function says of the point x."""

    @abstractmethod
    def _advance(self) -> None:
        """Mixes the sums, and works out the next decision."""

    def _chances(self, point: Sparse) -> Vector | None:
        return None

    def _keep_sums(
        self, kept: float, number_kept: float, compress: int | None, is_sparse: bool = False
    ) -> None:
        self._sums = Sums(self.network, self.dimension, kept, number_kept)
        if compress is not None:
            require_whole("compress", compress, least=2)
            require(
                not self.network.imbalance, f"--compress cannot work with {self.network.imbalance}"
            )
            self._sums = CompressedSums(
                self.network, self.dimension, kept, number_kept, compress, is_sparse
            )
