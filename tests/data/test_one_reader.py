"""A run, a stream and a private site read the same rows from a file, however it was saved."""

import csv
import io

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from monode_mpi import InputError
from monode_mpi.data.files import locating
from monode_mpi.data.files.formats import open_data
from monode_mpi.data.files.spellings import read_numbers
from monode_mpi.data.files.table import Expected
from monode_mpi.privacy.public_schema import Entry
from monode_mpi.privacy.strict_reader import read_columns
from monode_mpi.streaming.cutting import Cutter
from monode_mpi.streaming.logs import Lines
from monode_mpi.streaming.parsing import LineParser

from helpers import draws

NAMES = ["größe", "remark", "label"]
REMARKS = [
    "plain",
    "café",
    'a "b" c',
    "x,y;z|w",
    "two\nlines",
    "list:\n1,tea,2\nend",
    "€ 5",
    "a\tb",
]
EXPECTED = Expected(names=["label"])
ENCODINGS = ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]


def rows_of(table):
    size, remark, label = table.read(range(3), texts=[1])
    numbers = (read_numbers(column, "it").tolist() for column in (size, label))
    return list(zip(next(numbers), remark.cells(), next(numbers), strict=True))


def by_run(path):
    return rows_of(open_data(path, EXPECTED, [], None))


def by_stream(path, piece_bytes):
    cutter, content = Cutter(EXPECTED, None, lambda _: None), path.read_bytes()
    rows, form, start, line = [], None, 0, 1
    for end in [*range(200, len(content), piece_bytes), len(content)]:
        form, size, text, _ = cutter.cut(content[start:end], "file", form, None)
        if size:
            block = Lines("file", line, form, text)
            own, refused = LineParser(cutter, [], False).converted(block, rows_of, [])
            assert not refused
            rows, start, line = rows + (own or []), start + size, line + text.count(b"\n")
    return rows


def by_private_site(path):
    entries = [Entry(NAMES[0], None, 0, 64), Entry(NAMES[1], REMARKS), Entry(NAMES[2], None, 0, 64)]
    rows = np.transpose(read_columns(str(path), entries, None)).tolist()
    return [(64 * a, REMARKS[int(b)], 64 * c) for a, b, c in rows if not np.isnan(c)]


@settings(max_examples=draws(400))
@given(
    st.lists(st.tuples(st.integers(0, 128), st.sampled_from(REMARKS)), min_size=12, max_size=40),
    st.sampled_from(",;\t|"),
    st.sampled_from(ENCODINGS),
    st.sampled_from(["\n", "\r\n", "\r"]),
    st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL, csv.QUOTE_NONNUMERIC]),
    st.sets(st.sampled_from(["title", "blank", "empty row", "comment", "header again", "spare"])),
    st.integers(7, 300),
)
def test_any_way_of_saving_gives_the_rows_that_were_written(
    tmp_path_factory, cells, separator, encoding, newline, quoting, habits, piece_bytes
):
    rows = [(half / 2, remark, float(n % 2)) for n, (half, remark) in enumerate(cells)]
    text = io.StringIO()
    writer = csv.writer(text, delimiter=separator, quoting=quoting, lineterminator="\n")
    text.write("Measurements\n\n" * ("title" in habits))
    for number, row in enumerate([NAMES, *rows]):
        writer.writerow([*row, *[""] * ("spare" in habits)])
        if number == 7:
            text.write("\n" * ("blank" in habits) + "# checked\n" * ("comment" in habits))
            writer.writerows([[""] * 3] * ("empty row" in habits))
            writer.writerows([NAMES] * ("header again" in habits))
    path = tmp_path_factory.mktemp("saved") / "rows.csv"
    path.write_bytes((text.getvalue() + "\n").replace("\n", newline).encode(encoding))
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(locating, "CHUNK_BYTES", 4 * piece_bytes + 200)
        assert by_run(path) == rows
    assert by_stream(path, piece_bytes) == rows
    assert by_private_site(path) == rows


@given(st.text('a," \n#\ufeff\0', max_size=8))
def test_a_well_formed_row_never_changes_another_private_row(tmp_path_factory, remark):
    path = tmp_path_factory.mktemp("site") / "rows.csv"
    rows = [(1.0, "two\nlines", 0.0), (2.0, remark, ""), (3.0, 'a "b" c', 1.0)]
    with path.open("w", newline="", encoding="utf-8") as file:
        csv.writer(file).writerows([NAMES, *rows])
    assert by_private_site(path) == rows[::2]
    assert len(read_columns(str(path), [Entry("label")], None)[0]) == 3


def test_a_stray_quote_costs_only_its_own_line(tmp_path):
    path = tmp_path / "rows.csv"
    path.write_text('größe,remark,label\n1,"plain,0\n2,plain,1\n3,"café",0\n', "utf-8")
    assert by_private_site(path) == [(2, "plain", 1), (3, "café", 0)]
    with pytest.raises(InputError, match="line 2: a quote is misplaced"):
        by_run(path)


def test_too_many_columns_are_refused(tmp_path):
    (path := tmp_path / "wide.csv").write_text(",".join("1" * 200_000) + "\n")
    with pytest.raises(InputError, match="limit of 100,000"):
        by_run(path)
