"""The one seam between agents and what carries their messages: MPI, or a simulation."""

from collections.abc import Callable, Iterable, Sequence
from contextvars import ContextVar
from typing import Any, Literal, NoReturn, Protocol, TypeAlias

from numpy.typing import NDArray

from monode_mpi.errors import ExplainedError
from monode_mpi.vectors import Vector

Backend: TypeAlias = Literal["mpi", "simulated"]
# How many numbers go to each destination, and how many come from each source.
Counts: TypeAlias = tuple[list[int], list[int]]


class AgentLostError(ExplainedError):
    """Another agent has died. Only a transport that is prepared for losses raises this."""


class Mail(Protocol):
    """Messages to and from neighbours that nobody waits for."""

    def offer(self, vector: Vector) -> int:
        """Sends it to the neighbours that have read the last one, and gives their number."""

    def arrivals(self) -> list[Vector]: ...

    def drain(self) -> list[Vector]:
        """Says goodbye, and gives all that arrives until every neighbour has too."""


class Links(Protocol):
    """One agent's connections to its neighbours."""

    # What a stalled wait will name, and the time spent waiting so far.
    step: int
    seconds: float

    def exchange(self, wire: NDArray[Any], counts: Counts | None = None) -> None:
        """Sends row 0 to every destination, and fills the other rows from the sources."""

    def close(self) -> None: ...


class Transport(Protocol):
    """Carries objects between any two agents, in order. Nobody changes an object once sent."""

    backend: Backend
    rank: int
    size: int

    def send(self, messages: Iterable[tuple[int, object]]) -> None:
        """Each message is a rank and an object for it."""

    def receive(self, ranks: Sequence[int]) -> list[Any]:
        """One object from each of `ranks`."""

    def link(
        self, sources: Sequence[int], destinations: Sequence[int], timeout: float | None
    ) -> Links:
        """All agents call this together."""

    def mail(self, neighbours: Sequence[int]) -> Mail:
        """All agents call this together."""

    def prepare_for_losses(self) -> None:
        """From now on, the death of an agent makes waits raise AgentLostError."""

    def agree(self, is_well: bool) -> bool:
        """Among all survivors: whether each of them is well and nobody was lost."""

    def shrink(self) -> "tuple[list[int], Transport]":
        """The ranks of the survivors, and a transport between them."""

    def leave(self) -> NoReturn:
        """Dies."""

    def end(self, status: int) -> None:
        """Leaves at once if the usual way out is not safe, as after a loss."""

    def at_exit(self, action: Callable[[], None]) -> None:
        """Has `action` run when this agent's program ends."""

    def limit_waits(self, links: Links | None) -> None:
        """From now on, `send` and `receive` have the time limit of these links, or none."""

    def versions(self) -> dict[str, str]: ...

    def close(self) -> None: ...


# Set while a simulated agent runs.
SIMULATED: ContextVar[Transport | None] = ContextVar("simulated", default=None)
