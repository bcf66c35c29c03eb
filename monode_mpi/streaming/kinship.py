"""The logs that a new file may be a copy or an edit of, and which of its rows they have counted."""

from pathlib import Path
from typing import NamedTuple

import numpy as np

from monode_mpi.core.vectors import Mask
from monode_mpi.data.files.locating import PACKED
from monode_mpi.streaming.contents import Content
from monode_mpi.streaming.edits import Hashes, Relation, compared
from monode_mpi.streaming.finding import Finder
from monode_mpi.streaming.journal import Journal
from monode_mpi.streaming.logs import Log
from monode_mpi.streaming.rotations import Found, origin_of

# Of each kind, and among so many logs of one name, so that a launch stays linear in the files.
MOST_RELATIVES, LINEAGE = 4, 40


class Overlap(NamedTuple):
    # By line.
    is_counted: Mask
    # The logs that have counted any.
    sources: list[Log]
    doubt: str


def relatives_of(file: Found, content: Content, journal: Journal, finder: Finder) -> list[Log]:
    origin = Path(file.origin)
    lineage = [log for log in journal.named(origin.name, LINEAGE) if log.lines]
    missing = [log for log in lineage if log.number not in finder.files and log.fate != "finished"]
    before = finder.by_path.get(file.path)
    groups = (
        [log for log in finder.alike(content) if log.lines][-MOST_RELATIVES:],
        missing[-MOST_RELATIVES:],
        [log for log in lineage if Path(log.origin).parent == origin.parent][-1:],
        [log for log in lineage if log.path == file.origin and log.number in finder.files],
        [journal.logs[before.number]] if before and before.lines else [],
    )
    return list({log.number: log for group in groups for log in group}.values())


def overlap_of(
    file: Found, hashes: Hashes, relatives: list[Log], journal: Journal, finder: Finder
) -> Overlap:
    rows, is_counted = np.flatnonzero(hashes), np.zeros(len(hashes), dtype=bool)
    sources, doubts, is_certain = [], [], False
    for log in relatives if len(rows) else ():
        relation = _relation(log, finder.files.get(log.number), file)
        known, is_sure = compared(journal.counted_rows(log), hashes[rows], relation)
        is_counted[rows] |= known
        sources += [log] * bool(known.any())
        is_certain |= is_sure and bool(known.any())
        doubts += ["what it held before" if log.path == file.path else log.path] * (not is_sure)
    if is_certain or not doubts:
        return Overlap(is_counted, sources, "")
    outcome = "they all count as new, from line 1"
    if sources:
        outcome = f"those up to line {np.flatnonzero(is_counted)[-1] + 1:,} do not count again"
    shared = f"the rows that {file.path} shares with {doubts[-1]}"
    return Overlap(is_counted, sources, f"cannot tell if {shared} are copies; {outcome}")


def _relation(log: Log, own: Found | None, file: Found) -> Relation:
    """`own` is where the log lies now."""
    if own is None:
        if log.fate == "left" and not file.is_rotation:
            return "emptied"
        return "elsewhere" if log.fate == "finished" and log.path != file.path else "vanished"
    name = Path(own.path).name
    if name.startswith(Path(file.path).name) and origin_of(name) == name != Path(file.path).name:
        return "vanished"  # An editor keeps the version before, as in events.csv.bak.
    if own.origin != file.origin:
        return "elsewhere"
    if PACKED.sub("", file.path) == PACKED.sub("", own.path):
        return "copied"
    if not own.is_rotation:  # It may have been emptied since, and filled with the very same rows.
        return "maybe refilled" if own.state[2] >= file.state[2] else "copied"
    if file.is_rotation:
        return "elsewhere" if file.is_matched else "rotated"
    # Between the copying and the emptying of a log, both files hold its rows.
    is_later = own.state[2] >= file.state[2] or own.state[1] < file.state[1]
    return "being rotated" if is_later and not PACKED.search(own.path) else "rotated"
