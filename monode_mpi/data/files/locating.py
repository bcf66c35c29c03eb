"""Finding a file in a folder or zip, and reading its bytes whatever the compression."""

import bz2
import gzip
import hashlib
import io
import lzma
import re
import zipfile
import zlib
from collections.abc import Iterator, Sequence
from itertools import chain
from pathlib import Path
from typing import Any, TypeAlias, cast

from monode_mpi.core.errors import InputError, require
from monode_mpi.core.words import abridged

Source: TypeAlias = Path | zipfile.Path

# MovieLens 32M unpacks to 0.9 GB.
MAX_UNPACKED_BYTES = 2**31
CHUNK_BYTES = 2**20


def _zstd_stream(file: Any) -> Any:
    import pyarrow as arrow

    return arrow.CompressedInputStream(file, "zstd")


DECOMPRESSORS: dict[bytes, Any] = {
    b"\x28\xb5\x2f\xfd": _zstd_stream,
    b"\x1f\x8b": gzip.open,
    b"\xfd7zXZ\x00": lzma.open,
    **{b"BZh%d1AY" % level: bz2.open for level in range(1, 10)},
}
PACKED = re.compile(r"\.(gz|bz2|xz|zst)$")
READ_ERRORS = (OSError, EOFError, RuntimeError, zlib.error, lzma.LZMAError, zipfile.BadZipFile)


def plain_name(source: Source) -> str:
    """The name in lower case, without the ending of a compressed file."""
    return PACKED.sub("", source.name.lower())


def locate(path: Path, usual_names: Sequence[str] = ()) -> Source:
    """The file that `path` means: itself, or in a folder or zip the usual or the only file."""
    try:
        require(path.exists(), f"{path} does not exist")
        require(path.is_dir() or path.is_file(), f"{path} is a pipe or device; save it as a file")
        if path.is_dir():
            return _pick(path, usual_names)
        with path.open("rb") as file:
            if file.read(4) not in (b"PK\x03\x04", b"PK\x05\x06"):
                return path
        archive = zipfile.Path(path)
        names = archive.root.namelist()
        if "xl/workbook.xml" in names or (names and all(n.endswith(".npy") for n in names)):
            return path  # Formats that are zips themselves.
        require(
            "[Content_Types].xml" not in names and "mimetype" not in names,
            f"{path} is a document, or a spreadsheet that is not .xlsx; save it as CSV",
        )
        return _pick(archive, usual_names)
    except READ_ERRORS as error:
        raise _unreadable(path, error) from None


def beside(source: Source, names: Sequence[str]) -> Source | None:
    """The first of `names` that lies in the same folder as `source`."""
    try:
        siblings = {plain_name(entry): entry for entry in _entries(cast(Source, source.parent))}
    except OSError:
        return None
    return next((siblings[name] for name in names if name in siblings), None)


def decompressor_of(start: bytes) -> Any:
    """None for a file that is not compressed."""
    return next((f for magic, f in DECOMPRESSORS.items() if start.startswith(magic)), None)


def chunks(source: Source) -> Iterator[bytes]:
    """The unpacked bytes, a piece at a time."""
    try:
        require_size(source, stored_size(source))
        with source.open("rb") as file:
            start = file.read(8)
        with source.open("rb") as file:
            unpack = decompressor_of(start)
            stream, total = unpack(file) if unpack else file, 0
            while chunk := stream.read(CHUNK_BYTES):
                total += len(chunk)
                require_size(source, total)
                yield chunk
    except READ_ERRORS as error:
        raise _unreadable(source, error) from None


def require_size(source: object, unpacked_bytes: int) -> None:
    if unpacked_bytes > MAX_UNPACKED_BYTES:
        limit = f"the limit of {MAX_UNPACKED_BYTES // 2**30} GiB unpacked"
        raise InputError(f"{source} is larger than {limit}")


def seekable(source: Source) -> io.BytesIO:
    """All the unpacked bytes, for a library that jumps about in them."""
    for _ in chunks(source):
        pass  # Meets the size limit before any memory is taken.
    content = io.BytesIO()
    content.writelines(chunks(source))
    content.seek(0)
    return content


def members(source: Source) -> list[str]:
    """The names in a zip, once it is known that all together meet the size limit."""
    try:
        with zipfile.ZipFile(seekable(source)) as archive:
            require_size(source, sum(member.file_size for member in archive.infolist()))
            return archive.namelist()
    except READ_ERRORS as error:
        raise _unreadable(source, error) from None


def checksum(*sources: Source) -> str:
    """SHA-256 of the unpacked bytes."""
    digest = hashlib.sha256()
    for chunk in chain.from_iterable(map(chunks, sources)):
        digest.update(chunk)
    return digest.hexdigest()


def stored_size(source: Source) -> int:
    if isinstance(source, Path):
        return source.stat().st_size
    return source.root.getinfo(source.at).file_size


def _entries(folder: Source) -> list[Source]:
    visible = (entry for entry in folder.iterdir() if not entry.name.startswith((".", "__MACOSX")))
    return sorted(visible, key=str)


def _pick(folder: Source, usual_names: Sequence[str]) -> Source:
    entries = _entries(folder)
    files = [entry for entry in entries if entry.is_file()]
    nested = [f for entry in entries if entry.is_dir() for f in _entries(entry) if f.is_file()]
    for candidates in (files, nested):
        usual = [file for file in candidates if plain_name(file) in usual_names]
        require(len(usual) <= 1, f"{folder} holds several candidates; name one: {abridged(usual)}")
        if usual:
            return usual[0]
    if len(files + nested) == 1:
        return (files + nested)[0]
    wanted = " or ".join(usual_names) or "single file"
    raise InputError(f"{folder} holds no {wanted}; name the file itself")


def _unreadable(source: Source, error: Exception) -> InputError:
    cause = getattr(error, "strerror", None) or f"it is damaged or cut short ({error})"
    return InputError(f"cannot read {source}: {cause}")
