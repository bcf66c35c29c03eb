"""Classification, regression and prediction, beside scikit-learn."""

import io
import json

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse
from sklearn import datasets
from sklearn.linear_model import LogisticRegression, Ridge
from sklearn.metrics import confusion_matrix, log_loss, r2_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

import monode_mpi as api
from monode_mpi.compat.whitening import Products, whitening
from monode_mpi.core.vectors import probabilities
from monode_mpi.data.dataset import Dataset
from monode_mpi.data.sites.moments import Moments
from monode_mpi.data.sites.preparation import prepare
from monode_mpi.losses.logistic import Softmax
from monode_mpi.losses.loss import Labels
from monode_mpi.losses.squared import Squared
from monode_mpi.problems.models.linear import LinearModel
from monode_mpi.reporting.of_run import report_run

from harness import Command
from helpers import advice_on_learning, mean_of, points_of, rows_of

QUICK = {"horizon": 300, "offline_steps": 30}


@given(st.integers(0, 10**6), st.sampled_from([0.03, 0.8]))
def test_losses_match_scikit_learn_and_finite_differences(seed, density):
    rng = np.random.default_rng(seed)
    table, labels = rng.normal(size=(9, 12)) * (rng.random((9, 12)) < density), np.arange(9.0) % 3
    for loss in (Softmax(Labels(list("abc"))), Squared(Labels()), Softmax(Labels(["k"] * 10))):
        model = LinearModel(loss, 12)
        function, x = mean_of(model, rows_of(table, labels)), rng.normal(size=12 * model.shape[1])
        outputs = table @ x.reshape(model.shape)
        expected = ((outputs[:, 0] - labels) ** 2).mean() / 2
        if model.shape[1] > 1:
            expected = log_loss(labels, probabilities(outputs), labels=range(model.shape[1]))
        assert function.value(x) == pytest.approx(expected)
        assert model.scores(rows_of(table, labels), points_of(x[None])).mean() == pytest.approx(
            expected
        )
        slopes = [
            (function.value(x + h) - function.value(x - h)) / 2e-6 for h in 1e-6 * np.eye(len(x))
        ]
        np.testing.assert_allclose(function.gradient(x), slopes, atol=1e-6)


@pytest.mark.parametrize(
    ("name", "problem", "rival"),
    [("breast_cancer", "classify", LogisticRegression), ("diabetes", "regress", Ridge)],
)
def test_held_out_scores_are_true_and_level_with_scikit_learn(name, problem, rival):
    frame = getattr(datasets, f"load_{name}")(as_frame=True).frame.sample(frac=1, random_state=0)
    seen, unseen = np.split(np.arange(len(frame)), [len(frame) - round(0.25 * len(frame))])
    result = api.solve(4, problem=problem, data=frame, holdout=0.25, split="time", **QUICK)
    features, labels = frame.drop(columns="target"), frame.target.to_numpy()
    fitted = make_pipeline(StandardScaler(), rival()).fit(features.iloc[seen], labels[seen])
    predicted, holdout = result.predict(features.iloc[unseen]), result.summary["holdout"]
    if problem == "classify":
        assert holdout["confusion"] == confusion_matrix(labels[unseen], predicted).tolist()
        assert holdout["trivial_accuracy"] == pytest.approx(labels[unseen].mean())
    else:
        assert holdout["r2"] == pytest.approx(r2_score(labels[unseen], predicted))
    score = holdout.get("accuracy") or holdout["r2"]
    assert score >= fitted.score(features.iloc[unseen], labels[unseen]) - 0.025
    means = result.model["preparation"]["means"]
    np.testing.assert_allclose(means, features.iloc[seen].mean(), atol=1e-9)


@pytest.fixture
def clinic():
    rng = np.random.default_rng(0)
    ward, age = rng.choice(["east", "west", "=south"], 300), rng.normal(50, 15, 300)
    outcome = np.where(ward == "east", "007", np.where(age > 50, "stay, long", "=home"))
    frame = pd.DataFrame({"id": np.arange(300), "ward": ward, "age": age, "outcome": outcome})
    return frame.assign(age=frame.age.mask(frame.id % 50 == 0), noise=rng.normal(size=300))


