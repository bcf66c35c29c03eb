"""The MovieLens archives that may be downloaded but not redistributed."""

import hashlib
import io
import os
import ssl
import time
import zipfile
from http.client import HTTPException
from pathlib import Path
from urllib.error import HTTPError
from urllib.request import urlopen

from platformdirs import user_cache_path

from monode_mpi.core.archive import atomic_file
from monode_mpi.core.errors import InputError, require

HOME = "https://files.grouplens.org/datasets/movielens"
MD5 = {"ml-1m": "c4d9eecfca2ab87c1945afe126590906", "ml-100k": "0e33842e24a9c977be4e0107933c0723"}
MAX_DOWNLOAD_BYTES = 2**26
# Seconds before each try.
PAUSES = (0, 1, 2, 4)
TERMS = (
    "{name} is by GroupLens Research (Harper and Konstan, 2015). Terms of use, in short: for "
    "research; cite it; imply no endorsement; no redistribution or commercial use without "
    "permission. The README in {path} has them in full"
)


def cached_archive(name: str, notes: list[str]) -> Path:
    """The verified zip in the user's cache, downloaded if it is not there yet."""
    path = Path(os.environ.get("MONODE_CACHE") or user_cache_path("monode-mpi")) / f"{name}.zip"
    url = f"{os.environ.get('MONODE_MOVIELENS_URL', HOME).rstrip('/')}/{name}.zip"
    if path.is_file():
        require(
            _is_genuine(name, path.read_bytes()),
            f"{path} has the wrong checksum; delete it to download it again",
        )
    else:
        try:
            content = _download(url, name)
        except InputError as error:
            raise InputError(
                f"cannot download {url}: {error}; fetch it elsewhere and put it at {path}, give "
                "--data your own copy, or name a mirror in MONODE_MOVIELENS_URL"
            ) from None
        with atomic_file(path) as file:
            file.write(content)
    notes.append(TERMS.format(name=name, path=path))
    return path


def _download(url: str, name: str) -> bytes:
    """Tries again after a fault that may pass.

    Pooch would bring six more packages, and tries again after a 404 or a bad certificate too.
    """
    for pause in PAUSES:
        time.sleep(pause)
        try:
            with urlopen(url, timeout=30) as response:
                content = response.read(MAX_DOWNLOAD_BYTES)
                is_cut = bool(getattr(response, "length", 0)) and len(content) < MAX_DOWNLOAD_BYTES
        except (OSError, HTTPException, ValueError) as error:
            cause, reason = str(error), getattr(error, "reason", None)
            if isinstance(reason, ssl.SSLCertVerificationError):
                raise InputError(f"the server's certificate is not valid ({reason})") from None
            if isinstance(error, HTTPError) and error.code < 500 and error.code not in (408, 429):
                raise InputError(cause) from None
            continue
        if _is_genuine(name, content):
            return bytes(content)
        is_cut |= content.startswith(b"PK") and not zipfile.is_zipfile(io.BytesIO(content))
        require(is_cut, "what arrived has the wrong checksum")
        cause = f"the transfer was cut off after {len(content):,} bytes"
    raise InputError(f"{cause}, at the last of {len(PAUSES)} tries")


def _is_genuine(name: str, content: bytes) -> bool:
    return hashlib.md5(content, usedforsecurity=False).hexdigest() == MD5[name]
