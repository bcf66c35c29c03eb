"""How agents agree on a moment at which to write a checkpoint or to stop."""

import time
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from monode_mpi.mpi.team import Team
from monode_mpi.mpi.transport import Ballot

SECONDS_BETWEEN_VOTES = 2.0


class CheckpointVote(NamedTuple):
    save: bool = False
    stop: bool = False


class Stopping:
    """Every few seconds the agents vote. In rounds, each vote fixes the tick of the next."""

    def __init__(self, team: Team, save_every: float, stop_requested: Callable[[], bool]) -> None:
        self._team = team
        self._save_every = save_every
        self._stop_requested = stop_requested
        self._stride, self._next_vote = 1, 0
        self._ballot: Ballot | None = None
        self._last_vote = self._last_save = time.monotonic()
        # Among asynchronous agents: whether any of them has steps left, as far as all know.
        self.is_anyone_learning = True

    def tick(self, number: int) -> CheckpointVote:
        """For agents in rounds, who all count the same ticks."""
        if number < self._next_vote:
            return CheckpointVote()
        now, team = time.monotonic(), self._team
        own = np.array([self._stop_requested(), now - self._last_save, now - self._last_vote])
        stop, unsaved, elapsed = team.broadcast(team.mean_on_root(own))
        wanted = self._seconds_between_votes() / max(elapsed, 1e-9)
        self._stride = max(1, int(self._stride * min(wanted, 8)))
        self._next_vote, self._last_vote = number + self._stride, time.monotonic()
        return self._outcome(stop, unsaved)

    def poll(self, is_learning: bool) -> CheckpointVote:
        """For asynchronous agents, who never wait for the outcome."""
        now = time.monotonic()
        if self._ballot is None:
            if is_learning and now - self._last_vote < self._seconds_between_votes():
                return CheckpointVote()
            votes = np.array([self._stop_requested(), now - self._last_save, is_learning])
            self._ballot = self._team.transport.ballot(votes)
        outcome = self._ballot()
        if outcome is None:
            return CheckpointVote()
        stop, unsaved, learning = outcome
        self._ballot, self._last_vote = None, time.monotonic()
        self.is_anyone_learning = bool(learning)
        return self._outcome(stop, unsaved)

    def start_anew(self, first_vote: int) -> None:
        """Drops any vote under way. The next one in rounds is at the tick `first_vote`."""
        self._stride, self._next_vote, self._ballot = 1, first_vote, None

    def note_save(self) -> None:
        self._last_vote = self._last_save = time.monotonic()

    def change_pace(self, save_every: float) -> None:
        """For when ticks start again from 0 and stand for other work, which may be much slower."""
        self._save_every = min(self._save_every, save_every)
        self.start_anew(first_vote=0)

    def _seconds_between_votes(self) -> float:
        return min(SECONDS_BETWEEN_VOTES, self._save_every)

    def _outcome(self, stop: float, unsaved: float) -> CheckpointVote:
        return CheckpointVote(save=bool(stop or unsaved >= self._save_every), stop=bool(stop))
