"""Progress: a bar in a terminal or notebook, and elsewhere a few plain lines.

Under mpirun a terminal looks just like a log file, so real ranks print lines.
"""

import math
import re
import sys
import time
from collections.abc import Callable
from typing import Any

from monode_mpi.core.words import duration, say

QUIET_SECONDS = 2.0
BAR_WIDTH = 20
LINE = re.compile(r"\[[#.]+\] step ([\d,]+) of ([\d,]+)")


class Progress:
    def __init__(self, horizon: int, is_silent: Callable[[], bool]) -> None:
        self._horizon = horizon
        self._is_silent = is_silent
        self._is_live = sys.stderr.isatty() or "ipykernel" in sys.modules
        self._bar: Any = None
        self._first_step = self._shown_step = 0
        self._started = self._shown_at = 0.0

    def say(self, *lines: str) -> None:
        for line in () if self._is_silent() else lines:
            say(line)

    def update(self, step: int, mean_objective: Callable[[], float] = lambda: math.nan) -> None:
        if self._is_silent():
            return
        if not self._started:
            self._started, self._first_step, self._shown_step = time.monotonic(), step, step
        elapsed = time.monotonic() - self._started
        if self._is_live:
            self._move_bar(step, elapsed)
            return
        # A line for each tenth of the run, and sooner if the time spent has grown fourfold.
        is_news = step - self._shown_step >= self._horizon / 10 or elapsed >= 4 * self._shown_at
        if is_news and elapsed >= self._shown_at + QUIET_SECONDS:
            self._shown_step, self._shown_at = step, elapsed
            bar = "#" * (BAR_WIDTH * step // self._horizon)
            left = elapsed / (step - self._first_step) * (self._horizon - step)
            so_far = "" if math.isnan(mean := mean_objective()) else f", mean objective {mean:.4g}"
            place = f"[{bar:.<{BAR_WIDTH}}] step {step:,} of {self._horizon:,}"
            say(f"{place}, {duration(left)} left{so_far}")

    def close(self) -> None:
        if self._bar is not None:
            self._bar.close()

    def _move_bar(self, step: int, elapsed: float) -> None:
        if self._bar is not None:
            self._bar.update(step - self._bar.n)
        elif elapsed >= QUIET_SECONDS / 2:
            from tqdm import tqdm

            class Bar(tqdm):  # type: ignore[type-arg]
                monitor_interval = 0  # Or tqdm would leave a thread behind.

            self._bar = Bar(total=self._horizon, initial=step, unit="step")
