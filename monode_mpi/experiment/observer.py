"""Measures what no agent could: each decision's worth to the whole network.

Decisions travel and data does not: every rank values all decisions on its own functions, and
the values are summed. Nothing flows back to the learner.
"""

import numpy as np

from monode_mpi.network.team import Team
from monode_mpi.problems.points import Points
from monode_mpi.problems.stream import Stream
from monode_mpi.state import Resumable
from monode_mpi.vectors import Matrix, Vector

PENDING_BYTES = 2**23
PENDING_STEPS = 1024


def shared_points(team: Team, own: Matrix) -> Points:
    """Group g holds row g of every rank. Coordinates that are zero on all ranks do not travel."""
    marks = np.bitwise_or.reduce(team.share(np.packbits(own != 0)))
    is_used = np.unpackbits(marks, count=own.size).view(bool).reshape(own.shape)
    return Points(is_used, team.share_array(own[is_used]))


class Observer(Resumable):
    """Evaluates many steps at once. If not `is_global`, it keeps to this rank's own reward."""

    saved = ("evaluated", "local_objective", "disagreement", "objective")

    def __init__(self, team: Team, stream: Stream, horizon: int, is_global: bool) -> None:
        self._team = team
        self._stream = stream
        self.is_global = is_global
        self.evaluated = 0
        # f_t^i(x_t^i), and the distance of x_t^i from the mean decision.
        self.local_objective = np.full(horizon, np.nan)
        self.disagreement = np.full(horizon, np.nan)
        # F_t(x_t^i) by step and agent, on the root.
        self.objective = np.full((horizon if team.is_root else 0, team.size), np.nan)
        self._points: list[Vector] = []
        self._place: dict[int, int] = {}
        self._played: list[int] = []

    def record(self, x: Vector) -> bool:
        """Notes this step's point, and says whether it is time to `evaluate`."""
        # A block's decision is one object. It changes at the same steps on every rank, so all
        # ranks hold equally many points and give the same answer here.
        if id(x) not in self._place:
            self._place[id(x)] = len(self._points)
            self._points.append(x)
        self._played.append(self._place[id(x)])
        held = len(self._points) * x.nbytes * (self._team.size if self.is_global else 1)
        is_full = held >= PENDING_BYTES or len(self._played) >= PENDING_STEPS
        return is_full or not self._stream.is_replayable

    def evaluate(self) -> None:
        team, own, played = self._team, np.array(self._points), np.array(self._played)
        steps = slice(self.evaluated, self.evaluated + len(played))
        if self.is_global:
            points = shared_points(team, own)
            values = self._stream.values(steps.start, points, played)
            self.local_objective[steps] = values[:, team.rank]
            distances = [
                np.linalg.norm(x[:, team.rank] - x.mean(axis=1)) for x in points.by_group()
            ]
            self.disagreement[steps] = np.array(distances)[played]
            mean = team.mean_on_root(values)
            if team.is_root:
                self.objective[steps] = mean
        else:
            values = self._stream.values(steps.start, Points.packed(own[:, np.newaxis]), played)
            self.local_objective[steps] = values[:, 0]
        self.evaluated = steps.stop
        self._points, self._place, self._played = [], {}, []

    def mean_so_far(self) -> float:
        """Over all agents and evaluated steps; only the root knows it."""
        return float(self.objective[: self.evaluated].mean()) if self.evaluated else np.nan
