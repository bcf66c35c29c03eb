"""Row weights for models, held to scikit-learn's sample_weight and to repeated rows."""

import numpy as np
import pandas as pd
import pytest
from sklearn.linear_model import LogisticRegression, Ridge, RidgeCV
from sklearn.metrics import accuracy_score, log_loss, r2_score
from sklearn.preprocessing import StandardScaler

from monode_mpi import InputError, solve

pytestmark = pytest.mark.filterwarnings("ignore")
FEATURES = ["a", "b", "c"]


def survey(seed, rows=150):
    """Heavy rows follow another law than light ones, so the weights matter."""
    rng = np.random.default_rng(seed)
    table = pd.DataFrame(rng.normal(size=(rows, 3)) * [1, 10, 0.1] + [0, 1e4, 0], columns=FEATURES)
    table["w"] = rng.choice([0.02, 0.3, 7], rows) * rng.uniform(0.5, 2, rows)
    table["y"] = table.a * np.where(table.w > 2, 2, -1) + 10 * table.c + rng.normal(size=rows)
    return table


def by_site(table):
    ordered = table.sort_values("w")
    return [ordered[:4], ordered[4:60], ordered[60:]]


def fitted(problem, data, **settings):
    return solve(problem=problem, data=data, graph="line", quiet=True, **{"horizon": 1} | settings)


def standardized(table):
    return StandardScaler().fit(table[FEATURES], sample_weight=table.w).transform(table[FEATURES])


@pytest.mark.parametrize("lost", [None, "1:3"])
def test_a_regression_is_scikit_learns_on_the_surviving_sites(lost):
    table = survey(0)
    sites = by_site(table)
    losing = {"drop_agent": lost, "on_failure": "continue", "horizon": 8} if lost else {}
    settings = {"weight_column": "w", "penalty": 30, "scale": "none", "quiet": True}
    result = solve(problem="regress", data=sites, **{"horizon": 1} | settings | losing)
    kept = pd.concat(sites[::2]) if lost else table
    expected = Ridge(30).fit(kept[FEATURES], kept.y, kept.w).predict(kept[FEATURES])
    np.testing.assert_allclose(result.predict(kept[FEATURES]), expected, atol=1e-4)
    r2 = r2_score(kept.y, expected, sample_weight=kept.w)
    assert result.summary["model"]["training"]["r2"] == pytest.approx(r2, abs=1e-5)


def test_a_classifier_and_its_scores_are_scikit_learns():
    table = survey(1)
    table["y"] = np.digitize(table.y, [-1, 1])
    result = fitted("classify", by_site(table), weight_column="w", penalty=4)
    peer = LogisticRegression(C=0.25, tol=1e-10, max_iter=1000)
    peer.fit(rows := standardized(table), table.y, table.w)
    scores = result.summary["model"]["training"]
    expected = log_loss(table.y, peer.predict_proba(rows), sample_weight=table.w)
    assert scores["log_loss"] == pytest.approx(expected, abs=1e-5)
    expected = accuracy_score(table.y, peer.predict(rows), sample_weight=table.w)
    assert scores["accuracy"] == pytest.approx(expected)
    np.testing.assert_allclose(np.sum(scores["confusion"], axis=1), table.groupby("y").w.sum())


def test_the_chosen_penalty_is_that_of_weighted_leave_one_out():
    table = survey(2, rows=40)
    table["w"] *= 1000
    table["y"] += 4 * np.random.default_rng(0).normal(size=40)
    penalty = fitted("regress", table, weight_column="w").summary["model"]["penalty"]
    peer = RidgeCV(np.geomspace(1, 1e7, 200)).fit(standardized(table), table.y, table.w)
    assert 1 / 1.5 < penalty / peer.alpha_ < 1.5


@pytest.mark.parametrize("batch_size", ["all", 30])
def test_the_learner_without_a_finish_follows_the_weights(batch_size):
    table = survey(3)
    learning = {"finish": "none", "horizon": 400, "batch_size": batch_size, "agents": 3}
    result = fitted("regress", table, weight_column="w", **learning)
    best = Ridge(0).fit(table[FEATURES], table.y, table.w).score(table[FEATURES], table.y, table.w)
    assert r2_score(table.y, result.predict(table), sample_weight=table.w) > best - 0.03


def test_whole_weights_are_repeated_rows_also_with_gaps_and_categories():
    table = survey(4)
    table["w"] = np.arange(len(table)) % 4
    table["kind"] = np.where(table.w == 0, "only weightless", np.where(table.c > 0, "p", "q"))
    table.loc[::7, "a"] = np.nan
    repeated = table.loc[table.index.repeat(table.w)].drop(columns="w")
    weighted = fitted("regress", table, weight_column="w", penalty=5, agents=2)
    plain = fitted("regress", repeated, penalty=5)
    np.testing.assert_allclose(weighted.predict(repeated), plain.predict(repeated), atol=1e-5)


@pytest.mark.parametrize(
    ("weight", "column", "complaint"),
    [
        (-1, "w", "weight -1 is negative"),
        (np.nan, "w", "the weight is missing"),
        (1, "v", "no column 'v' for the weight"),
        (1, "y", "both label and weight"),
    ],
)
def test_a_bad_weight_is_refused(weight, column, complaint):
    table = survey(5)
    table.loc[9, "w"] = weight
    with pytest.raises(InputError, match=complaint):
        fitted("regress", table, weight_column=column)
