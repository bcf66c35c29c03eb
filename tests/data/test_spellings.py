"""Tables as people and programs spell them, each held to the plain table that it stands for."""

import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from monode_mpi import InputError
from monode_mpi.data.files import delimited, locating
from monode_mpi.data.rows import DenseRows
from monode_mpi.problems.coverage.element_rows import covers
from monode_mpi.problems.table_rows import classes, examples

from helpers import load, matrix_of


def read(path, content=None, source=examples, **settings):
    """The features as a frame, the data set and the notes."""
    if content is not None:
        path.write_text(content, encoding="utf-8")
    notes = []
    data = load(source, path, notes, scale="none", **settings)
    return (
        pd.DataFrame(matrix_of(data.rows, len(data.ids)), columns=data.ids),
        data,
        " ".join(notes),
    )


@given(
    st.lists(st.integers(-(10**9), 10**9), max_size=8),
    st.sampled_from([",.", ".,", " ,", "'.", "\xa0,"]),
    st.sampled_from(";\t,"),
)
def test_thousands_separators(tmp_path_factory, cents, marks, delimiter):
    amounts = [cent / 100 for cent in (123_456, *cents)]
    cells = [f"{amount:,.2f}".translate(str.maketrans(",.", marks)) for amount in amounts]
    content = f"a{delimiter}y\n" + "".join(f'"{cell}"{delimiter}1\n' for cell in cells)
    assert read(tmp_path_factory.mktemp("marks") / "t", content)[0].a.tolist() == amounts


@pytest.mark.parametrize(
    ("cells", "other", "expected"),
    [
        ("2.777 987 1.050 12.400", "1", [2777, 987, 1050, 12_400]),
        ("2,777 987 1,050 12,400", "1", [2777, 987, 1050, 12_400]),
        ("2.777 3.100", "0,5", [2777, 3100]),
        ("2,777 3,100", "0,5", [2.777, 3.1]),
        ("2,777 3,100", "0.5", [2777, 3100]),
        ("2.777 3.100", "1", [2.777, 3.1]),
        ("2.777 987 1.05 12.400", "1", [2.777, 987, 1.05, 12.4]),
    ],
)
def test_a_doubtful_mark_is_settled_by_its_column_or_its_file(tmp_path, cells, other, expected):
    content = "a;y\n" + "".join(f"{cell};{other}\n" for cell in cells.split())
    assert read(tmp_path / "t", content)[0].a.tolist() == expected


@pytest.mark.parametrize(
    "spelling",
    [
        "%d.%m.%Y",
        "%d/%m/%Y",
        "%m/%d/%y",
        "%b %d, %Y",
        "%d %B %Y",
        "%d-%b-%y",
        "%Y/%m/%d %H:%M",
        "%A, %B %d, %Y",
    ],
)
def test_dates(tmp_path, spelling):
    days = np.arange(18_000, 18_400, 13)
    frame = pd.DataFrame({"day": pd.to_datetime(days, unit="D").strftime(spelling), "y": 1})
    assert read(tmp_path / "t", frame.to_csv(index=False))[0].day.tolist() == days.tolist()


@pytest.mark.parametrize(
    ("cells", "phrase"),
    [
        (
            [*map(str, range(100, 900, 20)), *(f"<{n}9" for n in range(9))],
            "line 42: .*'<09' is not a",
        ),
        (["01/02/2024", "03/04/2024"], "line 2: .*its day or its month first"),
        (["1,234", "2,345"], "line 2: '1,234' is ambiguous"),
        (["1,5", "2.5"], "ambiguous"),
    ],
)
def test_what_is_in_doubt_is_refused_with_its_line(tmp_path, cells, phrase):
    with pytest.raises(InputError, match=phrase):
        read(tmp_path / "t", "a;y\n" + "".join(f"{cell};1\n" for cell in cells))


@pytest.mark.parametrize("word", ["Total", "GRAND TOTAL", "Summe", "", "Mean"])
@pytest.mark.parametrize("first", ["shop", "year"])
def test_a_row_of_totals_is_left_out(tmp_path, word, first):
    frame = pd.DataFrame(
        np.random.default_rng(0).uniform(1, 9, (20, 2)).round(2), columns=["a", "y"]
    )
    foot = (frame.mean() if word == "Mean" else frame.sum()).round(2)
    frame.insert(0, first, ["Total", "b", "c", "d"] * 5 if first == "shop" else range(1990, 2010))
    _, data, notes = read(tmp_path / "t", frame.to_csv(index=False) + f"{word},{foot.a},{foot.y}\n")
    assert data.rows.labels.tolist() == frame.y.tolist() and "adds up other rows: line 22" in notes


def test_subtotals_are_left_out_too(tmp_path):
    content = "shop,a,y\np,1,2\nq,2,5\nSubtotal,3,7\nr,4,1\ns,5,3\nSubtotal,9,4\nTotal,12,11\n"
    assert read(tmp_path / "t", content)[1].rows.labels.tolist() == [2, 5, 1, 3]


@pytest.mark.parametrize(
    "names", [["400", "410", "420", "430"], ["401.3", "407.9"], ["2019", "2020", "2021"]]
)
def test_a_header_of_numbers(tmp_path, names):
    frame = pd.DataFrame(np.random.default_rng(0).random((12, len(names))), columns=names)
    content = frame.assign(species=["ash", "oak"] * 6).to_csv(index=False)
    found, data, _ = read(tmp_path / "t", content, classes)
    assert data.label_names == ["ash", "oak"] and found[names].equals(frame)
    assert len(read(tmp_path / "t", content.split("\n", 1)[1], classes)[0]) == 12


