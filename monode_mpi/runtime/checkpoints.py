"""One file for each rank and checkpoint. A checkpoint counts once every rank has its file.

No rank reads another's file, so the folder may be on a shared disk or on each host's own.
"""

import os
from contextlib import suppress
from pathlib import Path

from monode_mpi.archive import DamagedArchiveError, read_archive, write_archive
from monode_mpi.errors import StorageError
from monode_mpi.mpi.team import Team
from monode_mpi.state import Resumable, State


class Checkpoints:
    def __init__(self, run_folder: Path, team: Team) -> None:
        self.run_folder = run_folder
        self._folder = run_folder / "checkpoints"
        self._team = team
        self._last_good: int | None = None
        # Files of one step from different launches must not pass for one checkpoint.
        self._launch = team.from_root(lambda: os.urandom(8).hex())

    def save(self, step: int, state: State) -> None:
        """Keeps the checkpoint before this one too, in case this one is damaged later."""
        if step == self._last_good:
            return
        header = {"launch": self._launch, "step": step, "rank": self._team.rank}
        try:
            self._team.on_each(lambda: write_archive(self._path(step), header, state))
        except StorageError as error:
            with suppress(OSError):
                self._path(step).unlink()
            if self._last_good is not None:
                error.args = (f"{error}; --resume continues from step {self._last_good}",)
            raise
        self._remove_all_but(step, self._last_good)
        self._last_good = step

    def resume(self, run: Resumable) -> list[str]:
        """From the newest checkpoint that is whole on every rank. Gives what to tell the user."""
        team, remarks = self._team, list[str]()
        steps = {step for found in team.share(self._own_steps()) for step in found}
        for step in sorted(steps, reverse=True):
            launch, state, flaw = team.on_each(lambda step=step: self._read(step))  # type: ignore[misc]
            launches, flaws = zip(*team.share((launch, flaw)), strict=True)
            if not any(flaws) and len(set(launches)) == 1:
                self._last_good = step
                run.restore(state)
                return [*remarks, f"resuming after step {step:,}"]
            reason = next(filter(None, flaws), "its files are from different launches")
            remarks.append(f"note: passing over the checkpoint of step {step}: {reason}")
        return [*remarks, "starting from step 1"]

    def clear(self) -> None:
        self._remove_all_but()
        self._team.barrier()
        with suppress(OSError):
            self._folder.rmdir()

    def _read(self, step: int) -> tuple[str, State, str]:
        try:
            header, state = read_archive(self._path(step))
        except DamagedArchiveError as error:
            return "", {}, str(error)
        if (header.get("step"), header.get("rank")) != (step, self._team.rank):
            return "", {}, f"{self._path(step)} belongs to another rank or step"
        return header["launch"], state, ""

    def _path(self, step: int) -> Path:
        return self._folder / f"rank-{self._team.rank}-step-{step}.npz"

    def _own_steps(self) -> list[int]:
        names = (path.stem for path in self._folder.glob(f"rank-{self._team.rank}-step-*.npz"))
        return [int(step) for name in names if (step := name.rpartition("-")[2]).isdecimal()]

    def _remove_all_but(self, *steps: int | None) -> None:
        doomed = [self._path(step) for step in self._own_steps() if step not in steps]
        for path in (*doomed, *self._folder.glob(f".rank-{self._team.rank}-step-*.partial")):
            path.unlink(missing_ok=True)
