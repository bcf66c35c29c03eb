"""The ids of withdrawn items, from files that may grow while a stream runs."""

import time
from contextlib import suppress
from pathlib import Path

from monode_mpi.data.files.spellings import plain_id
from monode_mpi.data.files.text import BLANKS

WITHDRAWN = "withdrawn.txt"
# A last line without an end may be half of a longer id, until it has stood for so long.
SETTLING_SECONDS = 2.0


class Withdrawals:
    def __init__(self, paths: list[Path], encoding: str | None) -> None:
        self._paths, self._encoding = paths, encoding or "utf-8"
        self._states: dict[Path, tuple[int, int]] = {}
        self._ids: set[str] = set()

    def ids(self) -> set[str]:
        """All that the files have ever held, one a line."""
        for path in self._paths:
            with suppress(OSError):
                self._read(path)
        return self._ids

    def _read(self, path: Path) -> None:
        facts = path.stat()
        if self._states.get(path) == (state := (facts.st_size, facts.st_mtime_ns)):
            return
        *lines, last = path.read_text(self._encoding, errors="replace").split("\n")
        if not last or abs(time.time() - facts.st_mtime) >= SETTLING_SECONDS:
            lines.append(last)
            self._states[path] = state
        names = (
            line.strip(BLANKS).removeprefix('"').removesuffix('"').replace('""', '"')
            for line in lines
        )
        self._ids.update(plain_id(name) or name for name in names if name)
