"""The transport between agents that take turns in one thread of one process.

Each agent is a greenlet: it runs until it must wait for a message, and then another goes on.
"""

from __future__ import annotations

import time
from collections import defaultdict, deque
from collections.abc import Callable, Hashable, Iterable, Sequence
from contextlib import suppress
from typing import Any, TypeVar

from greenlet import getcurrent, greenlet
from numpy.typing import NDArray
from threadpoolctl import threadpool_limits

from monode_mpi.errors import StallError, require_whole
from monode_mpi.mpi.transport import SIMULATED, Backend, Counts, Links

T = TypeVar("T")


def simulate(main: Callable[[], T], agents: int) -> list[T]:
    """Runs `main` once for each agent, as `mpirun` would, and gives what each returned.

    A `Network` built inside `main` links the simulated agents. They share the process, and so its
    global variables. An exception in one of them ends them all, and is raised here.
    """
    require_whole("agents", agents)
    post, results = _Post(), dict[int, T]()

    def live(rank: int) -> None:
        SIMULATED.set(_Agent(post, rank, agents))
        results[rank] = main()

    lives = [greenlet(lambda rank=rank: live(rank)) for rank in range(agents)]
    post.ready.extend(lives)
    try:
        with threadpool_limits(1):  # As on real ranks. Threads would add in another order.
            while post.ready:
                post.ready.popleft().switch()
        if post.waiting:
            _, sender, receiver = min(post.waiting, key=lambda box: box[1] not in results)
            raise StallError(
                f"agent {receiver} waits for agent {sender}, who "
                f"{'has finished' if sender in results else 'waits too'}; "
                "all agents must mix equally often"
            )
    finally:
        for life in lives:
            while life:  # Started and not finished.
                with suppress(Exception):
                    life.throw()
    return [results[rank] for rank in range(agents)]


class _Post:
    """Mailboxes by channel, sender and receiver, and the agents that can go on."""

    def __init__(self) -> None:
        self._boxes: dict[tuple[Hashable, int, int], deque[Any]] = defaultdict(deque)
        self.waiting: dict[tuple[Hashable, int, int], greenlet] = {}
        self.ready: deque[greenlet] = deque()
        self._scheduler = getcurrent()

    def put(self, box: tuple[Hashable, int, int], message: object) -> None:
        self._boxes[box].append(message)
        if box in self.waiting:
            self.ready.append(self.waiting.pop(box))

    def take(self, box: tuple[Hashable, int, int]) -> Any:
        if not self._boxes[box]:
            self.waiting[box] = getcurrent()
            self._scheduler.switch()
        return self._boxes[box].popleft()


class _Agent:
    backend: Backend = "simulated"

    def __init__(self, post: _Post, rank: int, size: int) -> None:
        self.post, self.rank, self.size = post, rank, size
        self._channels = 0

    def send(self, messages: Iterable[tuple[int, object]]) -> None:
        for rank, message in messages:
            self.post.put((0, self.rank, rank), message)

    def receive(self, ranks: Sequence[int]) -> list[Any]:
        return [self.post.take((0, rank, self.rank)) for rank in ranks]

    def link(
        self, sources: Sequence[int], destinations: Sequence[int], timeout: float | None
    ) -> Links:
        self._channels += 1
        return _Links(self, self._channels, sources, destinations)

    def limit_waits(self, links: Links | None) -> None:
        """A wait that cannot end is noticed at once, so none needs a limit."""

    def versions(self) -> dict[str, str]:
        return {"mpi": "none (simulated)"}

    def close(self) -> None:
        """Mailboxes go with the simulation."""


class _Links:
    def __init__(
        self, agent: _Agent, channel: int, sources: Sequence[int], destinations: Sequence[int]
    ) -> None:
        self._post = agent.post
        self._inboxes = [(channel, source, agent.rank) for source in sources]
        self._outboxes = [(channel, agent.rank, destination) for destination in destinations]
        self.step, self.seconds = 0, 0.0

    def exchange(self, wire: NDArray[Any], counts: Counts | None = None) -> None:
        started = time.perf_counter()
        message = wire[0, : counts and max(counts[0], default=0)].copy()
        for slot, box in enumerate(self._outboxes):
            self._post.put(box, message[: counts[0][slot]] if counts else message)
        for row, box in enumerate(self._inboxes, start=1):
            arrived = self._post.take(box)
            wire[row, : counts and counts[1][row - 1]] = arrived
        self.seconds += time.perf_counter() - started

    def close(self) -> None:
        """Mailboxes go with the simulation."""
