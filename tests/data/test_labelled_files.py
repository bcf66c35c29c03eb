import pytest

from monode_mpi import InputError
from monode_mpi.data.examples import read_examples
from monode_mpi.data.text import TextFile

from helpers import matrix_of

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
    "a,label\n1,0\n,1\n": "line 3: in column a, the value is missing",
    "a,label\n1,0\nred,1\n": "line 3: in column a, the value 'red' is not a number",
    "a,b,label\n1,2,0\n1,1\n": "line 3: expected 3 fields",
    "a,label\n": "no examples",
}


def read(tmp_path, content, notes=None, label_column=None):
    (tmp_path / "data").write_text(content)
    data = read_examples(
        TextFile(tmp_path / "data", [] if notes is None else notes), label_column, True
    )
    return data.with_signs(data.classes())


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
