"""Formats beyond delimited text, and tables that would be misread if taken at face value."""

import sys
import tracemalloc
import zipfile

import numpy as np
import pandas as pd
import pytest
import scipy.io
import scipy.sparse
from hypothesis import given
from hypothesis import strategies as st

from monode_mpi import InputError
from monode_mpi.data.files import locating
from monode_mpi.data.files.formats import open_data
from monode_mpi.data.files.table import Expected
from monode_mpi.problems.sets.rating_rows import ratings

from helpers import load, matrix_of, random_ratings

MATRIX = np.array([[4.5, 3, 0], [0, 1, 2], [5, 0, 0], [0, 0, 1]])
LIST = pd.DataFrame([(u, m, MATRIX[u, m]) for u, m in np.argwhere(MATRIX)]).set_axis(
    ["reviewerID", "asin", "overall"], axis=1
)
WRITERS = {
    "r.parquet": LIST.to_parquet,
    "text ids.parquet": LIST.astype({"asin": str}).set_index("reviewerID").to_parquet,
    "r.xlsx": lambda path: LIST.to_excel(path, startrow=2, startcol=1),
    "r.jsonl.gz": lambda path: LIST.to_json(path, orient="records", lines=True),
    "r.json": lambda path: LIST.to_json(path, orient="records", indent=1),
    "r.mtx": lambda path: scipy.io.mmwrite(path, scipy.sparse.coo_array(MATRIX), "made here"),
    "dense.mtx": lambda path: scipy.io.mmwrite(path, MATRIX),
    "r.npz": lambda path: scipy.sparse.save_npz(path, scipy.sparse.csc_array(MATRIX)),
    "r.npy": lambda path: np.save(path, np.where(MATRIX, MATRIX, np.nan)),
    "r.mat": lambda path: scipy.io.savemat(path, {"R": MATRIX}),
    "pivot.csv": LIST.pivot(index="reviewerID", columns="asin", values="overall").to_csv,
}


def read(path, content=None, **settings):
    """The matrix, the items and the notes."""
    if content is not None:
        path.write_text(content)
    notes = []
    data = load(ratings, path, notes, **settings)
    return matrix_of(data.rows, len(data.ids)).tolist(), data, " ".join(notes)


@pytest.mark.parametrize("name", WRITERS)
def test_every_format_gives_the_same_ratings_and_refuses_a_cut_file(tmp_path, name):
    WRITERS[name](path := tmp_path / name)
    assert read(path)[0] == MATRIX.tolist()
    path.write_bytes(path.read_bytes()[:-6])
    with pytest.raises(InputError, match=name):
        read(path)


@given(st.integers(0, 10**6), st.integers(5, 14), st.sampled_from([" ", ",", "\t"]), st.booleans())
def test_a_bare_matrix_is_not_taken_for_a_list(tmp_path_factory, seed, items, delimiter, is_whole):
    matrix = random_ratings(np.random.default_rng(seed), 30, items)
    matrix = np.ceil(matrix) if is_whole else matrix
    np.savetxt(path := tmp_path_factory.mktemp("wide") / "m", matrix, "%g", delimiter)
    found, _, notes = read(path)
    assert found == matrix.tolist() and f"30 users by {items} items" in notes


def test_names_above_mostly_empty_columns_are_a_header(tmp_path):
    matrix = np.kron(np.eye(10), [[4], [2]])
    frame = pd.DataFrame(np.where(matrix, matrix, np.nan)).add_prefix("film ")
    found, data, _ = read(tmp_path / "r", frame.to_csv(index=False))
    assert found == matrix.tolist() and data.ids == list(frame)


def test_a_list_without_a_header_says_what_it_assumed(tmp_path):
    content = "".join(f"B{user % 4},A{user},{1 + user % 5},1400000000\n" for user in range(40))
    assert "4 users and 40 items" in read(tmp_path / "r", content)[2]
    found, _, notes = read(tmp_path / "r", user_column="2", item_column="1")
    assert np.shape(found) == (40, 4) and notes.endswith(
        "r: not used: the column 4; see --split time"
    )
    assert "no header" not in notes


def test_a_line_of_sizes_is_no_rating(tmp_path):
    assert read(tmp_path / "r", "2 2 3\n1 1 1\n2 1 1\n1 2 1\n")[0] == [[1, 1], [1, 0]]


@pytest.mark.parametrize("other", ["River", "#River"])
def test_rows_that_start_with_a_hash_are_rows(tmp_path, other):
    content = f"# exported\ntitle,user,rating\n#Home,1,5\n# a remark, with, commas\n{other},2,3\n"
    found, data, _ = read(tmp_path / "r", content)
    assert (found, data.ids) == ([[5, 0], [0, 3]], ["#Home", other])


@pytest.mark.parametrize(
    "content", ["user_id,book_id\n1,7\n2,7\n2,9\n", "1 7\n2 7\n2 9\n", "ann,a b\nbo,a b\nbo,c d\n"]
)
def test_pairs_are_ratings_of_one(tmp_path, content):
    found, _, notes = read(tmp_path / "r", content)
    assert found == [[1, 0], [1, 1]] and "rating of 1" in notes


