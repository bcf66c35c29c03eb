import bz2
import gzip
import lzma
import tracemalloc
import zipfile

import pytest
from hypothesis import given
from hypothesis import strategies as st

from monode_mpi import InputError
from monode_mpi.data.files import locating, text
from monode_mpi.data.files.text import TextFile

WESTERN = "1,Amélie à Montréal\n2,Die Brücke\n"
RUSSIAN = "1,Москва слезам не верит\n2,Ирония судьбы\n3,Белое солнце пустыни\n"


def read(tmp_path, content, name="file.txt", encoding=None):
    path, notes = tmp_path / name, []
    path.write_bytes(content)
    return "".join(TextFile(locating.locate(path), notes, encoding).blocks()), notes


@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "latin-1"]
)
def test_encodings_and_line_ends(tmp_path, encoding, newline):
    decoded, notes = read(tmp_path, WESTERN.replace("\n", newline).encode(encoding))
    assert decoded == WESTERN and bool(notes) == (encoding == "latin-1")


@pytest.mark.parametrize("above", ["", "1,tea\n" * 300_000, "Zürich,1\n"])
def test_windows_1252_is_read_wherever_it_starts(tmp_path, above):
    line = "1,5 € \u2013 \u201eGruß\u201c\n"
    decoded, (note,) = read(tmp_path, above.encode() + line.encode("cp1252") * 3)
    assert decoded == above + line * 3 and "Gruß" in note


@pytest.mark.parametrize(("line", "page"), [("1,Łódź\n", "cp1250"), (RUSSIAN, "cp1251")])
def test_another_code_page_gets_a_note_with_a_sample_until_it_is_named(tmp_path, line, page):
    decoded, (note,) = read(tmp_path, line.encode(page))
    assert decoded[2:6] in note and "--encoding" in note
    assert read(tmp_path, line.encode(page), encoding=page) == (line, [])
    assert read(tmp_path, line.encode(), encoding=page) == (line, [])


@pytest.mark.parametrize(
    ("compress", "name"),
    [(gzip.compress, "my 評価.CSV.GZ"), (bz2.compress, "a.bz2"), (lzma.compress, "no ending")],
)
def test_compression_is_found_by_content(tmp_path, compress, name):
    packed = compress(WESTERN.encode("utf-16"))
    assert read(tmp_path, packed, name)[0] == WESTERN
    with pytest.raises(InputError, match="damaged or cut short"):
        read(tmp_path, packed[:-12], name)


@given(st.lists(st.text("ab é評#,", max_size=6), min_size=1, max_size=8), st.integers(1, 9))
def test_lines_do_not_depend_on_where_chunks_end(tmp_path_factory, lines, chunk_bytes):
    path = tmp_path_factory.mktemp("chunks") / "file"
    path.write_bytes("".join(f"{line}\r\n" for line in lines).encode())
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(locating, "CHUNK_BYTES", chunk_bytes)
        assert list(TextFile(path, []).lines()) == list(enumerate(lines, start=1))


@pytest.mark.parametrize(
    ("content", "phrase"),
    [
        (b"\x89PNG\0\0\1\2\3\4\5\6\7" * 9, "not a text file"),
        (b"a\nb\n\x81\n", "line 3: the line holds a byte that is not text"),
        (b"a,b\nc,\0\n", "line 2: the line holds a byte that is not text"),
    ],
)
def test_what_is_not_text(tmp_path, content, phrase):
    with pytest.raises(InputError, match=phrase):
        read(tmp_path, content)


def test_a_document_is_recognized(tmp_path):
    with zipfile.ZipFile(tmp_path / "letter.docx", "w") as book:
        book.writestr("[Content_Types].xml", "")
    with pytest.raises(InputError, match="save it as CSV"):
        locating.locate(tmp_path / "letter.docx")


@pytest.mark.parametrize(
    ("piece", "phrase"),
    [(b"1" * 2**20, "line is longer"), (b"1,1,1\n" * 2**17, "larger than the limit")],
    ids=["line", "size"],
)
def test_limits_are_met_without_taking_the_memory(tmp_path, monkeypatch, piece, phrase):
    monkeypatch.setattr(locating, "MAX_UNPACKED_BYTES", 2 * text.MAX_LINE_BYTES)
    path = tmp_path / "bomb.gz"
    path.write_bytes(gzip.compress(piece) * 100)
    tracemalloc.start()
    with pytest.raises(InputError, match=phrase):
        TextFile(path, [])
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < text.MAX_LINE_BYTES


def test_an_oversized_plain_file_is_refused_unread(tmp_path):
    with (tmp_path / "huge").open("wb") as file:
        file.truncate(locating.MAX_UNPACKED_BYTES + 1)
    with pytest.raises(InputError, match="2 GiB"):
        TextFile(tmp_path / "huge", [])
