import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from monode_mpi import InputError
from monode_mpi.data.dataset import Dataset
from monode_mpi.data.sites.moments import Moments
from monode_mpi.data.sites.preparation import prepare
from monode_mpi.problems.table_rows import classes, signed_examples, targets

from helpers import load, matrix_of, rows_of

FEATURES, SIGNS = [[0.5, 0, 2], [0, 0, 0], [0, -1, 0]], [1, -1, 1]
FORMS = {
    "libsvm": "+1 1:0.5 3:2\n-1\n+1 2:-1\n",
    "labels 0 and 1, indices from 0": "1 0:0.5 2:2 \n0 \n1 1:-1",
    "labels 1 and 2": "2\t3:2\t1:5e-1\n1\n2\t2:-1\n",
    "comments and qid": "# header\n1 qid:4 1:.5 3:2 # first\n\n-1 qid:4\n1 qid:5 2:-1\n",
    "csv": "a,b,c,label\n0.5,0,2,1\n0,0,0,0\n0,-1,0,1\n",
    "label first": "Target;a;b;c\nyes;0,5;0;2\nno;0;0;0\nyes;0;-1;0\n",
    "no header": "0.5 0 2 1\n0 0 0 -1\n0 -1 0 1\n",
    "title and index": "Survey,,,,\n,a,b,c,y\n0,0.5,0,2,1\n1,0,0,0,0\n2,0,-1,0,1\n",
    "single quotes": "a,b,c,class\n0.5,0,2,'yes'\n0,0,0,'no'\n0,-1,0,'yes'\n",
    "row count": "3,3\n0.5,0,2,1\n0,0,0,0\n0,-1,0,1\n",
    "arff": "% x\n@RELATION r\n@attribute 'a b' real\n@attribute b real\n@attribute c real\n"
    "@attribute class {no,y}\n@data\n0.5,0,2,'y'\n{}\n{1 -1, 3 y}\n",
    "json lines": '{"a": 0.5, "b": 0, "c": 2, "y": true}\n{"y": false, "a": 0, "b": 0, "c": 0}\n'
    '{"a": 0, "b": -1, "c": 0, "y": true}',
    "numbered columns": "0,1,2,target\n0.5,0,2,1\n0,0,0,0\n0,-1,0,1\n",
}
BROKEN = {
    "1 1:1\n-1 1:1 2:": "line 2: '2:' is not index:value",
    "1 1:1\n-1 1:1 2": "line 2: '2' is not index:value",
    "1 1:1\n1 1000000000000:1\n": "line 2: feature index 1000000000000 is above the limit",
    "1 1:1 1:2\n": "line 1: feature 1 appears twice",
    "1 1:1\n1 2:nan\n": "line 2: the value is missing",
    "1 -1:1 2:1\n1 2:1\n": "line 1: '-1:1' is not",
    "1,2 1:1\n": "line 1: .*several labels",
    "1 1:1\n2 1:1\n3 1:1\n": "exactly two labels",
    "a,label\n5%,0\n7%,1\n": "line 2: in column a, the value '5%' is not a number",
    "a,label\n1,0\nred,1\n": "line 3: in column a, the value 'red' is not a number",
    "a,b,label\n1,2,0\n1,1\n": "line 3: expected 3 fields",
    "a,label\n": "no examples",
}


def read(tmp_path, content, notes=None, label_column=None, kind=signed_examples, **settings):
    (tmp_path / "data").write_text(content)
    return load(kind, tmp_path / "data", notes, label_column=label_column, **settings)


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_same_examples(tmp_path, form):
    data = read(tmp_path, FORMS[form])
    assert matrix_of(data.rows, len(data.ids)).tolist() == FEATURES
    assert data.rows.labels.tolist() == SIGNS


@pytest.mark.parametrize("content", BROKEN)
def test_a_broken_file_is_refused_with_its_line(tmp_path, content):
    with pytest.raises(InputError, match=BROKEN[content]):
        read(tmp_path, content)


def test_the_label_column_is_reported_if_assumed_and_can_be_chosen(tmp_path):
    content, notes = "sick,old\n1,0\n0,1\n", []
    assert read(tmp_path, content, notes).ids == ["sick"] and "last column" in notes[0]
    assert (
        read(tmp_path, content, None, "SICK").ids
        == read(tmp_path, content, None, "1").ids
        == ["old"]
    )


def test_missing_and_error_cells_are_filled_in_and_reported(tmp_path):
    notes = []
    content = "a,b,label\n1,1,1\n#N/A,2,0\n#DIV/0!,?,1\n3,6,0\n5,5,\n"
    data = read(tmp_path, content, notes)
    assert matrix_of(data.rows, 2).tolist() == [[1, 1], [2, 2], [2, 3], [3, 6]]
    assert "1 row with a missing label" in notes[0] and "3 missing cells" in notes[1]


def test_text_is_encoded_and_ids_and_remarks_are_left_out(tmp_path):
    rows = (f"{900 + i},{'ab'[i % 2]},said {i} things,{i % 3},{i % 2}\n" for i in range(24))
    content, notes = "patient_id,ward,remarks,dose,y\n" + "".join(rows), []
    data = read(tmp_path, content, notes, kind=classes, scale="none")
    assert data.ids == ["ward=a", "ward=b", "dose", "(intercept)"]
    assert matrix_of(data.rows, 4)[:2].tolist() == [[1, 0, 0, 1], [0, 1, 1, 1]]
    assert all(any(name in note for note in notes) for name in ("patient_id", "ward", "remarks"))
    kept = read(tmp_path, content, kind=classes, keep_columns="patient_id", drop_columns="ward,4")
    assert kept.ids == ["patient_id", "(intercept)"]
    assert read(tmp_path, content, notes).ids[0] == "patient_id" and "looks like an id" in notes[-2]


def test_a_table_of_nothing_but_words(tmp_path):
    data = read(
        tmp_path, "kind,cap,smell\n" + "e,flat,none\np,flat,foul\ne,bell,none\n" * 3, None, "kind"
    )
    assert data.ids == ["cap=bell", "cap=flat", "smell=foul", "smell=none"]


@given(st.integers(0, 10**6), st.integers(1, 28))
def test_sites_that_share_only_sums_standardize_as_one_table_would(seed, cut):
    rng = np.random.default_rng(seed)
    table = rng.normal([0, 1e9, 5], [1, 3, 0.01], (30, 3))
    table[rng.integers(30), 0] = np.nan
    sites = [Dataset(rows_of(part), range(3)) for part in np.split(table, [cut])]
    preparation = prepare([Moments.of(site) for site in sites], {}, True, False, [])
    prepared = np.vstack([matrix_of(preparation.apply(site).rows, 3) for site in sites])
    expected = (table - np.nanmean(table, axis=0)) / np.nanstd(table, axis=0)
    np.testing.assert_allclose(prepared, np.nan_to_num(expected), atol=1e-5)


def test_a_label_of_words_names_the_flag_that_chooses_another(tmp_path):
    with pytest.raises(InputError, match="is not a number; --label-column"):
        read(tmp_path, "a,colour\n1,red\n2,blue\n3,red\n", kind=targets)


def test_an_id_that_several_rows_share_is_no_feature_but_a_few_codes_are():
    rng = np.random.default_rng(0)
    visits = {"record_id": np.arange(40).repeat(3), "ward_id": np.arange(120) % 4}
    table = pd.DataFrame(visits | {"age": rng.normal(size=120), "y": rng.normal(size=120)})
    assert list(load(targets, table, label_column="y").ids)[:2] == ["ward_id", "age"]
