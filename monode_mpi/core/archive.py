"""Files that appear whole or not at all, and the checkpoint file format."""

import io
import json
import os
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from itertools import chain
from pathlib import Path
from typing import Any, BinaryIO, Literal

import numpy as np

from monode_mpi import __version__
from monode_mpi.core.errors import InputError, StorageError, require
from monode_mpi.core.state import State
from monode_mpi.core.words import printable

# Version 2 added the sums of a relay and items that came and went, and version 3 the items' ids.
CHECKPOINT_FORMAT = 3


class DamagedArchiveError(InputError):
    """The file is cut short, altered or no checkpoint at all."""


@contextmanager
def atomic_file(path: Path, is_private: bool = False) -> Iterator[BinaryIO]:
    """A file that takes the place of `path` only once all of it is on disk."""
    # Not the process id, which jobs on two hosts may share.
    partial = path.with_name(f".{path.name}.{os.urandom(6).hex()}.partial")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with private_file(partial, "wb") if is_private else partial.open("wb") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        partial.replace(path)
        _sync_folder(path.parent)
    except OSError as error:
        raise StorageError(f"cannot write {path}: {error.strerror or error}") from None
    finally:
        with suppress(OSError):
            partial.unlink()


def private_file(path: Path, mode: Literal["ab", "wb"]) -> BinaryIO:
    """Only its owner may read it, from the moment that it exists. It keeps what it holds."""
    return open(path, mode, opener=lambda name, flags: os.open(name, flags & ~os.O_TRUNC, 0o600))


def write_text(path: Path, text: str) -> None:
    with atomic_file(path) as file:
        file.write(text.encode(errors="backslashreplace"))


def write_json(path: Path, content: object) -> None:
    write_text(path, json.dumps(content, indent=1, ensure_ascii=False, allow_nan=False) + "\n")


def write_csv(path: Path, rows: Iterable[Mapping[str, Any]]) -> None:
    rows = list(rows)
    fullest = max(rows, key=len)
    write_text(path, csv_text(list(fullest), ([row.get(n) for n in fullest] for row in rows)))


def csv_text(names: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    import csv

    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(map(inert, row) for row in chain([names], rows))
    return text.getvalue()


def stamp(format_version: int) -> dict[str, object]:
    """What every file of ours starts with."""
    return {"format_version": format_version, "release": __version__}


def read_json(path: Path, newest_format: int) -> dict[str, Any]:
    """A JSON file of ours, whose `format_version` this release can read."""
    try:
        content: dict[str, Any] = json.loads(path.read_bytes())
        version = int(content["format_version"])
    except (OSError, ValueError, KeyError, TypeError) as error:
        raise InputError(f"{path} is damaged or not from monode-mpi ({error!r})") from None
    _require_known_format(path, version, newest_format)
    return content


def write_archive(path: Path, header: Mapping[str, object], state: State) -> None:
    text = json.dumps({**stamp(CHECKPOINT_FORMAT), "arrays": len(state), **header})
    arrays: dict[str, Any] = {"header": np.array(text), **state}
    with atomic_file(path) as file:
        np.savez(file, **arrays)


def read_archive(path: Path) -> tuple[dict[str, Any], State]:
    """The header and arrays of a checkpoint. The zip's checksums expose any damage."""
    import zlib
    from zipfile import BadZipFile, ZipFile

    damaged = DamagedArchiveError(f"{path} is damaged or is not a checkpoint")
    unreadable = (OSError, EOFError, RuntimeError, BadZipFile, zlib.error)
    try:
        # numpy alone may stop reading a damaged array before the end, where its sum is checked.
        with ZipFile(path) as members:
            if members.testzip():
                raise damaged
        with path.open("rb") as file, np.load(file, allow_pickle=False) as archive:
            state = dict(archive)
        header = json.loads(state.pop("header").item())
        version = int(header["format_version"])
    except FileNotFoundError:
        raise DamagedArchiveError(f"{path} does not exist") from None
    except (*unreadable, ValueError, KeyError, TypeError):
        raise damaged from None
    _require_known_format(path, version, CHECKPOINT_FORMAT)
    if header.get("arrays") != len(state):  # No checksum covers the zip's list of members.
        raise damaged
    return header, state


def inert(value: object) -> object:
    """A spreadsheet would run text that starts like a formula, unless a quote comes first."""
    if not isinstance(value, str) or re.fullmatch(r"[+-]?\d+(\.\d+)?", value):
        return value
    text = printable(value)
    return f"'{text}" if text.lstrip().startswith(("=", "+", "-", "@")) else text


def _require_known_format(path: Path, version: int, newest: int) -> None:
    require(
        version <= newest,
        f"{path} has format version {version}, but this release reads up to {newest}; "
        "install a newer checkout of the project",
    )


def _sync_folder(folder: Path) -> None:
    with suppress(OSError):  # Some network file systems cannot sync a folder.
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)
