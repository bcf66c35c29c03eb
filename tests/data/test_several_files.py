"""A site whose rows lie in several files gets what one file of all of them would give."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import monode_mpi as api
from monode_mpi.problems import table_rows
from monode_mpi.problems.sets import rating_rows

from helpers import load, matrix_of

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def write_days(folder, table, cuts):
    folder.mkdir(parents=True, exist_ok=True)
    for day, (first, stop) in enumerate(zip([0, *cuts], [*cuts, len(table)], strict=True)):
        part = table.iloc[first:stop]
        (part.iloc[:, ::-1] if day % 2 else part).to_csv(folder / f"{day + 9}.csv", index=False)
    return str(folder / "*.csv")


def assert_same(joined, whole):
    assert list(joined.ids) == list(whole.ids) and joined.label_names == whole.label_names
    np.testing.assert_array_equal(joined.rows.labels, whole.rows.labels)
    np.testing.assert_array_equal(
        *(matrix_of(d.rows.sparse(), len(d.ids)) for d in (joined, whole))
    )


@given(seed=st.integers(0, 999), cuts=st.lists(st.integers(0, 60), min_size=1, max_size=3))
def test_days_of_ratings_and_of_examples(tmp_path_factory, seed, cuts):
    rng, folder = np.random.default_rng(seed), tmp_path_factory.mktemp("days")
    ratings = {"user": rng.integers(0, 9, 60), "item": rng.choice(["7", "8", "x"], 60)}
    ratings["rating"] = rng.integers(1, 6, 60)
    examples = {"size": rng.normal(size=60).round(3), "kind": ["01"] * 40 + ["a", "b"] * 10}
    examples["label"] = rng.choice(["yes", "no"], 60)
    for source, columns in ((rating_rows.ratings, ratings), (table_rows.classes, examples)):
        table, own = pd.DataFrame(columns), folder / source.__name__
        pattern = write_days(own, table, sorted(cuts))
        table.to_csv(own / "whole.txt", index=False)
        assert_same(load(source, pattern), load(source, own / "whole.txt"))


def test_sparse_files_of_different_widths_and_matrices(tmp_path):
    days = ["1 2:1 3:4\n-1 2:5\n", "-1 1:2 5:1\n1 4:3\n"]
    for day, text in enumerate(days):
        (tmp_path / f"{day}.svm").write_text(text)
        np.save(tmp_path / f"{day}.npy", np.eye(6)[3 * day : 3 * day + 3] + day)
    (tmp_path / "whole").write_text("".join(days))
    assert_same(*(load(table_rows.examples, tmp_path / name) for name in ("*.svm", "whole")))
    matrix = np.eye(6) + np.repeat([0, 1], 3)[:, np.newaxis]
    assert_same(*(load(rating_rows.ratings, data) for data in (tmp_path / "*.npy", matrix)))


def test_a_run_reads_each_sites_days_and_notices_a_new_one(tmp_path):
    rng = np.random.default_rng(0)
    sites = [
        pd.DataFrame({"user": rng.integers(0, 9, n), "item": rng.integers(0, 12, n), "rating": 3})
        for n in (50, 4)
    ]
    for rank, table in enumerate(sites):
        write_days(tmp_path / f"site-{rank}", table, [2, 3])
    settings = {"problem": "recommend", "cardinality": 2, "horizon": 0, "agents": 2}
    days = settings | {"data": str(tmp_path / "site-{rank}" / "*.csv"), "out": tmp_path / "out"}
    assert (
        api.solve(**days).summary["answer"] == api.solve(data=sites, **settings).summary["answer"]
    )
    (tmp_path / "site-1" / "12.csv").write_text("user,item,rating\n1,2,5\n")
    with pytest.raises(api.InputError, match="checksum"):
        api.solve(**days, resume=True)


@pytest.mark.parametrize(
    ("second", "phrase"),
    [
        ("user,item,rating\n1,2,3\n1,3,much\n", r"b\.csv, line 3: .*much"),
        ("movieId,title\n1,Up\n", r"b\.csv, line 1: its columns are movieId, title, but"),
        ("1 1:2\n", "different kinds"),
    ],
)
def test_a_fault_names_its_own_file_and_line(tmp_path, second, phrase):
    (tmp_path / "a.csv").write_text("user,item,rating\n1,1,4\n2,1,5\n")
    (tmp_path / "b.csv").write_text(second)
    with pytest.raises(api.InputError, match=phrase):
        load(rating_rows.ratings, tmp_path / "*.csv")
