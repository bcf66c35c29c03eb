"""Codes for missing cells give what empty cells give, and far values are found without a flag."""

import json

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from sklearn.linear_model import LinearRegression

import monode_mpi as api
from monode_mpi.core.tree import Tree
from monode_mpi.data.sites.far_values import find_far
from monode_mpi.results.prediction import StoredModel

from harness import Command
from helpers import chosen_ids

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
JOB = {"problem": "regress", "horizon": 0, "agents": 2, "quiet": True}


@pytest.fixture
def table():
    rng = np.random.default_rng(0)
    rows = pd.DataFrame(rng.normal(50, 9, (300, 2)).round(1), columns=["probe", "damp"])
    rows["kind"] = rng.choice(["a", "b"], 300)
    rows["level"] = (rows.probe / 5 + rng.normal(size=300)).round(2)
    return rows.mask(rng.random(rows.shape) < 0.06)


def written(table, folder, code):
    table.to_csv(path := folder / f"coded-{len(code)}.csv", index=False, na_rep=code)
    return path


@pytest.mark.parametrize(
    ("code", "missing"), [(".", None), ("-200.0", -200), ("999", "-1, 999"), ("n.d.", ["n.d."])]
)
def test_they_are_learned_from_and_predicted_as_empty_cells_are(table, tmp_path, code, missing):
    empty, coded = written(table, tmp_path, ""), written(table, tmp_path, code)
    plain, result = api.solve(data=empty, **JOB), api.solve(data=coded, missing=missing, **JOB)
    assert result.model["weights"] == plain.model["weights"] and not result.summary["warnings"]
    np.testing.assert_array_equal(result.predict(coded), plain.predict(empty))


def test_so_are_those_of_a_matrix(table):
    matrix = table.drop(columns="kind").to_numpy()
    coded = api.solve(data=np.nan_to_num(matrix, nan=-200), missing=-200, **JOB)
    assert coded.model["weights"] == api.solve(data=matrix, **JOB).model["weights"]


def test_an_id_that_looks_like_a_code_stays():
    rows = pd.DataFrame({"point": [1, 1, 99, 99], "site": [1, 99, 1, 99], "km": [5, 2, 99, 1]})
    summary = api.solve(problem="locate", data=rows, cardinality=1, missing=99, horizon=0).summary
    assert summary["answer"]["mean_distance"] == 1.5 and "1 pair" in " ".join(summary["notes"])


def stream_model(table, folder, *flags):
    table.to_csv(folder / "in.csv", index=False)
    flags = ("--problem=regress", "--data=in.csv", "--out=live", "--stop-when-idle=0", *flags)
    Command("stream", *flags, cwd=folder).succeed()
    return StoredModel(json.loads((folder / "live" / "model.json").read_text()))


@pytest.mark.parametrize("code", [-200, 999])
@pytest.mark.parametrize("kinds", [2, 40], ids=["dense", "sparse"])
def test_a_code_is_missing_and_has_a_feature_however_the_rows_are_split(
    table, code, kinds, tmp_path
):
    rows = table.dropna(subset="level").assign(kind=lambda t: (t.index % kinds).map("k{}".format))
    rows = rows.assign(w=1 + rows.index % 3, level=rows.level + 4 * rows.damp.isna())
    coded = rows.fillna(code).sort_values("damp", ascending=code < 0)
    gaps = rows[["probe", "damp"]].isna().add_suffix(" gap")
    features = pd.get_dummies(rows.drop(columns=["level", "w"])).fillna(0).join(gaps)
    expected = LinearRegression().fit(features, rows.level, rows.w).predict(features)
    job = JOB | {"penalty": 1e-9, "weight_column": "w", "label_column": "level", "agents": None}
    # The first site has nothing but the code in one column.
    for data in (coded, [coded[:5], coded[5:90], coded[90:]]):
        result = api.solve(data=data, **job)
        np.testing.assert_allclose(result.predict(rows.fillna(code)), expected, atol=2e-3)
        assert any(
            f"{code} is common in the columns probe, damp" in n for n in result.summary["notes"]
        )
    flags = ("--penalty=1e-9", "--weight-column=w", "--label-column=level")
    streamed = stream_model(coded, tmp_path, *flags).predict(rows.fillna(code)).outputs[:, 0]
    np.testing.assert_allclose(streamed, expected, atol=2e-3)
    kept = api.solve(data=coded, missing="none", **job).model["preparation"]
    assert kept["means"][0] == pytest.approx(np.average(coded.probe, weights=coded.w))


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("code", [-1.7e308, 9.96921e36])
def test_a_code_may_be_as_large_as_floats_go(table, code):
    result = api.solve(data=table.dropna(subset="level").fillna({"damp": code}), **JOB)
    assert any(note.startswith(f"{code} is common") for note in result.summary["notes"])


