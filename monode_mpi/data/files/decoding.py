"""From bytes to UTF-8. chardet tells Unicode from a code page, but no one code page from others."""

import re
from collections.abc import Callable
from functools import lru_cache

WIDE = ("utf-16-le", "utf-16-be", "utf-32-le", "utf-32-be")
WESTERN = "cp1252"
# Stands for a byte that the encoding lacks. No text holds it.
NOT_TEXT = b"\0"
NOT_TEXT_CAUSE = "the line holds a byte that is not text; see --encoding"
ASCII_AS_SPACES = bytes.maketrans(bytes(range(128)), b" " * 128)


def _encoding_of(sample: bytes) -> str | None:
    import chardet

    candidates = ("utf-8", *WIDE, WESTERN)
    found = chardet.detect(
        sample, max_bytes=len(sample), compat_names=False, include_encodings=candidates
    )
    return found["encoding"]


_encoding_of_words = lru_cache(2**14)(_encoding_of)


def wide_encoding(start: bytes) -> str | None:
    """UTF-16 or UTF-32, if a file that starts so is in one. Their line ends hold a zero."""
    found = _encoding_of(start[: 2**16]) if NOT_TEXT in start[: 2**16] else None
    return found if found in WIDE else None


def as_utf8(lines: bytes, code_page: str | None, note: Callable[[str], None]) -> bytes:
    """Unless a code page is named, each line goes by itself, as joined files need it."""
    if lines.isascii():
        return lines
    words = b" ".join(set(lines.translate(ASCII_AS_SPACES).split())) + b" "
    if (_encoding_of_words if len(words) < 200 else _encoding_of)(words) == "utf-8":
        return lines
    if not code_page and len(each := lines.splitlines(keepends=True)) > 1:
        return b"".join(as_utf8(line, None, note) for line in each)
    text = lines.decode(code_page or WESTERN, errors="replace")
    if not code_page:
        note(text)
    return text.replace("\ufffd", NOT_TEXT.decode()).encode()


def code_page_note(line: str) -> str:
    sample = re.findall(r"[^,;\t|\"]{0,20}[^\0-\x7f][^,;\t|\"]{0,20}", line.strip("\r\n"))[0]
    return (
        f"not Unicode, so read as Windows-1252, as in {sample!r}; if that looks wrong, name the "
        "code page in --encoding, such as cp1250"
    )


def with_newlines(text: bytes) -> bytes:
    return text.replace(b"\r\n", b"\n").replace(b"\r", b"\n") if b"\r" in text else text
