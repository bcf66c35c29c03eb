"""Follows a site's files through growth, rotation and edits, so that each line comes out once.

A sweep first finds each known log again, and reads it on. Any other file is compared with the logs
that it may stem from, and gives only the rows that are new.
"""

import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import NamedTuple

from monode_mpi.core.words import abridged, counted
from monode_mpi.data.files.locating import PACKED
from monode_mpi.streaming.contents import ChangedError, Content, advanced
from monode_mpi.streaming.finding import Finder
from monode_mpi.streaming.journal import Journal
from monode_mpi.streaming.kinship import overlap_of, relatives_of
from monode_mpi.streaming.log_reading import LogReader
from monode_mpi.streaming.logs import Advance, FileState, Log
from monode_mpi.streaming.rotations import Found

# A file that was changed in place may be in the middle of being written again.
GRACE_SECONDS, LONGEST_GRACE = 1.0, 10.0
# The last row of a file that has a successor counts once the file was left alone for so long.
QUIET_SECONDS = 5.0
# A file system's clock may lag by so many seconds.
CLOCK_SLACK = 2.0
OLD_BYTES, MOST_DOUBTS = 2**16, 10


class _Passed(NamedTuple):
    """A file that has nothing new. It may yet grow, and is looked at anew whenever it changes."""

    state: FileState
    # The missing logs of which it is what is left.
    logs: tuple[int, ...] = ()
    doubt: str = ""


