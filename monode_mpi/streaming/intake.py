"""Brings a site's new lines into its journal, from files and from pipes."""

import threading
from collections import deque
from collections.abc import Callable, Iterator
from itertools import chain

from monode_mpi.streaming.cutting import Cutter
from monode_mpi.streaming.finding import Finder
from monode_mpi.streaming.following import Follower
from monode_mpi.streaming.journal import Journal
from monode_mpi.streaming.log_reading import LogReader
from monode_mpi.streaming.logs import Advance, Lines, Log
from monode_mpi.streaming.pipes import Pipe
from monode_mpi.streaming.rotations import Found

# No more is read while so much waits.
MOST_WAITING_BYTES = 2**22


class Intake:
    """The journal must have been replayed."""

    def __init__(
        self,
        pattern: str,
        journal: Journal,
        cutter: Cutter,
        is_ours: Callable[[Found], bool],
        stop_requested: Callable[[], bool],
    ) -> None:
        self._journal, self._stop_requested = journal, stop_requested
        self._reader, self._note = LogReader(journal, cutter), cutter.note
        self._finder = Finder(pattern, journal, is_ours)
        self.follower = Follower(self._finder, journal, self._reader, cutter.note)
        self._sweep: Iterator[Advance] | None = None
        # By path and inode.
        self._pipes: dict[tuple[str, int], Pipe] = {}
        self._lock = threading.Lock()
        self._arrived: deque[Lines] = deque()
        self._arrived_bytes, self._has_news = 0, False

    @property
    def has_pipe(self) -> bool:
        return any(log.fate == "pipe" for log in list(self._journal.logs.values()))

    def read(self, room: int) -> bool:
        """About so many bytes. Says whether anything happened to the input."""
        is_resumed = self._sweep is not None
        self._sweep = self._sweep or self.follower.sweep()
        for advance in self._sweep:
            self._take(advance)
            if self._arrived_bytes >= room:
                break
        else:
            self._sweep = None
            self._tend_pipes()
        has_news, self._has_news = self._has_news, False
        return has_news or is_resumed or self.follower.is_in_doubt

    def arrived(self) -> list[Lines]:
        """In the order of the journal."""
        with self._lock:
            blocks, self._arrived_bytes = list(self._arrived), 0
            self._arrived.clear()
        return blocks

    def read_last(self) -> None:
        """For a clean stop: one more look, and then the rows that have no line end."""
        self._sweep = None
        self.read(MOST_WAITING_BYTES)
        self._sweep = None
        pipes = list(self._pipes.values())
        self.close()
        of_pipes = (self._reader.count_rest(pipe.log, "for now") for pipe in pipes)
        for advance in chain(self.follower.count_rests(), *of_pipes):
            self._take(advance)

    def close(self) -> None:
        while self._pipes:
            self._pipes.popitem()[1].close()

    def _take(self, advance: Advance) -> None:
        with self._lock:
            self._journal.append(advance)
            self._has_news = True
            if advance.block:
                self._arrived.append(advance.block)
                self._arrived_bytes += len(advance.block.data)

    def _tend_pipes(self) -> None:
        present = {(pipe.path, pipe.state[0]) for pipe in self._finder.pipes}
        for key, pipe in list(self._pipes.items()):
            if pipe.failure:
                raise pipe.failure
            if key not in present:
                self._pipes.pop(key).close()
        for path, inode in sorted(present - self._pipes.keys()):
            logs = list(self._journal.logs.values())
            known = (log for log in logs if log.fate == "pipe" and log.path == path)
            log = next(known, None) or Log(self._journal.new_number(), path, path, fate="pipe")
            for advance in self._reader.take_back(log):
                self._take(advance)
                (log,) = advance.logs
            try:
                self._pipes[path, inode] = Pipe(log, self._reader, self._take, self._has_room)
            except OSError as error:
                self._note(f"cannot read {path}: {error.strerror}")

    def _has_room(self) -> bool:
        return self._arrived_bytes < MOST_WAITING_BYTES or self._stop_requested()
