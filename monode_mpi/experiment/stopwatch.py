"""Where a rank's time goes."""

import time
from collections.abc import Iterator
from contextlib import contextmanager

from monode_mpi.network.waiting import Watch
from monode_mpi.state import Resumable


class Stopwatch(Resumable):
    """Learning is computing plus waiting. Evaluation is apart from both."""

    saved = ("learning", "waiting", "evaluation")

    def __init__(self, watch: Watch) -> None:
        self._watch = watch
        self.learning = self.waiting = self.evaluation = 0.0

    @contextmanager
    def timing_learning(self) -> Iterator[None]:
        started, waited = time.perf_counter(), self._watch.seconds
        yield
        self.learning += time.perf_counter() - started
        self.waiting += self._watch.seconds - waited

    @contextmanager
    def timing_evaluation(self) -> Iterator[None]:
        started = time.perf_counter()
        yield
        self.evaluation += time.perf_counter() - started
