"""How agents agree on a moment at which to write a checkpoint or to stop."""

import time
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from monode_mpi.mpi.team import Team

SECONDS_BETWEEN_VOTES = 2.0


class Decree(NamedTuple):
    save: bool = False
    stop: bool = False


class Stopping:
    """All agents `tick` alike. Every few seconds they vote, and fix the tick of the next vote."""

    def __init__(self, team: Team, save_every: float, stop_requested: Callable[[], bool]) -> None:
        self._team = team
        self._save_every = save_every
        self._stop_requested = stop_requested
        self._stride = self._ticks_left = 1
        self._last_vote = self._last_save = time.monotonic()

    def tick(self) -> Decree:
        self._ticks_left -= 1
        if self._ticks_left:
            return Decree()
        now, team = time.monotonic(), self._team
        own = np.array([self._stop_requested(), now - self._last_save, now - self._last_vote])
        stop, unsaved, elapsed = team.broadcast(team.mean_on_root(own))
        wanted = min(SECONDS_BETWEEN_VOTES, self._save_every) / max(elapsed, 1e-9)
        self._stride = self._ticks_left = max(1, int(self._stride * min(wanted, 8)))
        self._last_vote = time.monotonic()
        return Decree(save=bool(stop or unsaved >= self._save_every), stop=bool(stop))

    def vote_after(self, ticks: int) -> None:
        """For agents that are out of step, as after a loss."""
        self._stride, self._ticks_left = 1, ticks

    def note_save(self) -> None:
        self._last_vote = self._last_save = time.monotonic()

    def change_pace(self, save_every: float) -> None:
        """For when ticks start to stand for other work, which may be much slower."""
        self._save_every = min(self._save_every, save_every)
        self.vote_after(1)
