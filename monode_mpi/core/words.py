"""Numbers and users' text, as they are shown to people."""

import os
import re
import sys
from collections.abc import Collection, Iterable
from typing import TextIO


def say(text: str) -> None:
    show(f"{printable(text)}\n", sys.stderr)


def show(text: str, stream: TextIO) -> None:
    """A reader that has had enough, such as `head`, does not end the job."""
    try:
        stream.write(text)
        stream.flush()
    except BrokenPipeError:
        # Python flushes the stream once more when it exits.
        os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())


def printable(text: str) -> str:
    """`text` on one line, with nothing that a terminal would act on."""
    return "".join(character if character.isprintable() else " " for character in text)


def one_line(name: object) -> str:
    return " ".join(str(name).splitlines())


def abridged(names: Iterable[object], most: int = 8) -> str:
    words = [str(name) for name in names]
    rest = f" and {len(words) - most} more" if len(words) > most else ""
    return ", ".join(words[:most]) + rest


def plural(number: int, noun: str) -> str:
    return noun if number == 1 else f"{noun}s"


def counted(number: int, noun: str) -> str:
    return f"{number:,} {plural(number, noun)}"


def who(rank: int, file: object) -> str:
    return f"agent {rank} ({file})" if file else f"agent {rank}"


def natural_order(name: object) -> list[str | int]:
    """Sorts node2 before node10."""
    pieces = re.split(r"([0-9]+)", str(name))
    return [int(piece) if index % 2 else piece for index, piece in enumerate(pieces)]


def spelled(name: str) -> str:
    """A setting's name as its flag spells it."""
    return name.replace("_", "-")


def duration(seconds: float) -> str:
    if seconds < 100:
        return f"{seconds:.{2 if seconds < 10 else 0}f} s"
    return f"{seconds / 60:.0f} min" if seconds < 6000 else f"{seconds / 3600:.1f} h"


def in_units(size: float) -> str:
    if size < 1e6:
        return f"{size / 1e3:,.0f} kB"
    if size < 1e7:
        return f"{size / 1e6:.1f} MB"
    return f"{size / 1e9:,.1f} GB" if size >= 1e9 else f"{size / 1e6:,.0f} MB"


def merged_notes(notes: Iterable[str], files: Collection[str | None]) -> list[str]:
    """A note that the files of several sites have alike is given once."""
    files_of: dict[str, list[str]] = {}
    for note in dict.fromkeys(notes):
        file, _, remark = note.partition(": ")
        if file in files:
            files_of.setdefault(remark, []).append(file)
        else:
            files_of.setdefault(note, [])
    return [f"{abridged(own, 3)}: {remark}" if own else remark for remark, own in files_of.items()]
