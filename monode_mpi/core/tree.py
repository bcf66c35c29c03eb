"""Sums, reports and requests along a tree of agents."""

import operator
from collections.abc import Callable, Sequence
from functools import reduce
from typing import Any, Concatenate, ParamSpec, TypeAlias, TypeVar, cast

from monode_mpi.core.errors import ExplainedError
from monode_mpi.core.vectors import Array

T = TypeVar("T")
Decision = TypeVar("Decision")
P = ParamSpec("P")
Terms: TypeAlias = tuple[Array, ...]
# The name of a method, and its arguments.
Call: TypeAlias = tuple[str, tuple[Any, ...]]


class Tree:
    """All agents make the same calls, in the same order.

    This one has a single agent. A subclass joins several, by its own `up` and `broadcast`.
    """

    # Among the living agents. The root need not have the rank 0.
    rank, size, is_root = 0, 1, True

    def up(self, merge: Callable[[list[Any]], T]) -> T:
        """Sends the parent what `merge` makes of the children's messages, and gives that."""
        return merge([])

    def broadcast(self, value: T) -> T:
        """The root's value."""
        return value

    def combine(self, own: T, combination: Callable[[T, T], T]) -> T:
        """Everyone's values, folded into one. Only the root's answer is complete."""
        return self.up(lambda arrived: reduce(combination, arrived, own))

    def totals(self, *own: Array) -> Terms:
        """The sum of each array over all agents, with the same bits at each."""
        return self.broadcast(self.combine(own, added))

    def gather(self, own: T) -> list[T]:
        """Everyone's value by rank on the root, and an empty list elsewhere. None takes no room."""
        by_rank = self.combine({} if own is None else {self.rank: own}, operator.or_)
        return [cast(T, by_rank.get(rank)) for rank in range(self.size * self.is_root)]

    def share(self, own: T) -> list[T]:
        return self.broadcast(self.gather(own))

    def agree(self, report: Callable[[], T], decide: Callable[[list[T]], Decision]) -> Decision:
        """The root decides for everyone. The reports are all that leaves an agent."""
        reports = self.gather(attempt(report))

        def decision() -> Decision:
            return decide([unless_failed(own) for own in reports])

        return self.from_root(decision)

    def on_each(self, task: Callable[[], T]) -> T:
        """If it fails with an explained error at one agent, every agent raises that error."""
        outcome = attempt(task)
        self.agree(lambda: outcome if isinstance(outcome, ExplainedError) else None, lambda _: None)
        return cast(T, outcome)

    def from_root(self, task: Callable[[], T]) -> T:
        """Every agent gets the result, or raises the explained error."""
        return cast(T, unless_failed(self.broadcast(attempt(task) if self.is_root else None)))

    def solved_by_root(self, parts: Sequence[object], solve: Callable[["Requests"], T]) -> T:
        """The root runs `solve` alone, while the others answer its requests. All get the result.

        A sum then only goes up, and what comes down is the next request.
        """
        if self.is_root:
            return self.broadcast((solve(Requests(self, parts)),))[0]
        message: Any = None
        while isinstance(message := self.broadcast(message), list):
            self.combine(_reply(parts, message), added)
        return cast(T, message[0])


class Requests:
    """Each calls a method at every agent, the root too, on that one of its `parts` that has it."""

    def __init__(self, tree: Tree, parts: Sequence[object]) -> None:
        self._tree, self._parts = tree, parts
        self._waiting: list[Call] = []
        self.sums = 0

    def tell(self, method: Callable[Concatenate[Any, P], None], *a: P.args, **_: P.kwargs) -> None:
        """It needs no reply, and so travels with the next request."""
        self._waiting.append((method.__name__, a))

    def ask(self, method: Callable[Concatenate[Any, P], Terms], *a: P.args, **_: P.kwargs) -> Terms:
        """The sum of the agents' replies."""
        calls: list[Call] = [*self._waiting, (method.__name__, a)]
        self._waiting = []
        self.sums += 1
        return self._tree.combine(_reply(self._parts, self._tree.broadcast(calls)), added)


def added(first: Terms, second: Terms) -> Terms:
    return tuple(one + other for one, other in zip(first, second, strict=True))


def attempt(task: Callable[[], T]) -> T | ExplainedError:
    try:
        return task()
    except ExplainedError as error:
        return error


def unless_failed(outcome: T | ExplainedError) -> T:
    """For an outcome that all agents have, or are about to get."""
    if isinstance(outcome, ExplainedError):
        outcome.on_every_rank = True
        raise outcome
    return outcome


def _reply(parts: Sequence[object], calls: list[Call]) -> Terms:
    reply: Terms = ()
    for name, arguments in calls:
        part = next(part for part in parts if hasattr(part, name))
        reply = getattr(part, name)(*arguments)
    return reply
