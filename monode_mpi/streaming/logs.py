"""What a stream knows of each file. A log is known by its content, wherever it lies by now."""

from collections.abc import Sequence
from typing import Any, Literal, NamedTuple, Self

from monode_mpi.data.files.text_format import TextFormat

# A file's inode, its size and when it was last written.
FileState = tuple[int, int, int]


class Mark(NamedTuple):
    """A stretch of bytes, by its length and its CRC-32."""

    size: int = 0
    checksum: int = 0


class Log(NamedTuple):
    number: int
    # Where it was last seen, and the name of which that may be a rotation.
    path: str
    origin: str
    # As the file was when nothing more could be read, but for its inode, which is always known.
    state: FileState = (0, 0, 0)
    # What has been read. The checksum of all of it is unknown for a log of format 1.
    offset: int = 0
    lines: int = 0
    checksum: int | None = 0
    head: Mark = Mark()
    tail: Mark = Mark()
    form: TextFormat | None = None
    # Whether the offset lies within a line that is too long.
    is_skipping: bool = False
    # In an edited file, so many lines were compared with those that had been counted before.
    compared_lines: int = 0
    # The beginning of a row that has no line end, as Latin-1; and why it counts, if it does.
    rest: str = ""
    rest_counts: Literal["", "for now", "for good"] = ""
    # "old" is from before the first launch, "finished" has a later file, and "replaced" lives on in
    # an edited one. "gone" may have had more lines, and "left" is gone from a path now in use.
    fate: Literal["", "old", "finished", "replaced", "gone", "left", "pipe"] = ""
    doubt: str = ""

    @classmethod
    def from_json(cls, stored: Sequence[Any]) -> Self:
        log = cls(*stored)
        return log._replace(
            state=(log.state[0], log.state[1], log.state[2]),
            head=Mark(*log.head),
            tail=Mark(*log.tail),
            form=log.form and TextFormat.from_json(log.form),
        )


class Lines(NamedTuple):
    """Whole rows of one file, in UTF-8."""

    path: str
    first_line: int
    form: TextFormat | None
    data: bytes
    # A "provisional" row has no line end, and a "long" one is only the start of its line.
    kind: Literal["rows", "provisional", "long"] = "rows"
    # Of a row without a line end, the number of its log. It is taken back if the row grows.
    rest_of: int | None = None
    is_taken_back: bool = False


class Advance(NamedTuple):
    """What one reading has changed. The lines are of the first log, and so are their hashes."""

    logs: Sequence[Log]
    block: Lines | None = None
    hashes: bytes = b""
