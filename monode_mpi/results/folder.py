"""The life of a result folder: new, unfinished, finished."""

import os
import re
import time
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from itertools import count
from pathlib import Path
from typing import Any

from monode_mpi.compat.descriptions import migrated_description
from monode_mpi.core.archive import read_json, stamp, write_json
from monode_mpi.core.errors import InputError, StorageError, differences, require
from monode_mpi.core.words import spelled
from monode_mpi.problems.listing import about
from monode_mpi.results import (
    ANSWER_FILES,
    ASSIGNMENTS,
    JOURNAL,
    RESULT_FILES,
    STATUS,
    SUMMARY,
    UNFINISHED,
)
from monode_mpi.results.record import RESULT_FORMAT, Record, write_record

CHECKSUM, COORDINATES = "the data's checksum", "the number of coordinates"
LOCK = ".lock"
LOCK_PATIENCE_SECONDS = 5


@contextmanager
def claimed_folder(
    description: dict[str, Any], lasting: Mapping[str, Any], resume: bool, overwrite: bool
) -> Iterator[tuple[Path, bool]]:
    """The run's folder, and whether this very run is already finished in it.

    `lasting` has the settings that a resumed run must keep, with their defaults.
    """
    config = description["config"]
    with ExitStack() as held:
        try:
            folder = Path(config["out"]).expanduser() if config["out"] else _new_folder(config)
            folder.mkdir(parents=True, exist_ok=True)
            held.enter_context(locked(folder))
        except OSError as error:
            raise InputError(f"cannot use {error.filename} for results: {error.strerror}") from None
        require(
            not any(folder.glob(f"{JOURNAL}/rank-*")),
            f"{folder} holds a stream; choose another --out",
        )
        record = next((name for name in (UNFINISHED, SUMMARY) if (folder / name).exists()), None)
        if resume and record:
            earlier = migrated_description(read_json(folder / record, RESULT_FORMAT), description)
            then, now = (_identity(run, lasting) for run in (earlier, description))
            if record == UNFINISHED:
                then[COORDINATES], now[COORDINATES] = earlier["dimension"], description["dimension"]
            changed = differences(then, now, "{} was {} and is now {}")
            require(not changed, f"cannot resume the run in {folder}: {changed}")
        else:
            _begin(folder, description, record, overwrite)
        yield folder, resume and record == SUMMARY


def is_in_use(folder: Path) -> bool:
    """By a run or a stream. Where the file system has no locks, a lock's file must do."""
    for path in (folder / LOCK, *folder.glob(f"{JOURNAL}/*/{LOCK}")):
        try:
            import fcntl

            with path.open("rb") as file:
                fcntl.flock(file, fcntl.LOCK_SH | fcntl.LOCK_NB)
        except (OSError, ImportError):
            if path.exists():
                return True
    return False


def run_that_began(folder: Path) -> dict[str, Any] | None:
    records = [folder / name for name in (UNFINISHED, SUMMARY) if (folder / name).is_file()]
    return read_json(records[0], RESULT_FORMAT) if records else None


def finish_folder(folder: Path, record: Record) -> None:
    record.summary["config"]["out"] = str(folder)
    write_record(folder, record)
    for leftover in (
        folder / UNFINISHED,
        folder / STATUS,
        *folder.glob(".*.partial"),
        *folder.glob("checkpoints/*rank-*"),
        folder / LOCK,
    ):
        leftover.unlink(missing_ok=True)


def _begin(folder: Path, description: dict[str, Any], record: str | None, overwrite: bool) -> None:
    has_checkpoints = any(folder.glob("checkpoints/*.npz"))
    if not overwrite:
        written = [*RESULT_FILES, *ANSWER_FILES]
        if about(description["config"]["problem"]).writes_assignments and record != UNFINISHED:
            written.append(ASSIGNMENTS)
        require(
            not (has_checkpoints and record == UNFINISHED),
            f"{folder} holds an unfinished run; continue it with --resume, or use --overwrite",
        )
        require(
            not has_checkpoints and not any((folder / name).exists() for name in written),
            f"{folder} already holds results; choose another --out, or use --overwrite",
        )
    for stale in folder.glob("checkpoints/rank-*.npz"):
        stale.unlink()
    try:
        write_json(folder / UNFINISHED, {**stamp(RESULT_FORMAT), **description})
    except StorageError as error:
        raise InputError(str(error)) from None


def _identity(description: dict[str, Any], lasting: Mapping[str, Any]) -> dict[str, Any]:
    """What must not change on resuming. Files count by content, so that they may move."""
    checksum = description["data"]["checksum"]
    by_content = ("graph", "data") if checksum else ("graph",)
    return {
        "the number of ranks": description["agents"],
        # A setting that is newer than the folder had its default then.
        **{
            spelled(name): description["config"].get(name, default)
            for name, default in lasting.items()
            if name not in by_content
        },
        "the graph's fingerprint": description["graph"]["fingerprint"],
        CHECKSUM: checksum,
    }


def _new_folder(config: Mapping[str, Any]) -> Path:
    algorithm = re.sub(r"[^\w-]", "", config["algorithm"].rpartition(":")[2])
    stem = f"{time.strftime('%Y%m%d-%H%M%S')}-{algorithm}"
    Path("results").mkdir(exist_ok=True)
    for attempt in count(1):
        folder = Path("results", stem if attempt == 1 else f"{stem}-{attempt}")
        with suppress(FileExistsError):
            folder.mkdir()
            break
    return folder


@contextmanager
def locked(folder: Path, shown_as: Path | None = None) -> Iterator[None]:
    """NFS and Lustre extend a lock to other hosts only if it is on a file opened for writing.

    On a file system without locks, filelock fails, or waits for a killed job's file.
    """
    path, deadline = folder / LOCK, time.monotonic() + LOCK_PATIENCE_SECONDS
    while True:
        with ExitStack() as held:
            try:
                import fcntl

                file = held.enter_context(path.open("a"))
                fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
                is_ours = os.path.samestat(os.fstat(file.fileno()), path.stat())
            except (BlockingIOError, FileNotFoundError):
                is_ours = False  # A job that was just killed may hold on for a moment.
            except (OSError, ImportError):
                is_ours = True  # Windows and some cluster file systems have no such locks.
            if is_ours:
                try:
                    yield
                finally:
                    with suppress(OSError):
                        path.unlink()
                return
        require(time.monotonic() < deadline, f"another job is running in {shown_as or folder}")
        time.sleep(0.1)
