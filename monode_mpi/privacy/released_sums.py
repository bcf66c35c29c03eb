"""A site's record of its noisy sums, by which a resumed run spends no budget twice.

A resumed run sends the recorded sums again, which tells nothing new. It may draw a missing sum anew
only if that sum has not left its site. To know that, each sum goes out in two phases:

    1. Every site writes its sum.
    2. Once all have, every site writes that this sum is *cleared*. Once all have, they send.

So if a site has sent a sum, all the others hold proof of it, whatever that site loses.
"""

import hashlib
from collections.abc import Callable, Sequence
from contextlib import suppress
from itertools import count
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from monode_mpi.core.archive import read_archive, write_archive
from monode_mpi.core.errors import InputError, require
from monode_mpi.core.vectors import Vector

REMEDY = "--overwrite starts anew, and does spend the privacy budget again"
# The first sums locate the columns, so no site can be missing from them.
SUMS_FOR_SCALES = 2


class Contents(NamedTuple):
    """What a site tells the others of its record. None of it depends on a row."""

    has_begun: bool
    # How many there are without a gap, and the last that was cleared.
    sums: int
    cleared: int


class ReleasedSums:
    """Entry 0 shows that the run has begun, and on which rows. `run` stands for its schema."""

    def __init__(self, run_folder: Path, rank: int, run: str, columns: list[Vector]) -> None:
        self.folder, self._rank, self._run = run_folder / "checkpoints", rank, run
        self._checksum = hashlib.sha256(np.nan_to_num(columns, nan=-9).tobytes()).hexdigest()
        self._cleared = 0
        # Version 0.3 had no second phase, and its entries have no name and no checksum.
        self._had_one_phase = False
        self._last_total = ""

    def is_empty(self) -> bool:
        return not self._files()

    def begin(self) -> None:
        self._write(self._path(0), np.zeros(0), checksum=self._checksum)

    def reopen(self) -> Contents:
        """Refuses a record that is another rank's, or of other rows."""
        if not self._path(0).exists():
            return Contents(has_begun=False, sums=0, cleared=0)
        first, _ = read_archive(self._path(0))
        self._had_one_phase = "name" not in first
        headers = {path: self._checked_header(path) for path in self._files()}
        require(
            first.get("checksum", self._checksum) == self._checksum,
            f"the rows of agent {self._rank} have changed since the run began, and old and new "
            f"sums must not be mixed; put the old rows back, or else {REMEDY}",
        )
        sums = next(number for number in count() if self._path(number + 1) not in headers)
        self._cleared = headers.get(self._cleared_path, {}).get("cleared", 0)
        return Contents(True, sums, self._cleared)

    def catch_up(self, sites: Sequence[Contents]) -> None:
        """Refuses to go on unless every site still has all that it may have sent."""
        newest = max(site.sums for site in sites)
        sent = max(newest - 1, *(site.cleared for site in sites))
        if self._had_one_phase and newest <= SUMS_FOR_SCALES:
            sent = max(sent, newest)
        for rank, site in enumerate(sites):
            if not site.has_begun or site.sums < sent:
                raise InputError(
                    f"agent {rank} has lost its record of what it sent, in {self.folder}, so going "
                    f"on would spend the privacy budget again; {REMEDY}"
                )
        if self._had_one_phase and sites[self._rank].sums < newest:
            # Nothing shows whether this site's sum has left, so it adds nothing to that one step.
            self._write(self._path(newest), np.zeros(0))

    def entry(self, number: int, size: int, draw: Callable[[], Vector]) -> Vector:
        """The first phase."""
        path = self._path(number)
        if not path.exists():
            self._write(path, drawn := draw(), last_total=self._last_total)
            return drawn
        header, state = read_archive(path)
        require(
            header.get("last_total", self._last_total) == self._last_total,
            f"the sites' records in {self.folder} are of different runs; {REMEDY}",
        )
        recorded = state["sum"]
        return np.pad(recorded, (0, size - len(recorded)))  # Version 0.3 released fewer numbers.

    def mark_cleared(self, number: int) -> None:
        """The second phase."""
        if number > self._cleared:  # Sending old sums again must not set the mark back.
            self._write(self._cleared_path, np.zeros(0), cleared=number)
            self._cleared = number

    def note_total(self, total: Vector) -> None:
        """The next entry names it, which shows if a site brings the record of another run."""
        self._last_total = hashlib.sha256(total.tobytes()).hexdigest()

    def remove(self) -> None:
        for path in self._files():
            path.unlink(missing_ok=True)
        with suppress(OSError):
            self.folder.rmdir()

    def _checked_header(self, path: Path) -> dict[str, Any]:
        header, _ = read_archive(path)
        require(header.get("run") == self._run, f"{path} is of a run with another schema or rows")
        require(
            header.get("name", path.name) == path.name,
            f"{path} is a copy from another rank or sum, so agent {self._rank} has lost its "
            f"record of what it sent; {REMEDY}",
        )
        return header

    def _write(self, path: Path, numbers: Vector, **more: object) -> None:
        header = {"run": self._run, "name": path.name, **more}
        write_archive(path, header, {"sum": numbers})

    def _files(self) -> list[Path]:
        patterns = (f"rank-{self._rank}-sum-*.npz", self._cleared_path.name)
        try:
            return sorted(path for pattern in patterns for path in self.folder.glob(pattern))
        except FileNotFoundError:  # A site that shares the folder has just removed it, empty.
            return []

    def _path(self, number: int) -> Path:
        return self.folder / f"rank-{self._rank}-sum-{number}.npz"

    @property
    def _cleared_path(self) -> Path:
        return self.folder / f"rank-{self._rank}-cleared.npz"
