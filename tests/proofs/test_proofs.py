"""Every printed figure is that of the rows that count, and every bound holds."""

import numpy as np
import pandas as pd
import pytest
from sklearn.linear_model import LogisticRegression

import monode_mpi as api

from helpers import draws
from proofs.drawn_jobs import check

LOSE_FIRST = {"on_failure": "continue", "drop_agent": "0:2"}
QUICK = {"horizon": 4, "quiet": True}


@pytest.mark.parametrize("seed", range(draws(80)))
def test_a_drawn_job(seed, tmp_path):
    check(seed, tmp_path)


@pytest.mark.parametrize("change", [{"site_weights": "equal"}, LOSE_FIRST], ids=str)
def test_a_distance_does_not_depend_on_the_weights_of_other_sites(change):
    sites = [
        pd.DataFrame({"near": 3.5, "far": 9.5, "people": [people] * rows})
        for people, rows in ((10, 40), (100, 5))
    ]
    settings = {"weight_column": "people", "cardinality": 1, "layout": "matrix", **QUICK}
    result = api.solve(problem="locate", data=sites, **settings, **change)
    assert "a mean distance of 3.5; no set can have less than 3.5." in repr(result)


@pytest.mark.parametrize("code", [2**31 - 1, 1e20])
def test_roads_that_cannot_be_taken_leave_the_set_and_its_proof_as_they_were(code):
    rng = np.random.default_rng(0)
    table = np.linalg.norm(rng.random((400, 1, 2)) - rng.random((30, 2)), axis=2)
    settings = {"problem": "locate", "cardinality": 6, "layout": "matrix", **QUICK}
    plain, coded = (
        api.solve(3, data=data, **settings).summary["answer"]
        for data in (table, np.where(table > 0.5, code, table))
    )
    # Which of two nearly equal sets local search ends at depends on the processor's rounding.
    assert coded["mean_distance"] == pytest.approx(plain["mean_distance"], rel=1e-2)
    assert 0.97 < coded["mean_distance_bound"] / coded["mean_distance"] <= 1


def test_points_that_the_set_cannot_reach_are_counted_in_full_and_named():
    table = np.where(np.eye(3).repeat([5, 4, 2], axis=0), 2.0, 1e20)
    with pytest.warns(UserWarning, match="leaves 2 points at a distance of 1e\\+20"):
        result = api.solve(problem="locate", data=table, layout="matrix", cardinality=2, **QUICK)
    assert "distance of 1.818e+19; no set can have less than 1.818e+19." in repr(result)


def test_a_complete_covering_is_its_own_bound():
    pairs = pd.DataFrame({"element": range(300), "set": np.arange(300) % 4})
    result = api.solve(2, problem="coverage", data=pairs, cardinality=4, **QUICK)
    assert "covers 300 of 300; no set can cover more than 300." in repr(result)


def test_the_survivors_model_is_that_of_their_classes():
    rng = np.random.default_rng(0)
    x, y = rng.normal(size=(90, 2)) + np.arange(90)[:, None] // 30, np.arange(90) // 30
    settings = {"problem": "classify", "scale": "none", "penalty": 1, **QUICK, **LOSE_FIRST}
    with pytest.warns(UserWarning, match="cannot predict the class 0,"):
        result = api.solve(data=np.split(np.c_[x, y], [30, 50]), **settings)
    expected = LogisticRegression(tol=1e-10).fit(x[30:], y[30:]).predict_proba(x)
    np.testing.assert_allclose(result.predict(x, probabilities=True)[:, 1:], expected, atol=1e-5)


def test_a_table_of_nothing_but_ids_is_refused():
    with pytest.raises(api.InputError, match="no features to learn from; left out"):
        api.solve(problem="summarize", data=pd.DataFrame({"id": range(50)}), **QUICK)


def test_survivors_without_any_weight_still_end(tmp_path):
    check(289, tmp_path)
