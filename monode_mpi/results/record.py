"""The result folder's format: writing it, and reading it back."""

import warnings
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from monode_mpi.core.archive import atomic_file, read_json, stamp, write_csv, write_json, write_text
from monode_mpi.core.errors import InputError, require
from monode_mpi.core.vectors import Matrix
from monode_mpi.results import (
    ANSWER_FILES,
    COORDINATES,
    DECISIONS,
    MODEL,
    RECOMMENDATIONS,
    STEPS,
    STREAM,
    SUMMARY,
    UNFINISHED,
)
from monode_mpi.results.answer_text import item_title

# Version 2 of a model added the far values.
RESULT_FORMAT, MODEL_FORMAT = 1, 2


@dataclass(frozen=True)
class Record:
    """A finished run. Each array in `steps` is steps by agents, with NaN where not evaluated."""

    summary: dict[str, Any]
    decisions: Matrix
    coordinates: list[str]
    steps: dict[str, Matrix]
    model: dict[str, Any] | None = None


def write_answer(folder: Path, record: Record) -> dict[str, bytes]:
    """Gives what it wrote, by name."""
    for stale in (SUMMARY, *ANSWER_FILES):
        (folder / stale).unlink(missing_ok=True)
    write_recommendations(folder, record.summary)
    if record.model:
        write_json(folder / MODEL, {**stamp(MODEL_FORMAT), **record.model})
    return {name: (folder / name).read_bytes() for name in ANSWER_FILES if (folder / name).exists()}


def write_record(folder: Path, record: Record) -> None:
    """All but the answer. The summary goes last, so a folder that has one is whole."""
    with atomic_file(folder / DECISIONS) as file:
        np.save(file, record.decisions)
    write_text(folder / COORDINATES, "".join(f"{name}\n" for name in record.coordinates))
    with atomic_file(folder / STEPS) as file:
        file.writelines(text.encode() for text in _step_rows(record.steps))
    write_json(folder / SUMMARY, {**stamp(RESULT_FORMAT), **record.summary})


def write_recommendations(folder: Path, summary: dict[str, Any]) -> None:
    if items := summary["recommendations"]:
        worth = {"set_value": summary["recommendations_objective"]}
        rows = ({**item, "title": item_title(summary, item), **worth} for item in items)
        write_csv(folder / RECOMMENDATIONS, rows)


def load_model(folder: Path) -> dict[str, Any] | None:
    if is_only_an_answer(folder) or load_summary(folder).get("model"):
        return read_json(folder / MODEL, MODEL_FORMAT)
    return None


def is_only_an_answer(folder: Path) -> bool:
    """As on a site's own disk, where a model comes without the rest."""
    has_more = any((folder / name).exists() for name in (SUMMARY, UNFINISHED))
    return (folder / MODEL).exists() and not has_more


def load_summary(folder: Path) -> dict[str, Any]:
    require(folder.is_dir(), f"{folder} is not a folder")
    if not (folder / SUMMARY).exists():
        require(not (folder / STREAM).exists(), f"{folder} holds a stream; see monode status")
        require(
            not (folder / UNFINISHED).exists(),
            f"the run in {folder} is not finished; wait for it, or continue it with --resume",
        )
        require(
            not any((folder / name).exists() for name in ANSWER_FILES),
            f"{folder} holds only a site's copy of the answer; the whole result is at rank 0",
        )
        raise InputError(f"{folder} holds no results: it has no {SUMMARY}")
    summary = read_json(folder / SUMMARY, RESULT_FORMAT)
    for key in ("config", "agents", "horizon", "dimension", "goal", "graph", "data"):
        require(key in summary, f"{folder / SUMMARY} is damaged: it has no {key!r}")
    return summary


def load_record(folder: Path) -> Record:
    summary = load_summary(folder)
    agents, horizon, dimension = (summary[key] for key in ("agents", "horizon", "dimension"))
    path = folder / DECISIONS
    try:
        decisions = np.load(path, allow_pickle=False).reshape(agents, dimension)
        path = folder / COORDINATES
        coordinates = path.read_text(encoding="utf-8").removesuffix("\n").split("\n")
        require(len(coordinates) == dimension, f"expected {dimension} lines")
        path = folder / STEPS
        with path.open(encoding="utf-8") as file, warnings.catch_warnings(action="ignore"):
            names = file.readline().strip().split(",")
            table = np.loadtxt(file, delimiter=",", converters=lambda cell: float(cell or "nan"))
        table = table.reshape(horizon, agents, len(names))
    except (OSError, ValueError, EOFError) as error:
        raise InputError(f"{path} is missing or damaged ({error})") from None
    steps = {name: table[:, :, place] for place, name in enumerate(names) if place >= 2}
    return Record(summary, decisions, coordinates, steps, load_model(folder))


def _step_rows(steps: Mapping[str, Matrix]) -> Iterable[str]:
    yield f"step,agent,{','.join(steps)}\n"
    for step, columns in enumerate(zip(*steps.values(), strict=True), start=1):
        rows = enumerate(np.transpose(columns).tolist())
        text = "".join(f"{step},{agent},{','.join(map(repr, row))}\n" for agent, row in rows)
        yield text.replace("nan", "")
