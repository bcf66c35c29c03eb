"""The transport between agents that take turns in one thread of one process.

Each agent is a greenlet: it runs until it must wait for a message, and then another goes on.
"""

from __future__ import annotations

import time
from collections import defaultdict, deque
from collections.abc import Callable, Hashable, Iterable, Sequence
from contextlib import suppress
from typing import Any, NoReturn, TypeAlias, TypeVar

from greenlet import GreenletExit, getcurrent, greenlet
from numpy.typing import NDArray
from threadpoolctl import threadpool_limits

from monode_mpi.errors import StallError, require_whole
from monode_mpi.mpi.transport import (
    SIMULATED,
    AgentLostError,
    Backend,
    Counts,
    Links,
    Mail,
    Transport,
)
from monode_mpi.vectors import Vector

T = TypeVar("T")


def simulate(main: Callable[[], T], agents: int) -> list[T]:
    """Runs `main` once for each agent, as `mpirun` would, and gives what each returned.

    A `Network` built inside `main` links the simulated agents. They share the process, and so its
    global variables. An exception in one of them ends them all, and is raised here. An agent
    that leaves its network gives None.
    """
    require_whole("agents", agents)
    post, results = _Post(agents), dict[int, T]()

    def live(rank: int) -> None:
        SIMULATED.set(agent := _Agent(post, list(range(agents)), rank))
        results[rank] = main()
        for action in agent.last_acts:
            action()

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
    return [results.get(rank) for rank in range(agents)]  # type: ignore[misc]


Box: TypeAlias = tuple[Hashable, int, int]


class _Post:
    """Mailboxes by channel, sender and receiver, and the agents that can go on."""

    def __init__(self, agents: int) -> None:
        self.boxes: dict[Box, deque[Any]] = defaultdict(deque)
        self.waiting: dict[Box, greenlet] = {}
        self.ready: deque[greenlet] = deque()
        self.living = set(range(agents))
        self._scheduler = getcurrent()

    def put(self, box: Box, message: object) -> None:
        self.boxes[box].append(message)
        if box in self.waiting:
            self.ready.append(self.waiting.pop(box))

    def take(self, box: Box, members: int) -> Any:
        """`members` is how many agents the caller believes to be alive."""
        while not self.boxes[box]:
            if members > len(self.living):
                raise AgentLostError("an agent was lost")
            self.waiting[box] = getcurrent()
            self._scheduler.switch()
        return self.boxes[box].popleft()

    def pass_turn(self) -> None:
        self.ready.append(getcurrent())
        self._scheduler.switch()

    def bury(self, agent: int) -> None:
        self.living.remove(agent)
        self.ready.extend(self.waiting.values())
        self.waiting.clear()


class _Agent:
    backend: Backend = "simulated"

    def __init__(self, post: _Post, members: list[int], own: int) -> None:
        self.post, self.members, self.own = post, members, own
        self.rank, self.size = members.index(own), len(members)
        self.last_acts: list[Callable[[], None]] = []
        self._channels = 0
        self._survivors = members

    def boxes(self, ranks: Sequence[int], channel: object, outward: bool) -> list[Box]:
        """The size is part of a channel, so nothing from before a loss is read after it."""
        ends = ((self.own, self.members[rank])[:: 1 if outward else -1] for rank in ranks)
        return [((self.size, channel), sender, receiver) for sender, receiver in ends]

    def send(self, messages: Iterable[tuple[int, object]]) -> None:
        for rank, message in messages:
            self.post.put(self.boxes([rank], 0, outward=True)[0], message)

    def receive(self, ranks: Sequence[int]) -> list[Any]:
        return [self.post.take(box, self.size) for box in self.boxes(ranks, 0, outward=False)]

    def link(
        self, sources: Sequence[int], destinations: Sequence[int], timeout: float | None
    ) -> _Links:
        self._channels += 1
        inboxes = self.boxes(sources, self._channels, outward=False)
        return _Links(self, inboxes, self.boxes(destinations, self._channels, outward=True))

    def mail(self, neighbours: Sequence[int]) -> Mail:
        return self.link(neighbours, neighbours, None)

    def prepare_for_losses(self) -> None:
        """A simulation always is."""

    def agree(self, is_well: bool) -> bool:
        """Each tells all the others, which is quick enough for something so rare."""
        for box in self.boxes(range(self.size), "vote", outward=True):
            self.post.put(box, is_well)
        votes = {}
        for box in self.boxes(range(self.size), "vote", outward=False):
            while box[1] in self.post.living and box[1] not in votes:
                with suppress(AgentLostError):
                    votes[box[1]] = self.post.take(box, len(self.post.living))
        self._survivors = list(votes)
        return len(votes) == self.size and all(votes.values())

    def shrink(self) -> tuple[list[int], Transport]:
        smaller = _Agent(self.post, self._survivors, self.own)
        return [self.members.index(agent) for agent in self._survivors], smaller

    def leave(self) -> NoReturn:
        self.post.bury(self.own)
        raise GreenletExit

    def end(self, status: int) -> None:
        """Returning is always safe."""

    def at_exit(self, action: Callable[[], None]) -> None:
        self.last_acts.append(action)

    def limit_waits(self, links: Links | None) -> None:
        """A wait that cannot end is noticed at once, so none needs a limit."""

    def versions(self) -> dict[str, str]:
        return {"mpi": "none (simulated)"}

    def close(self) -> None:
        """Mailboxes go with the simulation."""


class _Links:
    """Both for rounds and as mail, where None says goodbye."""

    def __init__(self, agent: _Agent, inboxes: list[Box], outboxes: list[Box]) -> None:
        self._post, self._members = agent.post, agent.size
        self._inboxes, self._outboxes = inboxes, outboxes
        self._present = {box[1] for box in inboxes}
        self.step, self.seconds = 0, 0.0

    def exchange(self, wire: NDArray[Any], counts: Counts | None = None) -> None:
        started = time.perf_counter()
        message = wire[0, : counts and max(counts[0], default=0)].copy()
        for slot, box in enumerate(self._outboxes):
            self._post.put(box, message[: counts[0][slot]] if counts else message)
        for row, box in enumerate(self._inboxes, start=1):
            wire[row, : counts and counts[1][row - 1]] = self._post.take(box, self._members)
        self.seconds += time.perf_counter() - started

    def offer(self, vector: Vector) -> int:
        ready = [b for b in self._outboxes if b[2] in self._present and not self._post.boxes[b]]
        for box in ready:
            self._post.put(box, vector)
        self._post.pass_turn()
        return len(ready)

    def arrivals(self) -> list[Vector]:
        return self._read([box for box in self._inboxes if self._post.boxes[box]])

    def drain(self) -> list[Vector]:
        for box in self._outboxes:
            self._post.put(box, None)
        arrived = []
        while self._present:
            arrived += self._read([box for box in self._inboxes if box[1] in self._present])
        return arrived

    def close(self) -> None:
        """Mailboxes go with the simulation."""

    def _read(self, boxes: list[Box]) -> list[Vector]:
        messages = {box[1]: self._post.take(box, self._members) for box in boxes}
        self._present -= {sender for sender, message in messages.items() if message is None}
        return [message for message in messages.values() if message is not None]
