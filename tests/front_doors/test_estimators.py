"""The estimators, held to scikit-learn's own checks and models."""

import numpy as np
import pytest
from sklearn import datasets
from sklearn.exceptions import NotFittedError
from sklearn.linear_model import LogisticRegression, Ridge
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import OneHotEncoder, PolynomialFeatures, StandardScaler
from sklearn.utils.estimator_checks import check_estimator

from monode_mpi.estimators import Classifier, Regressor

from harness import Job

pytestmark = pytest.mark.filterwarnings("ignore")


@pytest.mark.parametrize("kind", [Classifier, Regressor])
def test_scikit_learns_checks_pass(kind):
    reason = "cross-validation leaves out a row of weight 2 at once, and two like rows one by one"
    excused = {f"check_sample_weight_equivalence_on_{k}_data": reason for k in ("dense", "sparse")}
    outcomes = check_estimator(kind(), on_fail=None, expected_failed_checks=excused)
    assert not [
        (one["check_name"], one["exception"]) for one in outcomes if one["status"] == "failed"
    ]


@pytest.mark.parametrize("name", ["breast_cancer", "wine", "diabetes"])
def test_sites_hold_their_own_rows_and_end_with_the_pooled_model(name):
    x, y = getattr(datasets, f"load_{name}")(return_X_y=True)
    sites = np.where(y == y.max(), "few", np.where(x[:, 0] > np.median(x[:, 0]), "high", "low"))
    ours, peer, method = Regressor(2, graph="line"), Ridge(2), "predict"
    if name != "diabetes":
        ours, method = Classifier(2, graph="line"), "predict_proba"
        peer = LogisticRegression(C=0.5, solver="newton-cholesky", tol=1e-10)
    expected = getattr(make_pipeline(StandardScaler(), peer).fit(x, y), method)(x)
    np.testing.assert_allclose(getattr(ours.fit(x, y, sites=sites), method)(x), expected, atol=1e-4)
    held = [site["rows"] for site in ours.result_.summary["sites"]]
    assert held == np.unique(sites, return_counts=True)[1].tolist()


def test_a_grid_search_over_a_pipeline_passes_the_sites_on():
    x, y = datasets.make_circles(120, noise=0.05, random_state=0)
    grid = {"classifier__penalty": [0.1, 1e5], "polynomialfeatures__degree": [1, 2]}
    search = GridSearchCV(
        make_pipeline(PolynomialFeatures(), Classifier()), grid, cv=2, scoring="neg_log_loss"
    )
    search.fit(x, np.array(["out", "in"])[y], classifier__sites=np.arange(120) % 3)
    assert search.best_params_ == {"classifier__penalty": 0.1, "polynomialfeatures__degree": 2}
    assert search.best_estimator_[-1].result_.summary["agents"] == 3


def test_nothing_else_needs_scikit_learn():
    code = (
        "import sys; sys.modules['sklearn'] = None; from monode_mpi import *;"
        "solve(problem='regress', horizon=1); import monode_mpi.estimators"
    )
    assert "pip install" in Job(None, "-c", code).finish().stderr.splitlines()[-1]


def test_a_refitted_estimator_keeps_nothing_of_its_last_fit():
    x, y = datasets.load_diabetes(return_X_y=True)
    refitted, new = Regressor().fit(x, y), Regressor()
    for estimator in (refitted, new):
        estimator.fit(x[:, :3], np.ones(len(x)))
    assert vars(refitted).keys() == vars(new).keys()

    classifier = Classifier().fit(x, y > 150)
    with pytest.raises(ValueError, match="one class"):
        classifier.fit(x, np.ones(len(x)))
    with pytest.raises(NotFittedError):
        classifier.predict(x)


def test_weighted_sparse_rows_from_an_encoder_give_the_model_of_dense_ones():
    rng = np.random.default_rng(0)
    kinds, weights = rng.geometric(0.2, (200, 2)), rng.lognormal(size=200)
    y = (kinds % 3).sum(axis=1) + rng.normal(size=200)
    ours = make_pipeline(OneHotEncoder(), Regressor(20))
    ours.fit(kinds, y, regressor__sample_weight=weights, regressor__sites=kinds[:, 0] > 9)
    rows = OneHotEncoder(sparse_output=False).fit_transform(kinds)
    rows = StandardScaler().fit(rows, sample_weight=weights).transform(rows)
    expected = Ridge(20).fit(rows, y, weights).predict(rows)
    np.testing.assert_allclose(ours.predict(kinds), expected, atol=1e-4)
