"""Which rows of a file were counted before, in another file or in an earlier version of it.

Each row is known by a hash. Rows may repeat by nature, so equal rows alone prove little. A run of
rows that is too long to recur by chance does.
"""

import math
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray
from xxhash import xxh3_64_intdigest

from monode_mpi.core.vectors import Array, Indices, Mask
from monode_mpi.data.files.records import record_starts
from monode_mpi.data.files.text_format import TextFormat

Hashes = NDArray[np.uint64]
# A spreadsheet that saves a file may change its separator and its quotes.
AS_COMMAS, IGNORED = bytes.maketrans(b";\t|", b",,,"), b'" '
# So many different rows in the same order are no chance.
TELLING_ROWS = 10
LONGEST_RUN = 32
# What has become of the log with which a file is compared.
Relation = Literal[
    "vanished",  # It is nowhere to be found.
    "emptied",  # It is not found, and its file has held something else since.
    "rotated",  # The file has taken its place.
    "being rotated",  # It is a copy of the file, which is yet to be emptied.
    "copied",  # The file is named as its rotation.
    "maybe refilled",  # The same, and the log was written to since.
    "elsewhere",
]


class Verdict(NamedTuple):
    is_counted: Mask
    is_sure: bool = True


def hashes_of(text: bytes, form: TextFormat | None, first_line: int) -> Hashes:
    """An even number for each line. It is 0 where no row starts."""
    lines = text.translate(AS_COMMAS, IGNORED).split(b"\n")[:-1]
    if form and form.separator and len(starts := record_starts(text, form.separator)) < len(lines):
        for start, stop in zip(starts.tolist(), [*starts[1:].tolist(), len(lines)], strict=True):
            lines[start:stop] = [b"\n".join(lines[start:stop]), *[b""] * (stop - start - 1)]
    hashes = np.fromiter(map(xxh3_64_intdigest, lines), np.uint64, len(lines))
    hashes[hashes == xxh3_64_intdigest(b"")] = 0
    hashes[: max(0, form.first_row - first_line) if form else 0] = 0
    return hashes >> np.uint64(1) << np.uint64(1)


def compared(old: Hashes, new: Hashes, relation: Relation) -> Verdict:
    """Of rows that were counted, and those of a file."""
    shorter, is_common = min(len(old), len(new)), _among(new, old)
    nothing = np.zeros(len(new), dtype=bool)
    if not is_common.any():
        return Verdict(nothing)
    if relation == "emptied":  # A slow editor, or else the next log.
        relation = "vanished" if len(old) >= TELLING_ROWS and _are_distinct(old) else "elsewhere"
    is_telling = len(np.unique(new[is_common])) >= TELLING_ROWS
    if (old[:shorter] == new[:shorter]).all():
        start = np.arange(len(new)) < shorter
        if relation == "rotated" or (relation == "being rotated" and not _are_distinct(old)):
            return Verdict(nothing, is_sure=not is_telling)
        if relation == "maybe refilled" and not (is_telling or _are_distinct(old)):
            return Verdict(nothing, is_sure=False)
        if relation == "elsewhere":
            return Verdict(start if is_telling else nothing, is_telling and len(new) > len(old))
        return Verdict(start, is_sure=is_telling or _are_distinct(old))
    common = int(is_common.sum())
    # If these were common by chance, about so many rows would repeat within the two files.
    repeats = common * (len(old) / len(new) + len(new) / len(old)) / 2
    is_no_chance = 2 * common >= shorter or (repeats >= 4 and _are_distinct(new))
    if relation == "vanished" and is_no_chance and _are_distinct(old):
        return Verdict(is_common, is_sure=common > 1)
    run = _run_length(old, len(new))
    in_new, in_old = _anchors(old, new, run)
    if len(in_new) and (is_telling or relation == "vanished" or len(in_new) > run):
        if _are_distinct(old):
            return Verdict(is_common)
        return Verdict(_aligned(old, new, in_old[-1] + run, in_new[-1] + run, run))
    if relation != "vanished":
        return Verdict(nothing)
    # Rows that only repeat a pattern, or that were put in another order.
    is_shuffled = common == len(old) > 0.9 * len(new)
    is_alike = np.isin(_runs(old, run), _runs(new, run)).sum() > len(old) / 2
    return Verdict(is_common if is_shuffled or is_alike else nothing, is_sure=False)


def _are_distinct(rows: Hashes) -> bool:
    return len(np.unique(rows)) == len(rows)


def _among(new: Hashes, old: Hashes) -> Mask:
    """A row that was there three times accounts for its first three."""
    order, old = new.argsort(kind="stable"), np.sort(old)
    ordered, is_common = new[order], np.empty(len(new), dtype=bool)
    earlier = np.arange(len(new)) - ordered.searchsorted(ordered)
    is_common[order] = earlier < old.searchsorted(ordered, "right") - old.searchsorted(ordered)
    return is_common


def _run_length(old: Hashes, new_rows: int) -> int:
    """By chance, such a run is in both files once in a thousand times."""
    shares = np.unique(old, return_counts=True)[1] / len(old)
    information = max(-math.log(shares @ shares), 1e-9)
    return min(LONGEST_RUN, math.ceil(math.log(1000 * len(old) * new_rows) / information))


def _runs(rows: Hashes, length: int) -> Array:
    """A hash of the run that starts at each row."""
    count = max(0, len(rows) - length + 1)
    runs = np.zeros(count, np.uint64)
    for shift in range(length):
        runs = runs * np.uint64(0x9E3779B97F4A7C15) + rows[shift : shift + count]
    return runs


def _anchors(old: Hashes, new: Hashes, run: int) -> tuple[Indices, Indices]:
    """Where the runs that the old rows have only once start in the new rows, and in the old."""
    distinct, firsts, counts = np.unique(_runs(old, run), return_index=True, return_counts=True)
    distinct, firsts, runs = distinct[counts == 1], firsts[counts == 1], _runs(new, run)
    in_new = np.flatnonzero(np.isin(runs, distinct))
    return in_new, firsts[distinct.searchsorted(runs[in_new])]


def _aligned(old: Hashes, new: Hashes, old_end: int, new_end: int, run: int) -> Mask:
    """What follows the last common run was appended, even if a deleted row was just like it."""
    shorter = min(len(old) - old_end, len(new) - new_end)
    is_same = np.append(old[old_end:][:shorter] == new[new_end:][:shorter], False)
    old_end, new_end = old_end + int(is_same.argmin()), new_end + int(is_same.argmin())
    is_counted = np.zeros(len(new), dtype=bool)
    is_counted[:new_end] = _among(new[:new_end], old)
    if len(rest := old[old_end:]) <= 3 * run:  # An edit near the end leaves no whole run behind it.
        near = slice(new_end, new_end + len(rest))
        is_counted[near] = _among(new[near], rest)
    return is_counted
