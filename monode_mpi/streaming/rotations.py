"""Which files a pattern stands for: those that it matches, and what rotation has made of them."""

import os
import re
import stat
from collections.abc import Callable, Collection, Iterator
from contextlib import suppress
from fnmatch import fnmatchcase
from pathlib import Path
from typing import NamedTuple

from monode_mpi.core.words import natural_order
from monode_mpi.data.files.locating import PACKED
from monode_mpi.settings.site_files import matching
from monode_mpi.streaming.contents import state_of
from monode_mpi.streaming.logs import FileState

STAMP = r"\d[\d._:T-]*"
# events.csv.2 and events.csv-20270101; and events.2.csv and events-2027-01-01.csv.
STAMP_BEHIND = re.compile(rf"(.+?[^\d._-]\d*)[._-]{STAMP}")
STAMP_WITHIN = re.compile(
    rf"(.+?)(?:\.{STAMP}|[_-](?=(?:19|20)\d\d-?\d\d|\d{{10}}){STAMP})(\.[a-zA-Z]\w*)"
)


class Found(NamedTuple):
    path: str
    # Its own path, or that of which it is a rotation.
    origin: str
    state: FileState
    is_matched: bool
    is_pipe: bool = False

    @property
    def is_rotation(self) -> bool:
        return self.origin != self.path


def origin_of(name: str) -> str:
    """The name that a file had before it was rotated."""
    name = PACKED.sub("", name)
    if within := STAMP_WITHIN.fullmatch(name):
        return within[1] + within[2]
    behind = STAMP_BEHIND.fullmatch(name)
    return behind[1] if behind else name


def survey(
    pattern: str, archives: Collection[tuple[str, str]], is_ours: Callable[[Found], bool]
) -> list[Found]:
    """The older first. `archives` are folders to which rotations have gone, with their origin."""
    pattern_path = Path(pattern).expanduser()

    def origin(path: str) -> str:
        """A file that is named in full is no rotation, even if its name has a number."""
        folder, name = os.path.split(path)
        return (
            path if name in (pattern_path.name, own := origin_of(name)) else str(Path(folder, own))
        )

    matched = [str(Path(path).expanduser()) for path in matching(pattern)]
    files = [found_at(path, origin(path), is_matched=True) for path in matched]
    for folder in matching(str(pattern_path.parent)):
        for name in _names_in(folder):
            own = next((n for n in _earlier_names(name) if _fits(n, pattern_path.name)), None)
            if own and not _fits(name, pattern_path.name):
                files.append(found_at(str(Path(folder, name)), origin(str(Path(folder, own)))))
    for folder, path in archives:
        names = (name for name in _names_in(folder) if Path(path).name in _earlier_names(name))
        files += [found_at(str(Path(folder, name)), path) for name in names]
    # A link is the same file as that to which it leads.
    by_state = {own.state: own for own in reversed(files) if own and not is_ours(own)}
    return sorted(by_state.values(), key=age_order)


def is_in_pattern(path: str, pattern: str) -> bool:
    return _fits(path, str(Path(pattern).expanduser()))


def age_order(own: Found) -> tuple[object, ...]:
    return natural_order(own.origin), not own.is_rotation, own.state[2], natural_order(own.path)


def neighbours(origins: Collection[str]) -> Iterator[tuple[str, FileState]]:
    """The files in the folders of these, and in the folders within those."""
    folders = {str(Path(origin).parent) for origin in origins}
    paths = [Path(folder, name) for folder in folders for name in _names_in(folder)]
    paths += [path / name for path in paths if path.is_dir() for name in _names_in(str(path))]
    for path in paths:
        if (own := found_at(str(path), "")) and not own.is_pipe:
            yield own.path, own.state


def found_at(path: str, origin: str, is_matched: bool = False) -> Found | None:
    with suppress(OSError):
        facts = Path(path).stat()
        is_pipe = stat.S_ISFIFO(facts.st_mode)
        if stat.S_ISREG(facts.st_mode) or (is_pipe and is_matched):
            return Found(path, origin, state_of(facts), is_matched, is_pipe)
    return None


def _earlier_names(name: str) -> list[str]:
    """A name may itself end in a number, so each place at which a stamp could start is tried."""
    bare = PACKED.sub("", name)
    cuts = [at.start() for at in re.finditer(rf"[._-](?={STAMP}$)", bare)]
    # After a name without an ending, only a dot or a date marks a rotation: site-1 is not site's.
    behind = [bare[:at] for at in cuts if "." in bare[: at + 1] or len(bare) - at > 8]
    within = STAMP_WITHIN.fullmatch(bare)
    return [own for own in (bare, *behind, within and within[1] + within[2]) if own and own != name]


def _fits(name: str, pattern: str) -> bool:
    is_hidden = name.startswith(".") and not pattern.startswith(".")
    return name == pattern or (fnmatchcase(name, pattern) and not is_hidden)


def _names_in(folder: str) -> list[str]:
    with suppress(OSError):
        return os.listdir(folder)  # noqa: PTH208 (A Path for each name would take far longer.)
    return []
