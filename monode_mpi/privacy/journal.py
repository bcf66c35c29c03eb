"""A site's record of the noisy sums that it has released.

Each is on the disk before it is sent. A resumed run sends the same ones again, which tells nothing
new, and draws noise only for those that were never sent. So no crash can spend the budget twice.
"""

from collections.abc import Callable
from contextlib import suppress
from itertools import count
from pathlib import Path

import numpy as np

from monode_mpi.core.archive import read_archive, write_archive
from monode_mpi.core.errors import require
from monode_mpi.core.vectors import Vector


class Journal:
    """Entry 0 only shows that the run has begun. `run` tells its entries from another run's."""

    def __init__(self, run_folder: Path, rank: int, run: str) -> None:
        self._folder, self._rank, self._run = run_folder / "checkpoints", rank, run

    def entries(self) -> int:
        return next(number for number in count() if not self._path(number).exists())

    def is_whole(self) -> bool:
        return len(self._files()) == self.entries()

    def begin(self) -> None:
        self.entry(0, lambda: np.zeros(0))

    def entry(self, number: int, draw: Callable[[], Vector]) -> Vector:
        path = self._path(number)
        if not path.exists():
            write_archive(path, {"run": self._run}, {"sum": (drawn := draw())})
            return drawn
        header, state = read_archive(path)
        require(header.get("run") == self._run, f"{path} is of a run with another schema or rows")
        return state["sum"]

    def clear(self) -> None:
        for path in self._files():
            path.unlink(missing_ok=True)
        with suppress(OSError):
            self._folder.rmdir()

    def _files(self) -> list[Path]:
        return list(self._folder.glob(f"rank-{self._rank}-sum-*.npz"))

    def _path(self, number: int) -> Path:
        return self._folder / f"rank-{self._rank}-sum-{number}.npz"
