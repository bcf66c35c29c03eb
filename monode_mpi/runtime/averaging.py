"""The model of a learner: the mean of the points played, of which step t has weight t."""

import numpy as np

from monode_mpi.algorithms.agent import Mixer
from monode_mpi.core.state import Resumable
from monode_mpi.core.vectors import Sparse, Vector

STEPS_PER_LAST_ROUND = 20


class RunningAverage(Resumable):
    """The last point alone would carry the noise of the last few rows."""

    saved = ("_total",)

    def __init__(self, dimension: int) -> None:
        self._total = np.zeros(dimension)

    def add(self, point: Sparse, step: int) -> None:
        self._total[point.indices] += step * point.values

    def agree(self, network: Mixer, steps: int) -> None:
        """Each agent's points lean toward its own rows. A few more rounds even that out."""
        message = np.append(self._total, 1.0)  # With push-sum's weight.
        for _ in range(steps // STEPS_PER_LAST_ROUND):
            network.mix(message)
        self._total = message[:-1] / message[-1]

    def mean(self, steps: int) -> Vector:
        return self._total / (steps * (steps + 1) / 2)
