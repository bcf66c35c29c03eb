"""From the learner's last decision to the answer of the run, by neighbours' messages alone."""

from collections.abc import Callable
from typing import NoReturn, TypeVar

from monode_mpi.core.vectors import Vector
from monode_mpi.network.neighbours import Network
from monode_mpi.runtime.progress import Progress
from monode_mpi.solvers.answer import Answer
from monode_mpi.solvers.pooling import Sites, Terms, added
from monode_mpi.tasks.task import Task

T = TypeVar("T")


class FinishStage:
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
        self._task, self._network, self._tree = task, network, network.tree
        self._stop_requested, self._stop = stop_requested, stop
        self._progress, self._must_stop = progress, False
        self.is_root = self._tree.is_root
        self.sums = 0

    def answer(self, decision: Vector, seed: int) -> Answer | None:
        return self._task.answer(decision, seed, self._sites)

    def add_up(self, own: Terms) -> Terms:
        def add(arrived: list[tuple[Terms, bool]]) -> tuple[Terms, bool]:
            total, must_stop = own, self._stop_requested()
            for terms, is_asked_to_stop in arrived:
                total, must_stop = added(total, terms), must_stop or is_asked_to_stop
            return total, must_stop

        self.sums += 1
        self._progress.go_on("finish", self.sums)
        total, self._must_stop = self._tree.up(add)
        return total

    def send_down(self, message: T) -> T:
        sent = self._tree.down(None if self._must_stop else message)
        if sent is None:
            self._stop()
        return sent

    def _sites(self) -> Sites:
        if self._network.link_failure == 1:
            return Sites.alone(self._task.stream.rows)
        return self._task.pooled_by(self, self._network.team.rank)
