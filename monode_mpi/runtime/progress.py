"""Progress: a bar in a terminal or notebook, and elsewhere a few plain lines.

Under mpirun a terminal looks just like a log file, so real ranks print lines.
"""

import math
import re
import sys
import time
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

from monode_mpi.core.words import counted, duration, say

if TYPE_CHECKING:
    from monode_mpi.runtime.run_status import RunStatus

QUIET_SECONDS, LONGEST_SILENCE = 2.0, 60.0
BAR_WIDTH = 20
LINE = re.compile(r"\[[#.]+\] step ([\d,]+) of ([\d,]+)")


class Progress:
    def __init__(
        self, horizon: int, is_silent: Callable[[], bool], has_finish: bool = False
    ) -> None:
        self.horizon, self._has_finish = horizon, has_finish
        # Of the agent that has claimed the folder.
        self.status: RunStatus | None = None
        self._is_silent = is_silent
        self._is_live = sys.stderr.isatty() or "ipykernel" in sys.modules
        self._bar: Any = None
        self._first_step = self._shown_step = 0
        self._started = self._shown_at = 0.0
        self._step, self._sums, self._objective = 0, 0, lambda: math.nan
        # Of what follows the learning.
        self._stage, self._stage_started, self._next_line = "", 0.0, 0.0

    def say(self, *lines: str) -> None:
        for line in () if self._is_silent() else lines:
            say(line)

    def update(self, step: int, mean_objective: Callable[[], float] = lambda: math.nan) -> None:
        self._step, self._objective = step, mean_objective
        if self.status:
            self.status.update("learning", step, 0, mean_objective)
        if self._is_silent():
            return
        if not self._started:
            self._started, self._first_step, self._shown_step = time.monotonic(), step, step
        elapsed = time.monotonic() - self._started
        if self._is_live:
            self._move_bar(step, elapsed)
            return
        # A line for each tenth of the run, and sooner if the time spent has grown fourfold.
        is_news = step - self._shown_step >= self.horizon / 10 or elapsed >= 4 * self._shown_at
        if is_news and elapsed >= self._shown_at + QUIET_SECONDS:
            self._shown_step, self._shown_at = step, elapsed
            bar = "#" * (BAR_WIDTH * step // self.horizon)
            left = elapsed / (step - self._first_step) * (self.horizon - step)
            so_far = "" if math.isnan(mean := mean_objective()) else f", mean objective {mean:.4g}"
            place = f"[{bar:.<{BAR_WIDTH}}] step {step:,} of {self.horizon:,}"
            left_of = "to the finish" if self._has_finish else "left"
            say(f"{place}, {duration(left)} {left_of}{so_far}")

    def go_on(self, stage: str, sums: int = 0) -> None:
        """After the learning. How long these stages take is not known beforehand."""
        now, self._sums = time.monotonic(), sums or self._sums
        if stage != self._stage:
            self._stage, self._stage_started, self._next_line = stage, now, QUIET_SECONDS
        if self.status:
            self.status.update(stage, self._step, self._sums, self._objective)
        if (elapsed := now - self._stage_started) >= self._next_line:
            self._next_line = min(2 * elapsed, elapsed + LONGEST_SILENCE)
            summed = f", {counted(sums, 'sum')} over the network" if sums else ""
            self.say(f"{stage}: {duration(elapsed)} so far{summed}")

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

            self._bar = Bar(total=self.horizon, initial=step, unit="step")