def test_sites_that_each_see_one_class_learn_them_all_only_by_talking(tmp_path, clinic):
    for rank, (_, site) in enumerate(clinic.groupby("outcome")):
        site.to_csv(tmp_path / f"{rank}.csv", index=False)
    settings = {"problem": "classify", "data": f"{tmp_path}/{{rank}}.csv", **QUICK}
    together, alone = (api.solve(3, link_failure=failure, **settings) for failure in (0, 1))
    assert (together.predict(clinic) == clinic.outcome).mean() > 0.95
    assert (alone.predict(clinic) == clinic.outcome).mean() < 0.7 and alone.summary["warnings"]


def test_predict_matches_columns_by_name_and_writes_labels_as_text(tmp_path, clinic):
    result = api.solve(
        2, problem="classify", data=clinic, holdout=0.2, out=tmp_path / "run", **QUICK
    )
    new = pd.DataFrame(
        {"noise": 0, "age": [20, 80, None, 80], "ward": ["west", "west", "east", "new"]}
    )
    new.to_csv(tmp_path / "new.csv", index=False)
    command = ["predict", "run", "new.csv", "--out", "out.csv"]
    assert "ward=new" in Command(*command, cwd=tmp_path).succeed().stderr
    written = pd.read_csv(tmp_path / "out.csv", dtype={"prediction": str})
    assert list(written.prediction[:3]) == ["'=home", "stay, long", "007"]
    np.testing.assert_allclose(written.iloc[:, 1:], result.predict(new, probabilities=True))
    with pytest.raises(api.InputError, match="no column 'age', which the model needs"):
        result.predict(new.drop(columns="age"))
    with pytest.raises(api.InputError, match="line 2: in column age, the value 'old'"):
        result.predict(new.assign(age="old"))
    assert json.loads((tmp_path / "run" / "model.json").read_text())["format_version"] == 2
    report_run(tmp_path / "run", tmp_path)
    assert all(
        (tmp_path / "figures" / f"{name}.png").exists() for name in ("confusion", "coefficients")
    )


def test_every_row_gets_one_prediction_with_its_id_whatever_holds_the_rows(tmp_path, clinic):
    clinic["insured"] = np.where(clinic.noise > 0, "true", "false")
    clinic[["id", "insured", "age", "noise"]].to_csv(tmp_path / "seen.csv", index=False)
    result = api.solve(
        2, problem="regress", data=tmp_path / "seen.csv", out=tmp_path / "run", **QUICK
    )
    rows = "ID,insured,age\n007,true,1\n,,\n#2,false,3\n# a remark\n# 3,NA,4\n=4,true,5\n"
    (tmp_path / "new.csv").write_text(rows)
    job = Command("predict", "run", "new.csv", cwd=tmp_path).succeed()
    written = pd.read_csv(io.StringIO(job.stdout), dtype={"ID": str}, keep_default_na=False)
    assert written.ID.tolist() == ["007", "", "#2", "# 3", "'=4"]
    frame = pd.DataFrame({"insured": [True, None, False, None, True], "age": [1, None, 3, 4, 5]})
    for held in (tmp_path / "new.csv", frame, frame.to_numpy(), frame.astype(float).to_numpy()):
        with pytest.warns(UserWarning, match="filled in 1 missing cell"):
            np.testing.assert_allclose(result.predict(held), written.prediction)
    assert written.prediction[0] > 0.3 > -0.3 > written.prediction[2]


def test_sparse_input_stays_sparse_and_an_l1_ball_gives_a_sparse_model(tmp_path):
    table = sparse.random_array((3000, 300), density=0.1, rng=0).tocsr()
    labels = table[:, :3].sum(axis=1)
    datasets.dump_svmlight_file(table.toarray(), labels, str(tmp_path / "rows"))

    def entries():
        problem = api.load_problem(
            api.Network("ring"), "regress", data=tmp_path / "rows", batch_size=3000
        )
        return len(next(problem.functions)._rows.values)

    assert api.simulate(entries, 1) == [table.nnz + 3000]
    result = api.solve(2, problem="regress", data=tmp_path / "rows", set="l1", **QUICK)
    assert r2_score(labels, result.predict(tmp_path / "rows")) > 0.8
    assert result.summary["model"]["used_features"] < 10


def test_arrays_in_and_typed_labels_out():
    table, labels = datasets.load_wine(return_X_y=True)
    result = api.solve(2, problem="classify", data=np.c_[table, labels], **QUICK)
    assert (result.predict(table) == labels).mean() > 0.98
    with pytest.raises(api.InputError, match="12 columns, and the model needs 13"):
        result.predict(table[:, 1:])
    with pytest.raises(api.InputError, match="has no model"):
        api.solve(dimension=20, horizon=2).predict(table)


