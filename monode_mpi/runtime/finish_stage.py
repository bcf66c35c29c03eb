"""From the learner's last decision to the answer of the run, by neighbours' messages alone."""

from collections.abc import Callable
from typing import Any, NoReturn, TypeVar

from monode_mpi.core.tree import Tree
from monode_mpi.core.vectors import Vector
from monode_mpi.network.neighbours import Network
from monode_mpi.problems.task import Task
from monode_mpi.runtime.progress import Progress
from monode_mpi.solvers.answer import Answer
from monode_mpi.solvers.pooling import Sites

T = TypeVar("T")


class FinishStage(Tree):
    """The tree that the solvers get. A request to stop travels with their own messages.

    It is begun anew if an agent is lost, since sums over different agents do not compare.
    """

    def __init__(
        self,
        task: Task,
        network: Network,
        stop_requested: Callable[[], bool],
        stop: Callable[[], NoReturn],
        progress: Progress,
    ) -> None:
        self._task, self._is_cut_off = task, network.link_failure == 1
        self._tree = tree = network.tree
        self._stop_requested, self._stop = stop_requested, stop
        self._progress, self._must_stop = progress, False
        self.rank, self.size, self.is_root = tree.rank, tree.size, tree.is_root
        self.sums = 0

    def answer(self, decision: Vector, seed: int) -> Answer | None:
        return self._task.answer(decision, seed, self._sites)

    def up(self, merge: Callable[[list[Any]], T]) -> T:
        def with_request(arrived: list[tuple[Any, bool]]) -> tuple[T, bool]:
            must_stop = self._stop_requested() or any(is_asked for _, is_asked in arrived)
            return merge([message for message, _ in arrived]), must_stop

        self.sums += 1
        self._progress.go_on("finish", self.sums)
        merged, self._must_stop = self._tree.up(with_request)
        return merged

    def broadcast(self, value: T) -> T:
        sent = self._tree.broadcast(None if self._must_stop else value)
        if sent is None:
            self._stop()
        return sent

    def _sites(self) -> Sites:
        if self._is_cut_off:
            return Sites.alone(self._task.stream.rows)
        return self._task.pooled_by(self)
