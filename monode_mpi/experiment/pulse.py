"""How ranks agree on a step at which to write a checkpoint or to stop."""

import time
from collections.abc import Callable

import numpy as np

from monode_mpi.network.team import Team

PULSE_SECONDS = 2.0


class Pulse:
    """A tiny collective every few seconds. Each one fixes the step of the next."""

    def __init__(
        self, team: Team, step: int, checkpoint_every: float, stop_requested: Callable[[], bool]
    ) -> None:
        self._team = team
        self._checkpoint_every = checkpoint_every
        self._stop_requested = stop_requested
        self._stride = 1
        self._last_beat = self._last_checkpoint = time.monotonic()
        self.next_step = step + 1
        self.must_stop = self.must_save = False

    def beat(self) -> None:
        now = time.monotonic()
        own = np.array([self._stop_requested(), now - self._last_checkpoint, now - self._last_beat])
        stop, unsaved, elapsed = self._team.mean_everywhere(own)
        self.must_stop = bool(stop)
        self.must_save = bool(stop or unsaved >= self._checkpoint_every)
        wanted = min(PULSE_SECONDS, self._checkpoint_every) / max(elapsed, 1e-9)
        self._stride = max(1, int(self._stride * min(wanted, 8)))
        self.next_step += self._stride
        self._last_beat = time.monotonic()

    def note_checkpoint(self) -> None:
        self.must_save = False
        self._last_beat = self._last_checkpoint = time.monotonic()
