"""How a rank ends after it has lost another, when MPI_Finalize may hang."""

import atexit
import gc
import io
import os
import sys
from collections.abc import Callable
from contextlib import suppress
from typing import NoReturn


def after_exit_hooks(action: Callable[[], None]) -> None:
    """Runs `action` after every `atexit` hook, whenever that was registered, and before MPI ends.

    Python lets go of the hooks' arguments only once it has run them all.
    """

    class Last:
        def __del__(self) -> None:
            action()

    atexit.register(id, Last())


def leave_tidily(status: int) -> NoReturn:
    """Ends the process without MPI_Finalize, but first closes every file as Python would."""
    standard = [s for s in (sys.stdout, sys.stderr) if s is not None]
    kept = [*standard, *(getattr(stream, "buffer", None) for stream in standard)]
    gc.unfreeze()
    # `isinstance` would ask each object for its class, which a lazy proxy takes for a use.
    files = [thing for thing in gc.get_objects() if issubclass(type(thing), io.IOBase)]
    for file in sorted(files, key=_nearness_to_disk):
        with suppress(Exception):
            if file not in kept and not isinstance(file, io.FileIO):
                file.close()
    leave_at_once(status)


def leave_at_once(status: int) -> NoReturn:
    for stream in (sys.stdout, sys.stderr):
        with suppress(Exception):
            stream.flush()
    os._exit(status)


def _nearness_to_disk(file: io.IOBase) -> int:
    """A text or gzip file writes into another as it closes, so it must close first."""
    if isinstance(file, io.TextIOBase):
        return 0
    return 2 if isinstance(getattr(file, "raw", None), io.FileIO) else 1
