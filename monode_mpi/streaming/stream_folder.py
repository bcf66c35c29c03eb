"""A stream's folder. Of the sites that share a disk, the lowest writes all that they share."""

import os
import re
import shutil
import stat
from collections.abc import Mapping
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Any

from monode_mpi.core.archive import read_json, stamp, write_json, write_text
from monode_mpi.core.errors import InputError, differences, require
from monode_mpi.results import ANSWER_FILES, JOURNAL, RESULT_FILES, STATUS, STREAM, UNFINISHED
from monode_mpi.results.folder import LOCK, locked
from monode_mpi.streaming.journal import Journal
from monode_mpi.streaming.migration import migrated_state
from monode_mpi.streaming.rotations import Found
from monode_mpi.streaming.withdrawals import WITHDRAWN

STREAM_FORMAT = 2
OF_OTHER_JOBS = (*RESULT_FILES, *ANSWER_FILES, UNFINISHED)
OUTPUT_NAME = re.compile(
    "|".join(
        [r"refused-\d+\.csv|\..*", *map(re.escape, (*ANSWER_FILES, STATUS, STREAM, WITHDRAWN))]
    )
)


def _inodes_of_output() -> set[int]:
    """The log may go to a file that the pattern matches."""
    inodes = set()
    for descriptor in (1, 2):
        with suppress(OSError):
            if stat.S_ISREG((facts := os.fstat(descriptor)).st_mode):
                inodes.add(facts.st_ino)
    return inodes


class StreamFolder:
    """`lasting` has the settings that must not change once rows have been learned from."""

    def __init__(self, path: Path, rank: int, lasting: Mapping[str, Any]) -> None:
        self.path, self._rank, self._lasting = path, rank, dict(lasting)
        self.journal = self._journal_of(rank)
        self.refused = path / f"refused-{rank}.csv"
        self.is_writer = False
        self._answer: str | None = None
        self._inodes_of_output = _inodes_of_output()

    def claim(self, claims: ExitStack, overwrite: bool) -> None:
        """This site's own part."""
        is_other = not (self.path / JOURNAL).exists() and any(
            (self.path / name).exists() for name in OF_OTHER_JOBS
        )
        require(
            overwrite or not is_other,
            f"{self.path} already holds results; choose another --out, or use --overwrite",
        )
        try:
            self.journal.mkdir(parents=True, exist_ok=True)
            claims.enter_context(locked(self.journal, self.path))
        except OSError as error:
            raise InputError(f"cannot use {error.filename} for results: {error.strerror}") from None

    def choose_writer(self, living: list[int]) -> None:
        """After all have made their claim."""
        lower = (self._journal_of(rank) / LOCK for rank in living if rank < self._rank)
        self.is_writer = not any(lock.exists() for lock in lower)

    def clear(self) -> None:
        """The file of withdrawn items is the user's, and stays."""
        for name in (STREAM, STATUS, *OF_OTHER_JOBS):
            (self.path / name).unlink(missing_ok=True)
        for path in self.path.glob("refused-*.csv"):
            path.unlink()
        for folder in self.path.glob(f"{JOURNAL}/rank-*"):
            Journal(folder).discard()
        shutil.rmtree(self.path / "checkpoints", ignore_errors=True)

    def read_checkpoint(self) -> dict[str, Any] | None:
        if not (self.path / STREAM).exists():
            return None
        for leftover in self.path.glob(".*.partial"):
            with suppress(OSError):
                leftover.unlink()
        stored = read_json(self.path / STREAM, STREAM_FORMAT)
        complaint = f"{self.path / STREAM} is damaged; begin anew with --overwrite"
        require({"settings", "state"} <= stored.keys(), complaint)
        changed = differences(stored["settings"], self._lasting, "{} was {} and is now {}")
        remedy = "choose another --out, or begin anew with --overwrite"
        require(not changed, f"cannot go on with the stream in {self.path}: {changed}; {remedy}")
        return (
            migrated_state(stored["state"])
            if stored["format_version"] == 1
            else dict(stored["state"])
        )

    def holds(self, file: Found) -> bool:
        """Whether a file is the stream's own output, which it must never read."""
        path = Path(file.path)
        if file.state[0] in self._inodes_of_output:
            return True
        if JOURNAL in path.parts:
            return path.resolve().is_relative_to((self.path / JOURNAL).resolve())
        return (
            bool(OUTPUT_NAME.fullmatch(path.name)) and path.resolve().parent == self.path.resolve()
        )

    def write_checkpoint(self, state: Mapping[str, Any]) -> None:
        content = {**stamp(STREAM_FORMAT), "settings": self._lasting, "state": state}
        write_json(self.path / STREAM, content)

    def write_answer(self, name: str, text: str | None) -> None:
        if text is not None and text != self._answer:
            write_text(self.path / name, text)
            self._answer = text

    def _journal_of(self, rank: int) -> Path:
        return self.path / JOURNAL / f"rank-{rank}"
