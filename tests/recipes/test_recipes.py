"""The recipes of docs/development.md. Each is a file or a folder, and one line to name it."""

from functools import partial
from itertools import combinations
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from recipes.heavy_ball import HeavyBall
from recipes.sampled_k import SampledK
from sklearn.linear_model import PoissonRegressor
from sklearn.metrics import r2_score
from sklearn.preprocessing import StandardScaler

import monode_mpi as api
from monode_mpi.problems.listing import PROBLEMS
from monode_mpi.runtime.registry import ALGORITHMS, our_options
from monode_mpi.testing import check_agent

from algorithms.test_changes import Linear
from harness import ROOT, Command, simulated_run
from helpers import chosen_ids, play

UNEQUAL = {"graph": "line", "horizon": 20, "quiet": True}


@pytest.fixture(autouse=True)
def the_one_line(monkeypatch):
    monkeypatch.setitem(PROBLEMS, "poisson", "recipes.poisson:poisson")
    monkeypatch.setitem(PROBLEMS, "purchases", "recipes.purchases:purchases")
    monkeypatch.setitem(PROBLEMS, "tags", "recipes.tags:tags")
    monkeypatch.setitem(ALGORITHMS, "heavy-ball", "recipes.heavy_ball:HeavyBall")
    our_options.cache_clear()
    yield
    our_options.cache_clear()


def counts(rows, seed=0):
    rng = np.random.default_rng(seed)
    x = rng.normal(size=(rows, 4))
    table = pd.DataFrame(x * [1, 30, 0.1, 5], columns=list("abcd"))
    return table.assign(label=rng.poisson(np.exp(0.3 + x @ [0.8, -0.5, 0.2, 0])))


def test_a_poisson_loss_ends_with_scikit_learns_model(tmp_path):
    table, new = counts(300).sort_values("label"), counts(200, seed=1).drop(columns="label")
    sites = [table[:5], table[5:260], table[260:]]
    result = api.solve(problem="poisson", data=sites, penalty=3, out=tmp_path / "out", **UNEQUAL)
    scaler = StandardScaler().fit(table[new.columns])
    peer = PoissonRegressor(alpha=3 / len(table), solver="newton-cholesky", tol=1e-10)
    peer.fit(scaler.transform(table[new.columns]), table.label)
    expected = peer.predict(scaler.transform(new))
    np.testing.assert_allclose(result.predict(new), expected, rtol=1e-3)

    del PROBLEMS["poisson"]  # The stored model names its link, and needs the loss no more.
    new.to_csv(tmp_path / "new.csv", index=False)
    printed = Command("predict", "out", "new.csv", cwd=tmp_path).succeed().stdout
    np.testing.assert_allclose(np.array(printed.split()[1:], float), expected, rtol=1e-3)


def test_a_poisson_loss_is_validated_and_scored_in_counts():
    result = api.solve(
        3, problem="poisson", data=counts(900), split="skewed", holdout=0.3, **UNEQUAL
    )
    new = counts(3000, seed=1)
    achieved = r2_score(new.label, result.predict(new))
    assert achieved > 0.6 and result.summary["holdout"]["r2"] == pytest.approx(achieved, abs=0.15)
    with pytest.raises(api.InputError, match="cannot be negative"):
        api.solve(3, problem="poisson", data=counts(90).eval("label = label - 1"), **UNEQUAL)


def test_a_new_reward_ends_with_the_best_set_and_a_true_bound(ratings):
    sites = [ratings[:3], ratings[3:50], ratings[50:]]
    result = api.solve(problem="purchases", data=sites, cardinality=3, **UNEQUAL)
    worth = {
        items: np.mean(1 - np.prod(10 / (10 + ratings[:, items]), axis=1))
        for items in combinations(range(12), 3)
    }
    best, answer = max(worth, key=worth.get), result.summary["answer"]
    assert sorted(map(int, chosen_ids(result))) == list(best)
    assert answer["objective"] == pytest.approx(worth[best])
    assert answer["upper_bound"] >= worth[best]
    assert max(result.summary["final_objective"]) > 1.1 * result.summary["untrained_objective"]


def test_a_new_compressor_learns_what_all_sites_want():
    for mixing in ("relay", "gossip"):
        check_agent(api.DualAveraging, compress=SampledK(3), mixing=mixing)
    # Each site likes an item of its own best, but items 7 and 23 are the best for all together.
    likes = np.random.default_rng(0).random((4, 30)) * 0.8
    likes[:, [7, 23]], likes[range(4), range(4)] = 1, 1.2

    def decisions(compress):
        network = api.Network("line")
        agent = api.DualAveraging(network, api.Cardinality(30, 2), compress=compress)
        return play(agent, [Linear(likes[network.rank])] * 300)

    sampled = np.array(api.simulate(partial(decisions, SampledK(8)), 4))
    assert (sampled[:, -1, [7, 23]] > 0.9).all()
    assert not np.array_equal(sampled, api.simulate(partial(decisions, 8), 4))


def test_a_new_algorithm_has_its_name_and_its_flag(tmp_path):
    check_agent(HeavyBall)
    flags = ["--algorithm=heavy-ball", "--problem=logistic", "--split=skewed", "--graph=line"]
    flags += ["--dimension=8", "--horizon=30"]
    without, with_momentum = (
        simulated_run(3, tmp_path / str(momentum), *flags, "--momentum", momentum).summary
        for momentum in (0, 0.8)
    )
    assert max(with_momentum["average_objective"]) < min(without["average_objective"])
    assert "The share of its last move" in " ".join(Command("run", "--help-all").stdout.split())


def test_a_job_in_one_folder_has_its_rows_its_help_and_its_words(tmp_path):
    rng, tags = np.random.default_rng(0), [f"#t{number}" for number in range(9)]
    posts = [set(rng.choice(tags[site:], 2)) for site in range(3) for _ in range(4 + 20 * site)]
    for site, own in enumerate((posts[:4], posts[4:28], posts[28:])):
        texts = {"id": range(len(own)), "text": [f"so, {' '.join(post)}" for post in own]}
        pd.DataFrame(texts).to_csv(tmp_path / f"site-{site}.csv", index=False)
    flags = ("--problem=tags", "--data=site-*.csv", "--cardinality=2", "--graph=line", "--within=3")
    job = Command("run", *flags, "--horizon=10", cwd=tmp_path).succeed()
    best = max(sum(bool(post & {*two}) for post in posts) for two in combinations(tags, 2))
    assert "2 tags to follow" in job.stdout and f"covers {best} of {len(posts)}" in job.stdout
    assert "--within has no effect" in job.stderr
    shown = Command("run", "--problem=tags", "--help-all").stdout
    assert "choose the hashtags" in shown and "--quota" in shown and "--within" not in shown


@pytest.mark.parametrize(
    "name", ["poisson", "purchases", "sampled_k", "heavy_ball", "tags/__init__", "tags/posts"]
)
def test_the_page_shows_the_recipe_as_it_is(name):
    source = (Path(__file__).parent / f"{name}.py").read_text()
    assert f"# {name}.py\n{source}```" in (ROOT / "docs" / "development.md").read_text()
