"""Running sums that the whole network keeps together, at one vector per neighbour and step."""

import numpy as np

from monode_mpi.algorithms.agent import Mixer
from monode_mpi.algorithms.gradients import Gradient
from monode_mpi.state import Resumable
from monode_mpi.vectors import Vector, squared_norm


class Sums(Resumable):
    """This agent's share of z, the negated sum of all costs, and of one number beside it.

        u = kept * share + own term
        share <- sum_j W_ij u^j                 which conserves the network's mean
        view = u + stretch * (share - u)        from which the agent decides

    W may leave an agent most of its own vector, whose newest terms no neighbour has yet diluted.
    In the view, the agent's own vector counts as much as that of an average neighbour.
    """

    saved = ("_share",)

    def __init__(self, network: Mixer, dimension: int, kept: float, number_kept: float) -> None:
        self._network = network
        self._kept, self._number_kept = kept, number_kept
        self._share = np.zeros(dimension + 1)

    def add_and_mix(self, cost: Gradient, number: float) -> tuple[Vector, float]:
        """Gives the view of z and of the number."""
        squared_norm(cost.values)  # Refuses what would overflow.
        share = self._share
        if self._kept < 1:
            share[:-1] *= self._kept
        cost.subtract_from(share[:-1])
        share[-1] = self._number_kept * share[-1] + number
        view = share.copy()
        self._network.mix(share)
        view -= share
        view *= 1 - self._network.stretch
        view += share
        return view[:-1], max(0.0, view.item(-1))
