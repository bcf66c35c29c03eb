"""Keeps status.json up to date while a run goes on."""

import math
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

from monode_mpi.core.errors import StorageError
from monode_mpi.mpi.traffic import STAGES, Ledger
from monode_mpi.results.status_file import write_status

EVERY_SECONDS = 1.0


class RunStatus:
    """Rank 0 knows only its own score and traffic, since asking the others would cost rounds."""

    def __init__(
        self, folder: Path, problem: str, horizon: int, sites: list[dict[str, Any]], ledger: Ledger
    ) -> None:
        self._folder, self._ledger, self._sites = folder, ledger, sites
        self._problem, self._horizon = problem, horizon
        # A run that is over at once never writes it.
        self._stage, self._written_at = "", time.monotonic() - EVERY_SECONDS / 2

    def update(self, stage: str, step: int, sums: int, objective: Callable[[], float]) -> None:
        is_news = stage == "stopped" or self._stage not in ("", stage)
        if not is_news and time.monotonic() < self._written_at + EVERY_SECONDS:
            return
        self._stage, self._written_at, mean = stage, time.monotonic(), objective()
        traffic = zip(STAGES, self._ledger.by_stage().tolist(), strict=True)
        status = {
            "command": "run",
            "problem": self._problem,
            "stage": stage,
            "progress": {"step": step, "horizon": self._horizon, "sums": sums},
            "score": {"mean_objective": mean if math.isfinite(mean) else None},
            "traffic_of_first_agent": {name: {"bytes": b, "rounds": r} for name, (b, r) in traffic},
            "sites": self._sites,
        }
        with suppress(StorageError):  # The result is still worth trying for.
            write_status(self._folder, status)