class Follower:
    """The caller puts each `Advance` into the journal before it asks for the next."""

    def __init__(
        self, finder: Finder, journal: Journal, reader: LogReader, note: Callable[[str], None]
    ) -> None:
        self._finder, self._journal, self._reader, self._note = finder, journal, reader, note
        # By path; and since when a file is left to settle.
        self._passed: dict[str, _Passed] = {}
        self._settling: dict[str, float] = {}
        self._was_broken_off = False

    @property
    def is_in_doubt(self) -> bool:
        return bool(self._settling) or self._was_broken_off

    def sweep(self) -> Iterator[Advance]:
        self._was_broken_off = False
        try:
            yield from self._sweep()
        except ChangedError:
            self._was_broken_off = True

    def count_rests(self) -> Iterator[Advance]:
        """For a clean stop."""
        for number in sorted(self._finder.files):
            yield from self._reader.count_rest(self._journal.logs[number], "for now")

    def unfinished(self) -> list[str]:
        """The files whose last row waits for its end."""
        logs = (self._journal.logs[number] for number in self._finder.files)
        return [log.path for log in logs if log.rest.strip() and not log.rest_counts]

    def warnings(self) -> list[str]:
        logs = self._journal.file_logs()
        doubts = [own.doubt for own in logs] + [own.doubt for own in self._passed.values()]
        doubts += self._finder.unreadable.values()
        warnings = list(dict.fromkeys(filter(None, doubts)))
        if len(warnings) > MOST_DOUBTS:
            more = counted(len(warnings) - MOST_DOUBTS, "more file")
            warnings = [*warnings[-MOST_DOUBTS:], f"there are such doubts about {more}"]
        if gone := [log for log in logs if log.fate in ("gone", "left")]:
            places = abridged((f"{log.path} after line {log.lines:,}" for log in gone[::-1]), 5)
            files = counted(len(gone), "file")
            warnings.append(f"{files} cannot be found again, so any lines are lost from {places}")
        return warnings

    def _sweep(self) -> Iterator[Advance]:
        finder, journal = self._finder, self._journal
        files, was_found = finder.survey(), set(finder.files)
        if journal.started is None:
            for file in finder.rotations_so_far():
                yield from self._pass_over(file)
            journal.mark_start()
        loose, paths = finder.find_in_place(files), {file.path for file in files}
        if was_found - finder.files.keys():  # What passed for a copy may be all that is left.
            self._passed.clear()
        states = {file.path: file.state for file in loose}
        self._passed = {p: own for p, own in self._passed.items() if states.get(p) == own.state}
        loose = finder.find_moved([file for file in loose if file.path not in self._passed], paths)
        self._settling = {f.path: self._settling[f.path] for f in loose if f.path in self._settling}
        for number, file in sorted(finder.files.items()):
            yield from self._read_known(journal.logs[number], file)
        for file in loose:
            with finder.reading(file) as content:
                yield from self._read_other(file, content) if content else ()
            if PACKED.search(file.path) and file.path in finder.unreadable:  # That may take long.
                self._passed[file.path] = _Passed(file.state, doubt=finder.unreadable[file.path])
        yield from self._settle_fates(paths)
        yield from self._count_finished_rests()

    def _pass_over(self, file: Found) -> Iterator[Advance]:
        """A rotation from before the first launch. Packing may give it a new date."""
        with self._finder.reading(file) as content:
            if content and (start := content.read(0, OLD_BYTES)):
                log = Log(self._journal.new_number(), file.path, file.origin, file.state)
                yield Advance([advanced(log, start)._replace(fate="old")])

    def _read_known(self, log: Log, file: Found) -> Iterator[Advance]:
        fate = log.fate if log.fate in ("old", "finished") else ""
        if (log.path, log.state[0], log.fate) != (file.path, file.state[0], fate):
            if log.path != file.path and not fate:
                self._note(f"{log.path} is now {file.path}, and is read on from the same place")
            state = (
                file.state if log.state == file.state or fate == "old" else (file.state[0], 0, 0)
            )
            log = log._replace(path=file.path, origin=file.origin, state=state, fate=fate)
            yield Advance([log])
        if log.state != file.state and fate != "old":
            with self._finder.reading(file) as content:
                if content and log.checksum is None:
                    log = log._replace(checksum=content.checksum(log.offset))
                yield from self._reader.read_on(log, content) if content else ()

    def _read_other(self, file: Found, content: Content) -> Iterator[Advance]:
        finder, journal = self._finder, self._journal
        if self._is_old(file, content):
            self._passed[file.path] = _Passed(content.state)
            return
        relatives = relatives_of(file, content, journal, finder)
        if self._must_settle(file, relatives):
            return
        log = Log(journal.new_number(), file.path, file.origin, (file.state[0], 0, 0))
        if relatives:
            hashes, has_rest = self._reader.all_hashes(log, content)
            is_counted, sources, doubt = overlap_of(file, hashes, relatives, journal, finder)
            is_copy = any(own.number in finder.files for own in sources)
            edited = [own for own in sources if own.number not in finder.files]
            # What is left of a shortened file may yet grow back, unless it has been rotated.
            may_wait = is_copy or not (has_rest or (edited and (doubt or file.is_rotation)))
            if may_wait and is_counted[hashes != 0].all():
                numbers = tuple(own.number for own in edited)
                self._passed[file.path] = _Passed(content.state, numbers, doubt)
                return
            for own in edited:
                yield from self._replace(own)
            if sources:
                rows = counted(int(is_counted.sum()), "row")
                self._note(f"{file.path} was edited or copied; {rows} of it were counted before")
                journal.write_hashes(log.number, 0, (hashes + is_counted).tobytes())
            log = log._replace(compared_lines=len(hashes) * bool(sources), doubt=doubt)
        for advance in self._reader.read_on(log, content):
            if advance.logs[0].offset or self._reader.has_last_row(advance.logs[0]):
                yield advance
        if log.number in journal.logs:
            finder.add(journal.logs[log.number], file)
        else:
            self._passed[file.path] = _Passed(content.state)

    def _is_old(self, file: Found, content: Content) -> bool:
        """Whether it is a rotation from before the first launch, or a packed copy of one."""
        if file.is_matched:
            return False
        old = (log for log in self._finder.alike(content) if log.fate == "old")
        is_earlier = file.state[2] / 1e9 < (self._journal.started or 0) - CLOCK_SLACK
        return is_earlier or any(map(content.begins_with, old))

    def _must_settle(self, file: Found, relatives: list[Log]) -> bool:
        missing = (log for log in relatives if log.number not in self._finder.files)
        is_rewritten = any(log.state[0] == file.state[0] and not log.fate for log in missing)
        since = self._settling.pop(file.path, time.monotonic())
        is_fresh = abs(time.time() - file.state[2] / 1e9) < GRACE_SECONDS
        if is_rewritten and is_fresh and time.monotonic() - since < LONGEST_GRACE:
            self._settling[file.path] = since
        return file.path in self._settling

    def _replace(self, log: Log) -> Iterator[Advance]:
        yield from self._reader.take_back(log)
        yield Advance([log._replace(fate="replaced", rest="", rest_counts="")])

    def _settle_fates(self, paths: set[str]) -> Iterator[Advance]:
        files, changed = self._finder.files, []
        newest = files.get(max(files, default=0))
        shortened = {number for own in self._passed.values() for number in own.logs}
        for log in self._journal.file_logs():
            file, fate = files.get(log.number), log.fate
            if fate in ("old", "replaced") or (self._settling and not file):
                continue
            if file and newest:
                is_succeeded = file.is_rotation or file.origin != newest.origin
                if is_succeeded and file is not newest and file.state[2] <= newest.state[2]:
                    fate = "finished" if log.state == file.state else fate
            elif log.number in shortened:
                fate = ""
            elif not log.offset:  # It has no marks, so it is read from its start if it is found.
                yield from self._replace(log)
            elif log.path == log.origin and log.path in paths:
                fate = "left"
            elif not fate and (log.path in paths or not Path(log.path).exists()):
                fate = "gone"
            changed += [log._replace(fate=fate)] * (fate != log.fate)
        if changed:
            yield Advance(changed)

    def _count_finished_rests(self) -> Iterator[Advance]:
        for log in [log for log in self._journal.file_logs() if log.rest]:
            file = self._finder.files.get(log.number)
            is_done = log.fate == "finished" or bool(file and not file.is_matched)
            is_quiet = time.time() - log.state[2] / 1e9 >= QUIET_SECONDS
            if log.fate in ("gone", "left") or (is_done and is_quiet):
                yield from self._reader.count_rest(log, "for good")
