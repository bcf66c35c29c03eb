"""What all sites do next. Only the root of the tree looks at the clock, so that they all agree."""

import math
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Literal, NamedTuple, TypeAlias

Duty: TypeAlias = Literal[
    "settle", "share news", "improve", "finish", "publish", "save", "close", "stop"
]

# The columns are settled from so many rows; or from a few, once no more seem to be coming.
ENOUGH_ROWS, FEW_ROWS, QUIET_SECONDS, LONGEST_WAIT = 1000, 20, 3.0, 60.0
FEWEST_IN_STEP, MOST_IN_STEP_AT_SITE = 16, 20_000
# Between two ticks, the rows so far grow by at most this share.
GROWTH = 0.25
# An idle job looks for rows ever more seldom.
SHORTEST_PAUSE, LONGEST_PAUSE = 0.05, 1.0
# So that the traffic in the status stays fresh.
IDLE_PUBLISHING_SECONDS = 60.0


class Report(NamedTuple):
    """A site with nothing to tell sends none."""

    waiting: int = 0
    has_read: bool = False
    has_news: bool = False
    must_stop: bool = False


class TickPlan(NamedTuple):
    duties: frozenset[Duty] = frozenset()
    # In each step, a site learns from this share of the rows that wait there.
    steps: int = 0
    share: float = 0.0
    pause: float = 0.0


class _Recurring:
    """Work that is due after new rows: soon if they are many, and never for most of the time."""

    def __init__(self, soonest: float, latest: float, many: float, rest: float) -> None:
        self._soonest, self._latest, self._many, self._rest = soonest, latest, many, rest
        self.done_at, self.seconds, self.new_rows = time.monotonic(), 0.0, 0.0

    def is_due(self, rows: int) -> bool:
        waited = time.monotonic() - self.done_at
        least = self._soonest if self.new_rows >= self._many * rows else self._latest
        return bool(self.new_rows) and waited >= max(least, self._rest * self.seconds)


class Pace:
    def __init__(
        self, step_share: float, has_finish: bool, save_every: float, idle_limit: float | None
    ) -> None:
        self._step_share, self._has_finish = step_share, has_finish
        self._idle_limit = math.inf if idle_limit is None else idle_limit
        self._work: dict[Duty, _Recurring] = {
            "improve": _Recurring(soonest=2, latest=5, many=0.005, rest=3),
            "finish": _Recurring(soonest=15, latest=60, many=0.05, rest=10),
            "publish": _Recurring(soonest=0.5, latest=0.5, many=0, rest=10),
            "save": _Recurring(save_every, save_every, many=0, rest=10),
        }
        self._active_at, self._waiting_since = time.monotonic(), math.inf
        self._is_closed = False

    def owe(self, *duties: Duty, rows: float = math.inf) -> None:
        for duty in duties:
            self._work[duty].new_rows += rows

    @contextmanager
    def doing(self, duty: Duty) -> Iterator[None]:
        work, started = self._work[duty], time.monotonic()
        work.new_rows = 0
        if duty == "finish":  # It does that and more.
            self._work["improve"].new_rows = 0
        yield
        work.done_at = time.monotonic()
        work.seconds = work.done_at - started

    def plan(self, reports: list[Report], is_settled: bool, rows: int) -> TickPlan:
        """`rows` are those that all sites keep."""
        now, waiting = time.monotonic(), sum(report.waiting for report in reports)
        if any(report.has_read for report in reports) or (waiting and is_settled):
            self._active_at = now
            self.owe("publish", "save", rows=1)
        idle = now - self._active_at
        is_ending, is_idle = self._is_closed, idle >= self._idle_limit and self._active_at < now
        if not is_ending and (is_idle or any(report.must_stop for report in reports)):
            self._is_closed = True
            return TickPlan(frozenset(["close"]))
        if not is_settled and self._may_settle(waiting, idle, is_ending):
            return TickPlan(frozenset(["settle", "publish", "save"]))
        steps, share = self._steps(waiting, rows, len(reports)) if is_settled else (0, 0.0)
        self.owe("improve", "finish", rows=steps * share * waiting)
        is_behind = steps * share < 1 and steps > 0
        duties = self._last_duties() if is_ending and not steps else self._due(rows, is_behind)
        if any(report.has_news for report in reports):
            duties |= {"share news", "improve", "publish", "save"}
        pause = 0.0 if is_behind else min(max(idle / 10, SHORTEST_PAUSE), LONGEST_PAUSE)
        if is_ending:
            pause = 0.0
        return TickPlan(frozenset(duties), steps, share, pause)

    def _may_settle(self, waiting: int, idle: float, is_ending: bool) -> bool:
        if waiting < FEW_ROWS:
            return False
        self._waiting_since = min(self._waiting_since, time.monotonic())
        is_late = time.monotonic() - self._waiting_since >= LONGEST_WAIT
        return waiting >= ENOUGH_ROWS or idle >= QUIET_SECONDS or is_late or is_ending

    def _steps(self, waiting: int, rows: int, sites: int) -> tuple[int, float]:
        if not waiting:
            return 0, 0.0
        size = min(max(FEWEST_IN_STEP, self._step_share * rows), MOST_IN_STEP_AT_SITE * sites)
        steps = math.ceil(min(waiting, max(size, GROWTH * rows)) / size)
        return steps, min(1.0, size / waiting)

    def _due(self, rows: int, is_behind: bool) -> set[Duty]:
        duties = {duty for duty, work in self._work.items() if work.is_due(rows)}
        if self._work["improve"].new_rows >= GROWTH * rows > 0 and is_behind:
            duties.add("improve")
        finish = self._work["finish"]
        can_wait = time.monotonic() - finish.done_at < 10 * max(LONGEST_WAIT, 10 * finish.seconds)
        if not self._has_finish or (is_behind and can_wait):
            duties.discard("finish")
        if time.monotonic() - self._work["publish"].done_at >= IDLE_PUBLISHING_SECONDS:
            duties.add("publish")
        if "finish" in duties:
            duties.add("save")
        if duties - {"improve"} or (duties and not is_behind):
            duties.add("publish")
        return duties

    def _last_duties(self) -> set[Duty]:
        last: Duty = "finish" if self._has_finish else "improve"
        if not self._work[last].new_rows:
            return {"publish", "save", "stop"}
        return {last, "publish", "save", "stop"}