def test_negative_ratings_are_shifted_or_dropped_on_request(tmp_path):
    content = "user,item,rating\n1,1,-10\n1,2,4\n2,1,-1\n"
    assert read(tmp_path / "r", content, negative_ratings="shift")[0] == [[0, 14], [9, 0]]
    assert read(tmp_path / "r", negative_ratings="drop")[0] == [[0, 4], [0, 0]]


@pytest.mark.parametrize(
    "dates",
    [
        ("2021/03/04", "2021/03/13"),
        ("04/03/2021", "13/03/2021"),
        ("3/4/21 12:00 AM", "3/13/21 0:00"),
        ("04.03.2021", "13.03.2021"),
        ("4 Mar 2021", '"March 13, 2021"'),
        ('"03 4, 2021"', '"03 13, 2021"'),
    ],
    ids=str,
)
def test_usual_dates(tmp_path, dates):
    content = "user,item,rating,date\n1,1,1,{}\n2,1,1,{}\n".format(*dates)
    times = read(tmp_path / "r", content, split="time")[1].times
    assert times.tolist() == [
        pd.Timestamp(f"2021-03-{day}", tz="UTC").timestamp() for day in (4, 13)
    ]


def packed_zeros(path, name):
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr(name, bytes(2**25))


BOMBS = {
    "r.xlsx": lambda path: packed_zeros(path, "xl/workbook.xml"),
    "r.npz": lambda path: packed_zeros(path, "data.npy"),
    "r.parquet": pd.DataFrame(np.zeros((2**20, 3), "i1"), columns=LIST.columns).to_parquet,
    "r.mtx": lambda path: path.write_text(
        "%%MatrixMarket matrix array real general\n9999 9999\n1\n"
    ),
    "wide.mtx": lambda path: path.write_text(
        "%%MatrixMarket matrix coordinate real general\n2 99999999999 1\n1 1 1\n"
    ),
}


@pytest.mark.parametrize("name", BOMBS)
def test_the_limits_are_met_before_memory_is_taken(tmp_path, monkeypatch, name):
    BOMBS[name](tmp_path / name)
    monkeypatch.setattr(locating, "MAX_UNPACKED_BYTES", 2**24)
    tracemalloc.start()
    with pytest.raises(InputError, match="limit"):
        read(tmp_path / name)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 2**23


def test_a_missing_library_names_the_extra(tmp_path, monkeypatch):
    LIST.to_excel(tmp_path / "r.xlsx")
    monkeypatch.setitem(sys.modules, "openpyxl", None)
    with pytest.raises(InputError, match=r"needs openpyxl.*\[formats\]"):
        read(tmp_path / "r.xlsx")


@pytest.mark.parametrize("version", [114, 118])
def test_stata_has_categories_where_every_value_has_a_label(tmp_path, version):
    frame = pd.DataFrame({"arm": [1, 2, 1], "age": [30, 99, 41], "score": [0.5, np.nan, 2]})
    labels = {"arm": {1: "drug", 2: "placebo"}, "age": {99: "refused"}}
    frame.to_stata(tmp_path / "t.dta", write_index=False, version=version, value_labels=labels)
    notes = []
    arm, age, score = open_data(tmp_path / "t.dta", Expected(), notes, None).read([0, 1, 2])
    assert [arm.cell(row) for row in range(3)] == ["drug", "placebo", "drug"]
    np.testing.assert_array_equal([age.values, score.values], [frame.age, frame.score])
    assert len(notes) == 1 and "column age" in notes[0]


@pytest.mark.parametrize(
    ("opening", "cause"),
    [
        (b"$FL2@(#) IBM SPSS STATISTICS", "SPSS file; save it as CSV"),
        (bytes(12) + b"\xc2\xea\x81\x60", "SAS file; export it as CSV"),
        (b"HEADER RECORD*******LIBRARY HEADER RECORD", "SAS file; export it as CSV"),
        (b"<stata_dta><header>", "not valid Stata"),
    ],
)
def test_a_statistics_file_that_cannot_be_read_is_named(tmp_path, opening, cause):
    (tmp_path / "survey").write_bytes(opening + bytes(99))
    with pytest.raises(InputError, match=cause):
        read(tmp_path / "survey")


def test_a_total_under_a_list_is_left_out_but_not_an_item_of_that_name(tmp_path):
    rows = "user,item,rating\nann,Up,2\nann,Total Recall,2\nbo,Up,1\ncy,Heat,3\n"
    matrix, data, notes = read(tmp_path / "r.csv", rows + "Total,,8\n")
    assert np.sum(matrix) == 8 and "Total Recall" in data.ids and "line 6" in str(notes)
    assert "1 row with no item" in str(read(tmp_path / "r.csv", rows + "Total,,5\n")[2])
