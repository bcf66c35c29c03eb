"""All that the sites of a stream say to one another goes up and down the graph's spanning tree."""

from collections.abc import Callable
from functools import reduce
from typing import Any, TypeVar

from monode_mpi.core.errors import InputError
from monode_mpi.core.vectors import Array
from monode_mpi.network.neighbours import Network
from monode_mpi.solvers.pooling import Sites, Terms, added

T = TypeVar("T")
Decision = TypeVar("Decision")


class Talk:
    """A `Tree` for the solvers. It follows the network's repairs."""

    def __init__(self, network: Network) -> None:
        self._network = network

    @property
    def is_root(self) -> bool:
        return self._network.tree.is_root

    @property
    def place(self) -> int:
        """Of this site among the living ones."""
        return self._network.team.rank

    @property
    def size(self) -> int:
        return self._network.team.size

    def add_up(self, own: Terms) -> Terms:
        return self._network.tree.up(lambda arrived: reduce(added, arrived, own))

    def send_down(self, message: T) -> T:
        return self._network.tree.down(message)

    def totals(self, *own: Array) -> Terms:
        return self.send_down(self.add_up(own))

    def sites(self, rows: int, mean_weight: float) -> Sites:
        return Sites.counted(self, self.place, rows, by_rows=True, weight=mean_weight)

    def agree(self, report: Callable[[], T], decide: Callable[[list[T]], Decision]) -> Decision:
        """As `Site.agree`. A report of None takes no room, and bad input stops all sites alike."""

        def merged(arrived: list[dict[int, Any]]) -> dict[int, Any]:
            return reduce(dict.__or__, arrived, {} if own is None else {self.place: own})

        own = _attempt(report)
        by_place, decision = self._network.tree.up(merged), None
        if self.is_root:
            reports: list[Any] = [by_place.get(at) for at in range(self.size)]
            failures = [one for one in reports if isinstance(one, InputError)]
            decision = failures[0] if failures else _attempt(lambda: decide(reports))
        outcome: Any = self.send_down(decision)
        if isinstance(outcome, InputError):
            outcome.on_every_rank = True
            raise outcome
        agreed: Decision = outcome
        return agreed

    def share(self, own: T) -> list[T]:
        return self.agree(lambda: own, list)


def _attempt(task: Callable[[], T]) -> T | InputError:
    try:
        return task()
    except InputError as error:
        return error
