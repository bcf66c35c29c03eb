"""The file of a site's refused lines, and the warning when they are many."""

import math
import os
from pathlib import Path

from monode_mpi.core.archive import csv_text, private_file
from monode_mpi.core.errors import StorageError
from monode_mpi.data.files.blocks import Refusals
from monode_mpi.streaming.logs import Lines
from monode_mpi.streaming.site_record import SiteRecord

# It is a flood if at least so many, and this share, of about the last lines were refused.
FLOOD_LINES, FLOOD_SHARE, RECENT_LINES = 10, 0.1, 200
LONGEST_TEXT = 10_000


class SetAside:
    def __init__(self, path: Path, record: SiteRecord) -> None:
        self._path, self._record = path, record
        self._recent_lines = self._recent_refusals = 0.0

    def rewind(self) -> None:
        """To the checkpoint. The lines since then are refused once more."""
        if self._path.exists():
            os.truncate(self._path, min(self._record.refused_bytes, self._path.stat().st_size))
            self._path.chmod(0o600)

    def add(self, block: Lines, refused: Refusals, rows: int) -> None:
        """`rows` are those of the block that were not refused."""
        if refused:
            self._write(block, refused)
        kept = math.exp(-(rows + len(refused)) / RECENT_LINES)
        self._recent_lines = kept * self._recent_lines + rows + len(refused)
        self._recent_refusals = kept * self._recent_refusals + len(refused)
        least = max(FLOOD_LINES, min(RECENT_LINES, FLOOD_SHARE * self._recent_lines))
        opening = f"agent {self._record.rank} refuses many lines"
        is_known = any(warning.startswith(opening) for warning in self._record.warnings)
        if refused and self._recent_refusals >= least and not is_known:
            # All sites see a warning, so it quotes nothing of the line.
            place = f"{block.path}, line {max(refused)}"
            self._record.warnings.append(f"{opening}, such as {place}; {self._path} has the causes")

    def _write(self, block: Lines, refused: Refusals) -> None:
        texts = block.data.decode().split("\n")
        rows = (
            (block.path, line, refused[line], texts[line - block.first_line][:LONGEST_TEXT].strip())
            for line in sorted(refused)
        )
        header, _, body = csv_text(("file", "line", "cause", "text"), rows).partition("\n")
        try:
            with private_file(self._path, "ab") as file:
                text = body if file.tell() else f"{header}\n{body}"
                file.write(text.encode(errors="backslashreplace"))
                self._record.refused_bytes = file.tell()
        except OSError as error:
            raise StorageError(f"cannot write {self._path}: {error.strerror}") from None
        self._record.rows_refused += len(refused)
