"""Progress as a few plain lines, since under mpirun a terminal looks just like a log file."""

import math
import sys
import time
from collections.abc import Callable

from monode_mpi.errors import printable

QUIET_SECONDS = 2.0
BAR_WIDTH = 20


def say(text: str) -> None:
    sys.stderr.write(f"{printable(text)}\n")
    sys.stderr.flush()


def duration(seconds: float) -> str:
    if seconds < 100:
        return f"{seconds:.{2 if seconds < 10 else 0}f} s"
    return f"{seconds / 60:.0f} min" if seconds < 6000 else f"{seconds / 3600:.1f} h"


class Progress:
    """A line for each tenth of the run, and sooner if the time spent has grown fourfold."""

    def __init__(self, first_step: int, horizon: int, mean_objective: Callable[[], float]) -> None:
        self._first_step = self._shown_step = first_step
        self._horizon = horizon
        self._mean_objective = mean_objective
        self._started = time.monotonic()
        self._shown_at = 0.0

    def update(self, step: int) -> None:
        elapsed = time.monotonic() - self._started
        is_news = step - self._shown_step >= self._horizon / 10 or elapsed >= 4 * self._shown_at
        if not is_news or elapsed < self._shown_at + QUIET_SECONDS:
            return
        self._shown_step, self._shown_at = step, elapsed
        bar = "#" * (BAR_WIDTH * step // self._horizon)
        left = elapsed / (step - self._first_step) * (self._horizon - step)
        mean = self._mean_objective()
        so_far = "" if math.isnan(mean) else f", mean objective {mean:.4g}"
        place = f"[{bar:.<{BAR_WIDTH}}] step {step:,} of {self._horizon:,}"
        say(f"{place}, {duration(left)} left{so_far}")
