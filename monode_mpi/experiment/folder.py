"""The life of a result folder: new, unfinished, finished. Only the root comes here."""

import fcntl
import json
import os
import time
from contextlib import suppress
from itertools import count
from pathlib import Path
from typing import Any

from monode_mpi.archive import read_json, write_json
from monode_mpi.errors import InputError, StorageError, differences, require
from monode_mpi.experiment.results import (
    RESULT_FILES,
    RESULT_FORMAT,
    SUMMARY,
    UNFINISHED,
    Result,
    write_result,
)
from monode_mpi.experiment.settings import OPERATIONAL, Settings, spelled

LOCK_PATIENCE_SECONDS = 5


def claim_folder(settings: Settings, description: dict[str, Any]) -> tuple[Path, bool]:
    """The run's folder, and whether this very run is already finished in it."""
    try:
        folder = Path(settings.out).expanduser() if settings.out else _new_folder(settings)
        folder.mkdir(parents=True, exist_ok=True)
        _lock(folder)
    except OSError as error:
        raise InputError(f"cannot use {error.filename} for results: {error.strerror}") from None

    has_checkpoints = any(folder.glob("checkpoints/*.npz"))
    record = next((name for name in (UNFINISHED, SUMMARY) if (folder / name).exists()), None)
    if settings.resume and record:
        earlier = _identity(read_json(folder / record, RESULT_FORMAT))
        changed = differences(earlier, _identity(description), "{} was {} and is now {}")
        require(not changed, f"cannot resume the run in {folder}: {changed}")
        return folder, record == SUMMARY
    if not settings.overwrite:
        require(
            not (has_checkpoints and record == UNFINISHED),
            f"{folder} holds an unfinished run; continue it with --resume, or use --overwrite",
        )
        require(
            not has_checkpoints and not any((folder / name).exists() for name in RESULT_FILES),
            f"{folder} already holds results; choose another --out, or use --overwrite",
        )
    for stale in folder.glob("checkpoints/rank-*.npz"):
        stale.unlink()
    try:
        write_json(folder / UNFINISHED, {"format_version": RESULT_FORMAT, **description})
    except StorageError as error:
        raise InputError(str(error)) from None
    return folder, False


def finish_folder(folder: Path, result: Result) -> None:
    write_result(folder, result)
    for leftover in (folder / UNFINISHED, *folder.glob(".*.partial")):
        leftover.unlink(missing_ok=True)


def _identity(description: dict[str, Any]) -> dict[str, Any]:
    """What must not change on resuming. Files count by content, so that they may move."""
    # A setting that is newer than the folder had its default then.
    config = json.loads(json.dumps(vars(Settings()) | description["config"], default=str))
    checksum = description["data"]["checksum"]
    ignored = (*OPERATIONAL, "graph", *(("data",) if checksum else ()))
    return {
        "the number of ranks": description["agents"],
        **{spelled(name): value for name, value in config.items() if name not in ignored},
        "the graph's fingerprint": description["graph"]["fingerprint"],
        "the data's checksum": checksum,
    }


def _new_folder(settings: Settings) -> Path:
    stem = f"{time.strftime('%Y%m%d-%H%M%S')}-{settings.algorithm}"
    Path("results").mkdir(exist_ok=True)
    for attempt in count(1):
        folder = Path("results", stem if attempt == 1 else f"{stem}-{attempt}")
        with suppress(FileExistsError):
            folder.mkdir()
            break
    return folder


def _lock(folder: Path) -> None:
    """Until this process ends. A job that was just killed may hold on for a moment."""
    descriptor = os.open(folder, os.O_RDONLY)
    for _ in range(10 * LOCK_PATIENCE_SECONDS):
        try:
            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            time.sleep(0.1)
            continue
        except OSError:
            pass  # Some cluster file systems have no locks.
        return
    raise InputError(f"another job is running in {folder}")