@pytest.fixture
def spectra():
    """Columns that move together, with a label that hangs on their small differences."""
    rng = np.random.default_rng(0)
    own = rng.normal(size=(600, 8))
    frame = pd.DataFrame(7 + rng.normal(size=(600, 1)) + own / 30).add_prefix("band")
    return frame.assign(twin=frame.band0, flat=3, label=own @ np.resize([1, -1], 8))


@pytest.mark.parametrize("data", ["all.csv", "{rank}.csv"])
def test_features_that_move_together_are_learned_like_least_squares(tmp_path, spectra, data):
    spectra.to_csv(tmp_path / "all.csv", index=False)
    for rank, site in spectra.groupby(spectra.band0.rank(pct=True) > 0.5):
        site.iloc[:, :: 1 - 2 * rank].to_csv(tmp_path / f"{rank:d}.csv", index=False)
    result = api.solve(
        2, problem="regress", data=f"{tmp_path}/{data}", label_column="label", **QUICK
    )
    assert r2_score(spectra.label, result.predict(spectra)) > 0.99
    assert result.summary["model"]["used_features"] == 9


@given(st.integers(0, 10**6), st.integers(1, 4))
def test_whitening_from_sites_equals_whitening_the_pooled_rows(seed, sites):
    rng = np.random.default_rng(seed)
    table = 3 + rng.normal(size=(60, 4)) @ (np.eye(4) + rng.random((4, 4)) / 2)
    table[:, 3] = table[:, 0] > np.quantile(table[:, 0], 0.7)  # Sparse, and absent at some sites.
    parts = [
        Dataset(rows_of(part, np.zeros(len(part))), list("abcd"))
        for part in np.array_split(table[table[:, 0].argsort()], sites)
    ]
    moments = [Moments.of(part) for part in parts]
    preparation = prepare(moments, {}, standardizes=True, adds_intercept=True, notes=[])
    products = [
        Products.of(part.rows, own, False) for part, own in zip(parts, moments, strict=True)
    ]
    prepared = np.vstack([preparation.apply(part).rows.dense(5) for part in parts])
    white = prepared @ whitening(products, preparation, caution=1e-12)
    np.testing.assert_allclose(white.T @ white / 60, np.eye(5), atol=1e-6)


def test_a_private_site_tells_no_products_that_rest_on_few_rows():
    table = np.random.default_rng(0).normal(size=(30, 8))
    table[3:, 0] = 0

    def told(rows):
        site = Dataset(rows_of(table[:rows], np.zeros(rows)), list("abcdefgh"))
        sums = Products.of(site.rows, Moments.of(site), is_private=True).sums
        return (sums - np.diag(sums.diagonal())).any(axis=0).tolist()

    assert told(30) == [False] + [True] * 7 and not any(told(12))


def test_a_value_whose_square_overflows_is_refused_by_column(spectra):
    with pytest.raises(api.InputError, match="of band2 is too large"):
        api.solve(2, problem="regress", data=spectra.assign(band2=-1e200))


def test_a_weak_model_is_not_blamed_for_its_first_steps():
    table = np.random.default_rng(0).normal(size=(400, 3))
    table[:, -1] += table[:, 0] / 4
    summary = api.solve(
        3, problem="regress", data=table, horizon=100, radius=10, finish="none"
    ).summary
    assert max(summary["average_objective"]) > 0.5  # What x = 0 would lose.
    assert summary["model"]["training"]["r2"] > 0.02 and not summary["warnings"]


@pytest.mark.parametrize("spell", [lambda days: days, lambda days: days.strftime("%Y/%m/%d")])
def test_dates_are_learned_as_a_trend_that_carries_on(spell):
    days = np.random.default_rng(0).integers(300, size=400)
    dates = spell(pd.Timestamp("2024-01-01") + pd.to_timedelta(days, unit="D"))
    frame = pd.DataFrame({"day": dates, "label": 2.0 * days})
    result = api.solve(2, problem="regress", data=frame, **QUICK)
    later = pd.DataFrame({"day": ["2025-01-01", None]})
    np.testing.assert_allclose(result.predict(later), [2 * 366, 2 * days.mean()], rtol=0.01)


def test_a_model_that_overfits_is_not_told_to_learn_for_longer():
    rng = np.random.default_rng(0)
    table = np.c_[rng.normal(size=(120, 60)), rng.integers(2, size=120)]
    summary = api.solve(2, problem="classify", data=table, holdout=0.3, horizon=30).summary
    assert summary["warnings"] and not advice_on_learning(summary)
