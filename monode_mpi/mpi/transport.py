"""The one seam between agents and what carries their messages: MPI, or a simulation."""

from collections.abc import Iterable, Sequence
from contextvars import ContextVar
from typing import Any, Literal, Protocol, TypeAlias

from numpy.typing import NDArray

Backend: TypeAlias = Literal["mpi", "simulated"]
# How many numbers go to each destination, and how many come from each source.
Counts: TypeAlias = tuple[list[int], list[int]]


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

    def limit_waits(self, links: Links | None) -> None:
        """From now on, `send` and `receive` have the time limit of these links, or none."""

    def versions(self) -> dict[str, str]: ...

    def close(self) -> None: ...


# Set while a simulated agent runs.
SIMULATED: ContextVar[Transport | None] = ContextVar("simulated", default=None)