@pytest.mark.parametrize("name", ["rownames", "X"])
def test_row_numbers_with_gaps_are_ids(tmp_path, name):
    numbers = np.sort(np.random.default_rng(0).permutation(300)[:200])
    frame = pd.DataFrame({name: numbers, "a": numbers % 7, "y": numbers > 150})
    assert read(tmp_path / "t", frame.to_csv(index=False), classes)[1].ids == ["a", "(intercept)"]


TYPED = pd.DataFrame(
    {
        "region": pd.Categorical([1, 2] * 6),
        "tags": [["a"], []] * 6,
        "x": 0.5,
        "label": ["3.1", "3.10"] * 6,
    },
    index=pd.Index(range(12), name="id"),
)


@pytest.mark.parametrize("form", ["frame", "index twice", "parquet"])
def test_declared_types_stay_as_declared(tmp_path, form):
    frame = TYPED.rename(columns={"label": "version"})
    frame.to_parquet(tmp_path / "t")
    data = {"frame": frame, "index twice": frame.reset_index().set_index("id", drop=False)}
    _, found, notes = read(data.get(form, tmp_path / "t"), source=classes)
    assert (
        found.ids == ["region=1", "region=2", "x", "(intercept)"]
        and "lists or the like: tags" in notes
    )
    assert (found.label_name, found.label_names) == ("version", ["3.1", "3.10"])


def test_numbers_that_pandas_took_for_strings_are_numbers(tmp_path):
    rows = (f'{n % 4 or "?"},"1,{100 + n}.5",0{n % 3},{n}\n' for n in range(30))
    from_file = read(
        tmp_path / "t", "power,income,zip,y\n" + "".join(rows), category_columns="zip"
    )[0]
    assert read(pd.read_csv(tmp_path / "t", dtype={"zip": str}))[0].equals(from_file)
    assert list(from_file) == ["power", "income", "zip=00", "zip=01", "zip=02"]


def test_numbers_can_be_called_categories(tmp_path):
    content = "zip,y\n" + "01234,1\n2.0,2\n2,3\n" * 3
    assert read(tmp_path / "t", content, category_columns="ZIP")[1].ids == ["zip=01234", "zip=2"]


def test_arff_by_its_specification(tmp_path):
    header = "@relation r\n@attribute 'a b' {1,2}\n@attribute class {\"A, a\",'B % b'}\n@data\n"
    rows = "{0 2, 1 'B % b'}\n{}\n2, \"B % b\" % a remark\n1,'A, a', {5}\n"
    found, data, _ = read(tmp_path / "t", header + rows * 2, classes)
    assert data.label_names == ["A, a", "B % b"]
    assert found["a b=2"].tolist() == data.rows.labels.tolist() == [1, 0, 1, 0] * 2


def test_hidden_sheets_merged_cells_and_formulas_without_a_value(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["old", "y"])
    book.active.sheet_state, sheet = "hidden", book.create_sheet("shown")
    for row in [["a", "b", "y"], [7, 1, 1], [None, "=B2*2", 2], [9, 3, 3]]:
        sheet.append(row)
    sheet.merge_cells("A2:A3")
    book.active = 1
    book.save(tmp_path / "t.xlsx")
    found, _, notes = read(tmp_path / "t.xlsx")
    assert found.to_numpy().tolist() == [[7, 1], [7, 2], [9, 3]]
    assert "merged cells" in notes and "formulas in B3 have no stored value" in notes


@pytest.mark.parametrize("has_names", [True, False])
def test_a_matrix_of_zeros_and_ones_is_no_list_of_pairs(tmp_path, has_names):
    matrix = (np.random.default_rng(0).random((9, 3)) < 0.5) * 1
    matrix[:, 0] |= ~matrix.any(axis=1)
    frame = pd.DataFrame(matrix, pd.Index(list("abcdefghi"), name="tract"), ["p", "q", "r"])
    found = read(tmp_path / "t", frame.to_csv(index=has_names, header=has_names), covers)[0]
    assert found.to_numpy().tolist() == matrix.tolist()


@given(st.integers(0, 999), st.integers(20, 400))
def test_blocks_of_any_size_give_the_table_that_pandas_reads(tmp_path_factory, seed, chunk_bytes):
    """Some blocks are plain, and others have comments, line breaks in cells or a first word."""
    rng, path = np.random.default_rng(seed), tmp_path_factory.mktemp("blocks") / "t"
    frame = pd.DataFrame(
        {"a": rng.normal(size=90), "late": rng.integers(3, size=90).astype(str), "y": range(90)}
    )
    frame.loc[rng.integers(90, size=3), "a"] = np.nan
    frame.loc[[70, 75, 80], "late"] = 'a "b",\n# c'
    path.write_text(frame[:60].to_csv(index=False) + "# more\n\n" + frame[60:].to_csv(index=False))
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(locating, "CHUNK_BYTES", chunk_bytes)
        patch.setattr(delimited, "BLOCK_BYTES_PER_COLUMN", 1)
        found, data, _ = read(path)
        path.write_text(path.read_text() + "1,2\n")
        with pytest.raises(InputError, match="line 98: expected 3 fields"):
            read(path)
    assert isinstance(data.rows, DenseRows) and data.rows.labels.tolist() == list(range(90))
    assert found.a[frame.a.notna()].equals(frame.a.dropna())
    assert found.iloc[:, 1:].to_numpy().tolist() == pd.get_dummies(frame.late).to_numpy().tolist()
