"""A sweep's folder: the list of its runs, how each has fared, and the table of results."""

import shutil
from dataclasses import dataclass
from pathlib import Path
from statistics import fmean
from typing import Any

from monode_mpi.core.archive import read_json, stamp, write_csv, write_json
from monode_mpi.core.errors import InputError
from monode_mpi.results import SUMMARY
from monode_mpi.results.record import load_summary
from monode_mpi.results.run_facts import living, per_step, worst
from monode_mpi.sweeping.inputs import edited
from monode_mpi.sweeping.plan import Plan

SWEEP_FORMAT = INPUTS_FORMAT = 1
MANIFEST, TABLE = "sweep.json", "results.csv"


@dataclass(frozen=True)
class SweptRun:
    folder: Path
    place: dict[str, Any]

    @property
    def log(self) -> Path:
        return self.folder.with_suffix(".log")

    @property
    def failure(self) -> Path:
        return self.folder.with_suffix(".error")

    def renew(self, digests: dict[str, str]) -> list[str]:
        """Sets the run aside if any of its inputs was edited since it began, and names those."""
        record, outdated = self.folder.with_suffix(".inputs"), self.folder.with_suffix(".outdated")
        before = read_json(record, INPUTS_FORMAT).get("digests", {}) if record.exists() else {}
        changed = edited(before, digests) if self.folder.exists() else []
        if changed:
            shutil.rmtree(outdated, ignore_errors=True)
            self.folder.rename(outdated)
        if before | digests != before:
            write_json(record, {**stamp(INPUTS_FORMAT), "digests": before | digests})
        return changed

    @property
    def status(self) -> str:
        if (self.folder / SUMMARY).exists():
            return "finished"
        return "failed" if self.failure.exists() else "pending"


@dataclass(frozen=True)
class SweepLedger:
    folder: Path
    title: str
    x: str | None
    entries: list[SweptRun]

    def rows(self) -> list[dict[str, Any]]:
        """One for each run."""
        rows = []
        for index, entry in enumerate(self.entries):
            row = {"index": index, **entry.place, "status": entry.status}
            if entry.status == "finished":
                row = row | _measures(load_summary(entry.folder)) | row
            error = entry.failure.read_text("utf-8") if entry.status == "failed" else None
            rows.append(row | {"folder": f"runs/{entry.folder.name}", "error": error})
        return rows

    def write_table(self) -> None:
        write_csv(self.folder / TABLE, self.rows())


def create_ledger(plan: Plan) -> SweepLedger:
    runs = [{"name": cell.name, "place": cell.place} for cell in plan.cells]
    manifest = {**stamp(SWEEP_FORMAT), "title": plan.title, "x": plan.x, "runs": runs}
    write_json(plan.folder / MANIFEST, manifest)
    return load_ledger(plan.folder)


def load_ledger(folder: Path) -> SweepLedger:
    manifest = read_json(folder / MANIFEST, SWEEP_FORMAT)
    try:
        entries = [
            SweptRun(folder / "runs" / run["name"], run["place"]) for run in manifest["runs"]
        ]
        return SweepLedger(folder, manifest["title"], manifest["x"], entries)
    except (KeyError, TypeError) as error:
        raise InputError(f"{folder / MANIFEST} is damaged ({error!r})") from None


def _measures(summary: dict[str, Any]) -> dict[str, Any]:
    config, objective = summary["config"], summary["average_objective"]
    gradients, vectors = per_step(summary)
    offline, greedy = summary["offline_objective"], summary.get("greedy_objective")
    steps = max(1, summary["horizon"])
    sign = 1 if summary["goal"] == "maximize" else -1
    final = summary["final_objective"] and worst(summary, "final_objective")

    def gap_to(baseline: float | None) -> float | None:
        if not objective or baseline is None:
            return None
        return float(sign * summary["horizon"] * (baseline - worst(summary, "average_objective")))

    return {
        **{key: config[key] for key in ("algorithm", "problem", "graph", "seed")},
        **{key: summary[key] for key in ("agents", "horizon", "dimension", "goal")},
        "data": summary["data"]["description"],
        "mean_objective": objective and fmean(living(summary, "average_objective")),
        "worst_objective": objective and worst(summary, "average_objective"),
        "worst_final_objective": final,
        "offline_objective": offline,
        "popularity_objective": summary["popularity_objective"],
        "worst_regret": summary["regret"] and max(living(summary, "regret")),
        "worst_gap_to_offline": gap_to(offline),
        "gradients_per_step": gradients,
        "vectors_per_neighbour_per_step": vectors,
        "vectors_per_agent_per_step": fmean(living(summary, "vectors_sent")) / steps,
        "learning_seconds": summary["learning_seconds"],
        "greedy_objective": greedy,
        "worst_gap_to_greedy": gap_to(greedy),
        "holdout_objective": (summary.get("holdout") or {}).get("objective"),
        "backend": summary.get("backend", "mpi"),
        "worst_final_gap": None if None in (final, offline) else sign * (offline - final),
        "megabytes_sent": sum(living(summary, "bytes_sent")) / 1e6,
    }
