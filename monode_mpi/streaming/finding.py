"""Finds each known log again among a site's files, by its content."""

import time
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

from monode_mpi.data.files.locating import READ_ERRORS
from monode_mpi.streaming.contents import Content, opened
from monode_mpi.streaming.journal import Journal
from monode_mpi.streaming.logs import Log
from monode_mpi.streaming.rotations import (
    Found,
    found_at,
    is_in_pattern,
    neighbours,
    origin_of,
    survey,
)

# While a file grows, all that was read of it is checked again at about this many bytes a second.
CHECKED_BYTES_PER_SECOND = 2e7
# With fewer lines, a file of another name that begins as a lost log did may well be another.
TELLING_LINES = 4
# Of the logs that begin alike, the latest so many are tried.
MOST_ALIKE = 32


class Finder:
    def __init__(self, pattern: str, journal: Journal, is_ours: Callable[[Found], bool]) -> None:
        self._pattern, self._journal, self._is_ours = pattern, journal, is_ours
        self.pipes: list[Found] = []
        # Of this sweep: each log's file, and the log that each path had before.
        self.files: dict[int, Found] = {}
        self.by_path: dict[str, Log] = {}
        # By path, why a file could not be read.
        self.unreadable: dict[str, str] = {}
        # By log: when all of it was last checked. And the missing logs that were searched for.
        self._checked_at: dict[int, float] = {}
        self._searched: set[int] = set()
        # The logs by the length and the checksum of their head.
        self._heads: dict[int, dict[int, list[int]]] = {}

    def survey(self) -> list[Found]:
        logs = self._journal.file_logs()
        moved = [log for log in logs if log.path != log.origin and log.fate not in ("gone", "old")]
        moved = [log for log in moved if self._follows(log)]
        archives = {(str(Path(log.path).parent), log.origin) for log in moved}
        archives = {pair for pair in archives if pair[0] != str(Path(pair[1]).parent)}
        files = survey(self._pattern, archives, self._is_ours)
        self.pipes = [file for file in files if file.is_pipe]
        # Those that were found under other names are followed there.
        paths, inodes = {file.path for file in files}, {file.state[0] for file in files}
        others = {
            log.path: found_at(log.path, log.origin) for log in moved if log.path not in paths
        }
        strays = [file for file in others.values() if file and file.state[0] not in inodes]
        return strays + [file for file in files if not file.is_pipe]

    def rotations_so_far(self) -> list[Found]:
        """Also those in any folder to which the next may go."""
        beside = [file for file in survey(self._pattern, (), self._is_ours) if not file.is_pipe]
        origins = {file.origin for file in beside}
        by_name = {Path(origin).name: origin for origin in origins}
        paths = {file.path for file in beside}
        within = [
            Found(path, by_name[name], state, is_matched=False)
            for path, state in neighbours(origins)
            if (name := origin_of(Path(path).name)) in by_name
            and name != Path(path).name
            and path not in paths
        ]
        return [file for file in beside + within if not file.is_matched and file.is_rotation]

    def find_in_place(self, files: list[Found]) -> list[Found]:
        """Begins a sweep. Gives back the files that are not those which their paths had."""
        logs, loose = self._journal.file_logs(), []
        self.files, self._heads, self.unreadable = {}, {}, {}
        self.by_path = {log.path: log for log in logs if log.fate not in ("replaced", "left")}
        for file in files:
            if (log := self.by_path.get(file.path)) and self._is_in_place(log, file):
                self.files[log.number] = file
            else:
                loose.append(file)
        return loose

    def find_moved(self, loose: list[Found], taken: set[str]) -> list[Found]:
        """Gives back the files that go on with no log. `taken` has the paths of the survey."""
        inodes = {log.state[0] for log in self._missing()} if loose else set()
        loose = [f for f in loose if not (f.state[0] in inodes and self._claim(f, by_inode=True))]
        loose = [f for f in loose if not (inodes and self._claim(f, by_inode=False))]
        self._search(taken)
        return loose

    def add(self, log: Log, file: Found) -> None:
        self.files[log.number] = file
        if self._heads:
            self._index(log)

    def alike(self, content: Content) -> list[Log]:
        """The logs whose first bytes the file has too."""
        for log in () if self._heads else self._journal.file_logs():
            self._index(log)
        start = content.read(0, max(self._heads, default=0))
        found = (own.get(zlib.crc32(start[:size]), []) for size, own in self._heads.items())
        return [self._journal.logs[number] for own in found for number in own[-MOST_ALIKE:]]

    @contextmanager
    def reading(self, file: Found) -> Iterator[Content | None]:
        """A file that cannot be read, such as one that is still being packed, is only noted."""
        is_open = False
        try:
            with opened(file.path, file.state[0]) as content:
                is_open = True
                yield content
        except READ_ERRORS as error:
            cause = getattr(error, "strerror", None) or "it is damaged or cut short"
            self.unreadable[file.path] = f"cannot read {file.path}: {cause}"
            if not is_open:
                yield None

    def _missing(self) -> list[Log]:
        return [log for log in self._journal.file_logs() if log.number not in self.files]

    def _follows(self, log: Log) -> bool:
        """Not if only an earlier launch had its file in --data."""
        return any(is_in_pattern(path, self._pattern) for path in (log.origin, log.path))

    def _index(self, log: Log) -> None:
        if log.offset:
            by_checksum = self._heads.setdefault(log.head.size, {})
            by_checksum.setdefault(log.head.checksum, []).append(log.number)

    def _is_in_place(self, log: Log, file: Found) -> bool:
        if log.state[0] != file.state[0] or (log.fate == "old" and file.is_matched):
            return False
        if log.state == file.state:
            return True
        checked_at, now = self._checked_at.get(log.number), time.monotonic()
        is_recent = checked_at and now - checked_at < log.offset / CHECKED_BYTES_PER_SECOND
        with self.reading(file) as content:
            if content and is_recent and file.state[1] > log.state[1]:
                return content.has_marks_of(log)
            self._checked_at[log.number] = now
            return not content or content.begins_with(log)
        return True

    def _claim(self, file: Found, by_inode: bool) -> bool:
        def preference(log: Log) -> tuple[bool, bool, int]:
            return log.state[2] == file.state[2], log.fate != "old", log.offset

        with self.reading(file) as content:
            if not content:
                return False
            for log in sorted(self.alike(content), key=preference, reverse=True):
                is_free = log.number not in self.files and _may_be(log, file, by_inode)
                if is_free and content.begins_with(log):
                    self.files[log.number] = file
                    return True
        return False

    def _search(self, taken: set[str]) -> None:
        """Once for each log that is missing: under any name, in its folder and in those within."""
        missing = [
            log for log in self._missing() if log.offset and log.fate in ("", "gone", "left")
        ]
        wanted = [log for log in missing if log.number not in self._searched and self._follows(log)]
        self._searched = {log.number for log in missing}
        by_inode = {log.state[0]: log.origin for log in wanted}
        by_stem = {Path(log.origin).stem: log.origin for log in wanted}
        for path, state in neighbours({log.origin for log in wanted}):
            name = Path(path).name
            stems = (name[:at] for at in range(len(name)) if not name[at].isalnum())
            origin = by_inode.get(state[0]) or next(filter(None, map(by_stem.get, stems)), None)
            # A file of the very same name in another folder is another site's log.
            if origin and (state[0] in by_inode or name != Path(origin).name) and path not in taken:
                file = Found(path, origin, state, is_matched=False)
                if not self._is_ours(file):
                    self._claim(file, by_inode=False)


def _may_be(log: Log, file: Found, by_inode: bool) -> bool:
    """If the file begins with the log's content."""
    is_same_inode = log.state[0] == file.state[0]
    if (by_inode and not is_same_inode) or (log.fate == "old" and file.is_matched):
        return False
    is_named_alike = Path(log.origin).name == Path(file.origin).name
    if is_named_alike and (file.is_rotation or log.fate != "left"):
        return True
    return (is_same_inode and log.path != file.path) or log.lines >= TELLING_LINES
