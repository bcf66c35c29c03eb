"""Collectives over all agents, for set-up, observing and results. Learners never get one.

The agents form a wide tree under rank 0, the root. Values go up it, combined on the way, and
answers come back down. MPI's own collectives would keep waiting ranks spinning on cores that
others need (see benchmarks/collectives.py), and add in an order that no simulation could match.
"""

from __future__ import annotations

import operator
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any, TypeVar, cast

from monode_mpi.core.errors import ExplainedError, StallError, differences, require
from monode_mpi.core.tree import Tree, unless_failed
from monode_mpi.core.vectors import Matrix
from monode_mpi.mpi.library import world
from monode_mpi.mpi.real import Ranks
from monode_mpi.mpi.transport import SIMULATED, AgentLostError, Links, Transport

if TYPE_CHECKING:
    from mpi4py import MPI

T = TypeVar("T")
FAN_OUT = 32


def join_team(
    comm: MPI.Intracomm | None = None, threaded: bool = True, is_isolated: bool = True
) -> Team:
    """Of the simulation under way, or else of the ranks of `comm` or of the whole job."""
    if simulated := SIMULATED.get():
        require(comm is None, "a simulated agent cannot use an MPI communicator")
        return Team(simulated)
    everyone = world(threaded)  # Also refuses a launcher that does not match the library.
    return Team(Ranks(everyone if comm is None else comm, is_isolated))


class Team(Tree):
    def __init__(self, transport: Transport) -> None:
        self.reform(transport)

    def reform(self, transport: Transport) -> None:
        """After a loss, the survivors have new ranks, and the lowest is the root."""
        self.transport = transport
        self.rank, self.size = transport.rank, transport.size
        self.is_root = self.rank == 0
        self._has_time_limit = self._is_deferring = False
        # While failures are deferred: the tasks begun, and who in the tree has said that it halts.
        self._tasks, self._halted = 0, set[int]()
        self._parent = (self.rank - 1) // FAN_OUT
        self._children = range(self.size)[FAN_OUT * self.rank + 1 :][:FAN_OUT]

    # Moving values.

    def up(self, merge: Callable[[list[Any]], T]) -> T:
        merged = merge(self._receive(self._children))
        if not self.is_root:
            self.transport.send([(self._parent, merged)])
        return merged

    def broadcast(self, value: T) -> T:
        if not self.is_root:
            (value,) = self._receive([self._parent])
        self.transport.send((child, value) for child in self._children)
        return value

    def mean_on_root(self, own: Matrix) -> Matrix:
        return self.combine(own, operator.add) / self.size

    def barrier(self) -> None:
        self.broadcast(self.combine(0, max))

    # Running tasks. If one fails with an explained error, every agent raises that error.

    def on_each(self, task: Callable[[], T]) -> T:
        if self._is_deferring:
            self._tasks += 1
            return task()
        return super().on_each(task)

    def on_root(self, task: Callable[[], T]) -> T | None:
        if self._is_deferring:
            return self.on_each(lambda: task() if self.is_root else None)
        results: list[T] = []
        self.from_root(lambda: results.append(task()))
        return results[0] if results else None

    def deal(self, task: Callable[[], Iterable[T]]) -> T:
        """The root's task gives one entry for each agent, and each gets only its own."""
        hands = self.on_root(task)
        if self.size > FAN_OUT + 1:  # Then some hands go outside the tree.
            self.raise_deferred()
        if hands is None:
            return cast(T, self._receive([0])[0])
        by_rank = enumerate(hands)
        _, own = next(by_rank)
        self.transport.send(by_rank)
        return own

    @contextmanager
    def deferring_failures(self) -> Iterator[None]:
        """Within it, `on_each` and `on_root` wait for nobody, which saves a round trip each.

        An agent that fails tells its neighbours in the tree to halt, in place of its next message.
        In the end all raise the error of the earliest task. So the block must end with a message
        from the root that follows one from everyone, and agents must not wait outside this class.
        """
        self._is_deferring, self._tasks, self._halted = True, 0, set()
        try:
            yield
        except AgentLostError:
            raise
        except (ExplainedError, _HaltedError) as error:
            self._halt()
            own = [(self._tasks, self.rank, error)] if isinstance(error, ExplainedError) else []
            failures = self.combine(own, lambda some, more: sorted(some + more)[:1])
            unless_failed(self.broadcast(failures)[0][2])
        finally:
            self._is_deferring = False

    def raise_deferred(self) -> None:
        """Before a wait that a halting agent could not end."""
        if self._is_deferring:
            self.barrier()

    def require_agreement(self, description: Mapping[str, object]) -> None:
        wording = f"{{}} is {{}} on rank 0 but {{}} on rank {self.rank}"
        changed = differences(self.broadcast(description), description, wording)
        self.on_each(lambda: require(not changed, f"the ranks disagree: {changed}"))

    def require_same_call(self, call: str, links: Links) -> None:
        """For a call that all agents must make at once. It waits no longer than these links do."""
        try:
            with self.time_limit_of(links):
                self.require_agreement({"the call that it waits in": call})
        except StallError as error:
            raise StallError(f"every rank must call {call} at the same step: {error}") from None

    @contextmanager
    def time_limit_of(self, links: Links) -> Iterator[None]:
        """Outside this block, waits have no limit: one rank may be reading a large file."""
        if self._has_time_limit:
            yield
            return
        self._has_time_limit = True
        self.transport.limit_waits(links)
        try:
            yield
        finally:
            self._has_time_limit = False
            self.transport.limit_waits(None)

    def _receive(self, ranks: Sequence[int]) -> list[Any]:
        messages = self.transport.receive(ranks)
        if self._is_deferring:
            self._halted = {rank for rank, one in zip(ranks, messages, strict=True) if one is _Halt}
            if self._halted:
                raise _HaltedError
        return messages

    def _halt(self) -> None:
        """It leaves no message under way."""
        self._is_deferring = False
        neighbours = [*self._children, *([] if self.is_root else [self._parent])]
        self.transport.send((rank, _Halt) for rank in neighbours)
        for rank in neighbours:
            while rank not in self._halted and self.transport.receive([rank])[0] is not _Halt:
                pass


class _Halt:
    """As a message, the class itself."""


class _HaltedError(Exception):
    """Another agent has failed."""
