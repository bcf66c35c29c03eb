"""status.json, which tells how far a run or a stream is, and its wording."""

import time
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from monode_mpi.core.archive import read_json, stamp, write_json
from monode_mpi.core.errors import InputError, require
from monode_mpi.core.words import abridged, counted, duration, in_units, printable
from monode_mpi.results import STATUS, SUMMARY, UNFINISHED

STATUS_FORMAT = 1
SCORE_NAMES = {"r2": "R²", "rmse": "RMSE"}
MOST_SITES = 50


def write_status(folder: Path, status: Mapping[str, Any]) -> None:
    write_json(folder / STATUS, {**stamp(STATUS_FORMAT), "written_at": time.time(), **status})


def load_status(folder: Path) -> dict[str, Any]:
    """A finished run has no such file, and its summary serves."""
    require(folder.is_dir(), f"{folder} is not a folder")
    if (folder / STATUS).exists():
        return read_json(folder / STATUS, STATUS_FORMAT)
    names = [name for name in (UNFINISHED, SUMMARY) if (folder / name).exists()]
    require(names, f"{folder} holds no run and no stream: it has no {STATUS} or {SUMMARY}")
    from monode_mpi.results.record import RESULT_FORMAT

    run, is_done = read_json(folder / names[0], RESULT_FORMAT), names[0] == SUMMARY
    sites = [site for site in run.get("sites") or () if site and site["rows"] is not None]
    return {
        "written_at": (folder / names[0]).stat().st_mtime,
        "command": "run",
        "problem": run["config"]["problem"],
        "stage": "finished" if is_done else "starting",
        "progress": {"step": run["horizon"] * is_done, "horizon": run["horizon"]},
        "score": {"objective": (run.get("answer") or {}).get("objective")},
        "traffic": run.get("traffic"),
        "sites": [{**site, "rows_read": site["rows"]} for site in sites],
        "warnings": run.get("warnings", []),
    }


def status_text(status: Mapping[str, Any], folder: Path, is_running: bool) -> str:
    try:
        return "\n".join(map(printable, _lines(status, folder, is_running)))
    except (KeyError, TypeError, ValueError, AttributeError) as error:
        raise InputError(f"the status in {folder} is damaged ({error!r})") from None


def has_died(status: Mapping[str, Any], is_running: bool) -> bool:
    """A stream that is "stopping" has made its rows safe, and its launcher may not have waited."""
    return not is_running and status["stage"] not in ("stopping", "stopped", "finished")


def progress_line(status: Mapping[str, Any]) -> str:
    refused = sum(site["rows_refused"] for site in status["sites"])
    parts = [counted(status["progress"]["rows"], "row"), f"{refused:,} refused" * bool(refused)]
    return ", ".join(filter(None, [*parts, _scores(status["score"]), _worth(status["answer"])]))


def _lines(status: Mapping[str, Any], folder: Path, is_running: bool) -> list[str]:
    stage, is_stream = status["stage"], status["command"] == "stream"
    if not is_running and stage not in ("stopped", "finished"):
        remedy = "the same command" if is_stream else "--resume"
        stage = f"not running; it ended in the stage '{stage}', and {remedy} goes on from there"
    facts = {
        "stage": stage,
        "progress": _progress(status["progress"]),
        "running score" if is_stream else "score": _scores(status.get("score") or {}),
        "answer": _answer(status.get("answer") or {}, status),
        "serving": abridged((status.get("answer") or {}).get("served", ())),
        "traffic": _traffic(status.get("traffic") or {}),
        "rank 0 sent": _traffic(status.get("traffic_of_first_agent") or {}),
        "written": _ago(status["written_at"]),
    }
    lines = [f"{status['command']} of {status['problem']} in {folder}"]
    lines += [f"{name:<15}{text}" for name, text in facts.items() if text]
    if sites := status["sites"]:
        lines += ["", *_site_lines(sites, is_stream)]
    remarks = [f"note: {note}" for note in status.get("notes", ())]
    remarks += [f"WARNING: {warning}" for warning in status.get("warnings", ())]
    return lines + [""] * bool(remarks) + remarks


def _progress(progress: Mapping[str, int]) -> str:
    if "rows" in progress:
        return f"{counted(progress['rows'], 'row')} in {counted(progress['steps'], 'step')}"
    steps = f"step {progress['step']:,} of {progress['horizon']:,}" * bool(progress["horizon"])
    sums = f"{counted(progress['sums'], 'sum')} of the finish" if progress.get("sums") else ""
    return ", and ".join(filter(None, [steps, sums]))


def _scores(scores: Mapping[str, float | None]) -> str:
    known = ((name, value) for name, value in scores.items() if value is not None)
    return ", ".join(f"{SCORE_NAMES.get(n, n.replace('_', ' '))} {value:.4g}" for n, value in known)


def _worth(answer: Mapping[str, Any]) -> str:
    return f"the set is worth {answer['objective']:.4g}" if "objective" in answer else ""


def _kept(status: Mapping[str, Any]) -> str:
    sites = [site for site in status["sites"] if not site["is_lost"]]
    kept, read = (sum(site[key] for site in sites) for key in ("rows_kept", "rows_read"))
    return f"the latest {counted(kept, 'row')}" if kept < read else "the pooled rows"


def _answer(answer: Mapping[str, Any], status: Mapping[str, Any]) -> str:
    if not answer:
        return ""
    source = f"that of {_kept(status)}" if answer["source"] == "finish" else "the learner's"
    greedy = f"greedy's {answer['greedy_objective']:.4g}" if "greedy_objective" in answer else ""
    return "; ".join(filter(None, [source, ", and ".join(filter(None, [_worth(answer), greedy]))]))


def _traffic(traffic: Mapping[str, Mapping[str, int]]) -> str:
    sizes = {stage: own["bytes"] for stage, own in traffic.items() if own["bytes"]}
    return ", ".join(f"{in_units(size)} for {stage}" for stage, size in sizes.items())


def _ago(moment: float | None) -> str:
    if moment is None:
        return "never"
    seconds = max(0.0, time.time() - moment)
    return f"{seconds:.0f} s ago" if seconds < 10 else f"{duration(seconds)} ago"


def _site_lines(sites: list[dict[str, Any]], is_stream: bool) -> list[str]:
    table = [["site", "rows read", *["refused", "last row"] * is_stream, ""]]
    for site in sites[:MOST_SITES]:
        cells = [str(site["rank"]), f"{site['rows_read'] or 0:,}"]
        if is_stream:
            last = "lost" if site["is_lost"] else _ago(site["last_row_at"])
            cells += [f"{site['rows_refused']:,}", last]
        table.append([*cells, site["file"] or ""])
    widths = [max(map(len, column)) for column in zip(*table, strict=True)]
    lines = ["  ".join([*map(str.rjust, row[:-1], widths), row[-1]]).rstrip() for row in table]
    more = len(sites) - MOST_SITES
    return lines + [f"and {counted(more, 'more site')}, in {STATUS}"] * (more > 0)
