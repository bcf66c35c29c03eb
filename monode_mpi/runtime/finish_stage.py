"""From the learner's last decision to the answer of the run, by neighbours' messages alone."""

from collections.abc import Callable

from monode_mpi.core.vectors import Array, Vector
from monode_mpi.network.neighbours import Network
from monode_mpi.solvers.answer import Answer
from monode_mpi.solvers.pooling import Sites
from monode_mpi.tasks.task import Task


class FinishStage:
    """It is begun anew if an agent is lost, since sums over different agents do not compare."""

    def __init__(self, task: Task, network: Network, tick: Callable[[], None]) -> None:
        self._task, self._network, self._tick = task, network, tick
        self.sums = self.bytes_sent = 0

    def answer(self, decision: Vector, seed: int) -> Answer | None:
        return self._task.answer(decision, seed, self._sites)

    def _sites(self) -> Sites:
        if self._network.link_failure == 1:
            return Sites.alone(self._task.stream.rows)
        return self._task.pooled_by(self._total, self._network.team.rank)

    def _total(self, own: Array) -> Array:
        self._tick()
        whole, messages, _ = self._network.total_once(own)
        self.sums += 1
        self.bytes_sent += messages * whole.nbytes
        return whole