@pytest.mark.parametrize("form", ["table", "matrix", "libsvm"])
def test_a_spike_is_an_empty_cell_and_is_named(table, form, tmp_path):
    rows = table.drop(columns="kind").dropna().reset_index(drop=True)
    rows.loc[7, "damp"] = rows.damp.drop(7).mean()
    spiked = rows.assign(damp=rows.damp.mask(rows.index == 7, 2**32 - 1))

    def in_form(own):
        if form == "libsvm":
            lines = (
                f"{level} 1:{probe!r} 2:{damp!r}\n" for probe, damp, level in own.values.tolist()
            )
            (tmp_path / "rows.svm").write_text("".join(lines))
        return {"table": own, "matrix": own.to_numpy(), "libsvm": tmp_path / "rows.svm"}[form]

    new = rows.iloc[:, :2].to_numpy()
    expected = api.solve(data=in_form(rows), penalty=1e-9, **JOB).predict(new)
    result = api.solve(data=in_form(spiked), penalty=1e-9, **JOB)
    np.testing.assert_allclose(result.predict(spiked.iloc[:, :2].to_numpy()), expected, atol=1e-4)
    line = 8 + (form == "table")
    assert any("4294967295" in note and f"line {line}" in note for note in result.summary["notes"])


def test_a_far_label_is_refused_by_a_run_and_left_out_by_a_stream(table, tmp_path):
    rows = table.dropna(subset=["probe", "damp", "kind"])
    with pytest.raises(api.InputError, match=r"label -999 is far.*--missing=-999"):
        api.solve(data=rows.fillna(-999), **JOB)
    expected = api.solve(data=rows, penalty=1, **JOB).predict(rows)
    streamed = stream_model(rows.fillna(-999), tmp_path, "--penalty=1").predict(rows).outputs
    np.testing.assert_allclose(streamed[:, 0], expected, atol=1e-4)


def test_a_rating_of_99_among_stars_is_refused_until_it_is_named():
    rows = pd.DataFrame(
        {"user": range(40), "item": ["tea", "jam"] * 20, "rating": [5, 1, 4, 2] * 10}
    )
    rows.loc[[1, 3, 5], "rating"] = 99
    job = {"problem": "recommend", "data": rows, "cardinality": 1, "horizon": 0, "quiet": True}
    with pytest.raises(api.InputError, match="--missing=99"):
        api.solve(**job)
    assert [chosen_ids(api.solve(**job, missing=m)) for m in (99, "none")] == [["tea"], ["jam"]]


HONEST = {
    "incomes": lambda rng, n: rng.lognormal(10, 1.2, n).round(-2),
    "counts": lambda rng, n: rng.negative_binomial(0.1, 0.02, n),
    "claims": lambda rng, n: rng.lognormal(7, 1.5, n) * (rng.random(n) < 0.1),
    "capped gains": lambda rng, n: (
        np.where(rng.random(n) < 0.01, 99999, rng.lognormal(8.5, 0.8, n).round().clip(0, 41310))
        * (rng.random(n) < 0.3)
    ),
    "returns": lambda rng, n: rng.standard_t(3, n),
    "stars": lambda rng, n: rng.integers(1, 6, n),
    "signs": lambda rng, n: rng.integers(-1, 2, n),
    "true zeros": lambda rng, n: rng.normal(900, 9, n) * (rng.random(n) < 0.7),
    "two groups": lambda rng, n: rng.normal(5, 1, n) * np.where(rng.random(n) < 0.9, 1, 1000),
}


@pytest.mark.parametrize("kind", HONEST)
@given(seed=st.integers(0, 999), count=st.sampled_from([300, 3000]))
def test_honest_columns_are_left_alone(kind, seed, count):
    cells = HONEST[kind](np.random.default_rng(seed), count).astype(float)
    assert not find_far(lambda: ["x"], lambda _: cells, Tree())
