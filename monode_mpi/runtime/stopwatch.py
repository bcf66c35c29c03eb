"""Where a rank's time goes."""

import time
from typing import Literal

from monode_mpi.core.state import Resumable
from monode_mpi.network.neighbours import Network


class Stopwatch(Resumable):
    """Learning is computing plus waiting. The finish and the evaluation are apart from both."""

    saved = ("learning", "waiting", "evaluation")

    def __init__(self, network: Network) -> None:
        self._network = network
        self.learning = self.waiting = self.evaluation = self.finish = 0.0
        self.lap(None)

    def lap(self, spent_on: Literal["learning", "finish", "evaluation"] | None) -> None:
        """Books the time since the last lap."""
        now, waited = time.perf_counter(), self._network.links.seconds
        if spent_on == "learning":
            self.learning += now - self._started
            self.waiting += waited - self._waited
        elif spent_on == "finish":
            self.finish += now - self._started
        elif spent_on == "evaluation":
            self.evaluation += now - self._started
        self._started: float = now
        self._waited: float = waited
