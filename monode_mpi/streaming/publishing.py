"""Puts a stream's answer and status on disk, and its news on the terminal."""

import time
from collections.abc import Mapping
from datetime import datetime
from pathlib import Path
from typing import Any

import numpy as np

from monode_mpi.core.words import abridged, counted, merged_notes, plural, say
from monode_mpi.mpi.traffic import traffic_of
from monode_mpi.network.neighbours import Network
from monode_mpi.results.status_file import progress_line, write_status
from monode_mpi.streaming.learner import Learner
from monode_mpi.streaming.model_columns import MOST_LATE_CATEGORIES
from monode_mpi.streaming.pace import FEW_ROWS
from monode_mpi.streaming.site_record import SiteRecord
from monode_mpi.streaming.stream_folder import StreamFolder

# The status is written at least this often, so that its age shows whether the job is alive.
HEARTBEAT_SECONDS = 5.0
# Lines of progress come ever more seldom.
FIRST_LINE_SECONDS, LAST_LINE_SECONDS = 2.0, 600.0
# This is usual while a file is written, so only the status says it.
LINE_WAITS = "a last row waits for its end"
SHOWN_FIELDS = (
    *("rank", "file", "rows_read", "rows_refused", "rows_waiting", "rows_kept", "last_row_at"),
    "peak_memory_bytes",
)


def log(text: str) -> None:
    say(f"{datetime.now().astimezone().isoformat(timespec='seconds')} {text}")


class Publisher:
    def __init__(self, folder: StreamFolder, learner: Learner, network: Network) -> None:
        self._folder, self._learner, self._network = folder, learner, network
        self._status: dict[str, Any] = {}
        self._started = self._written_at = self._said_at = time.monotonic()
        self._said: set[str] = set()
        self._rows_said = 0

    def publish(
        self, records: Mapping[int, SiteRecord], counts: Mapping[str, int], stage: str | None
    ) -> None:
        if not self._folder.is_writer:
            return
        learner, sites = self._learner, [records[rank] for rank in sorted(records)]
        self._folder.write_answer(learner.file_name, learner.answer_text())
        rows, lost = sum(site.rows_read for site in sites), self._network.membership.lost
        self._status = {
            "command": "stream",
            "problem": learner.settings.problem,
            "stage": stage or self._stage(rows),
            "progress": {"rows": rows, "steps": counts["steps"], "finishes": counts["finishes"]},
            "score": self._score(sites),
            "answer": learner.facts,
            "traffic": traffic_of([np.array(site.traffic) for site in sites]),
            "sites": [self._shown(site) | {"is_lost": site.rank in lost} for site in sites],
            "notes": self._notes(sites),
            "warnings": [own for site in sites for own in (*site.doubts, *site.warnings)]
            + learner.warnings,
        }
        if lost:
            self._status["warnings"].append(
                f"going on without agent {abridged(lost)}, whose rows do not count until a restart"
            )
        if stage == "stopped" and not learner.facts:
            self._status["warnings"].append(self._why_no_answer(sites))
        self._write()
        if self._network.team.is_root and stage != "stopped":
            self._tell(rows)

    def show_life(self) -> None:
        if self._status and time.monotonic() - self._written_at >= HEARTBEAT_SECONDS:
            if self._status["stage"] == "learning":
                self._status["stage"] = "idle"
            self._write()
            if self._network.team.is_root:
                self._tell(self._status["progress"]["rows"])

    def _stage(self, rows: int) -> str:
        if not rows:
            return "waiting for rows"
        is_idle = self._status.get("stage") == "idle" and rows == self._status["progress"]["rows"]
        return "idle" if is_idle else "learning"

    def _write(self) -> None:
        write_status(self._folder.path, self._status)
        self._written_at = time.monotonic()

    def _tell(self, rows: int) -> None:
        lines = [f"note: {note}" for note in self._status["notes"] if LINE_WAITS not in note]
        lines += [f"WARNING: {warning}" for warning in self._status["warnings"]]
        for line in lines:
            if line not in self._said:
                log(line)
        self._said = set(lines)
        now = time.monotonic()
        gap = min(max(FIRST_LINE_SECONDS, (now - self._started) / 10), LAST_LINE_SECONDS)
        if rows != self._rows_said and now - self._said_at >= gap:
            self._said_at, self._rows_said = now, rows
            log(progress_line(self._status))

    def _score(self, sites: list[SiteRecord]) -> dict[str, float | None]:
        sums = [site.score_sums for site in sites if site.score_sums]
        return self._learner.score(np.sum(sums, axis=0)) if sums else {}

    def _shown(self, site: SiteRecord) -> dict[str, Any]:
        shown = {name: getattr(site, name) for name in SHOWN_FIELDS}
        if not self._learner.is_settled:
            shown["rows_read"] += site.rows_waiting
        return shown | {"score": self._score([site])}

    def _notes(self, sites: list[SiteRecord]) -> list[str]:
        notes = [note for site in sites for note in site.notes]
        notes += [f"{LINE_WAITS} in {site.unfinished}" for site in sites if site.unfinished]
        if late := {name for site in sites for name in site.late_hashes}:
            is_capped = any(len(site.late_hashes) == MOST_LATE_CATEGORIES for site in sites)
            columns = sorted({name.rpartition("=")[0] for name in late})
            notes.append(
                "categories that were rare or absent in the first rows have no effect, "
                f"{'at least ' * is_capped}{len(late):,} so far in the "
                f"{plural(len(columns), 'column')} {abridged(columns, 4)}"
            )
        starts = {note.partition(": ")[0] for note in notes}
        files = {site.file for site in sites} | {start for start in starts if Path(start).suffix}
        return merged_notes(notes, files)

    def _why_no_answer(self, sites: list[SiteRecord]) -> str:
        if waiting := sum(site.rows_waiting for site in sites):
            return f"there is no model yet: it needs {FEW_ROWS} rows, and has {waiting}"
        refused = counted(sum(site.rows_refused for site in sites), "line")
        data = self._learner.settings.data
        return f"there is no answer yet: no row has come from {data}, and {refused} were refused"
