"""The set that a run hands over, against brute force and an integer program."""

import re
from itertools import product
from unittest import mock

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse

import monode_mpi as api
from monode_mpi.constraints.budgets import budgets_of
from monode_mpi.solvers import greedy, pooled_reward

from helpers import best_by_milp, chosen_ids, draws

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
FINISHED = {"algorithm": "dual-averaging", "graph": "line", "horizon": 3, "quiet": True}


@pytest.fixture
def short_lists(monkeypatch):
    """So that a small problem takes the ways of a large one."""
    monkeypatch.setattr(pooled_reward, "SHORTLIST", 1)
    monkeypatch.setattr(pooled_reward, "LARGER", 1)
    monkeypatch.setattr(greedy, "AT_FIRST", 2)


def random_budget(kind, rng, items):
    if kind == "cardinality":
        return api.Cardinality(items, int(rng.integers(1, items // 2)))
    if kind == "partition":
        return api.PartitionMatroid(np.arange(items) % 3, rng.integers(1, 3, 3))
    return api.Knapsack(rng.uniform(1, 9, items), rng.uniform(3, 20))


def fits(constraint, x):
    return np.allclose(constraint.project(x * 1.0), x)


def plain_greedy(value, constraint):
    x = np.zeros(constraint.dimension)
    while larger := [y for y in x + np.eye(len(x)) if y.max() == 1 and fits(constraint, y)]:
        x = max(larger, key=value)
    return value(x)


def indicator(result):
    return np.isin(result.coordinates, chosen_ids(result)) * 1.0


@pytest.mark.parametrize("kind", ["cardinality", "partition", "knapsack"])
def test_the_set_lies_between_greedy_and_the_optimum_and_the_bound_above(kind):
    shares = []
    for seed in range(draws(8)):
        rng = np.random.default_rng(seed)
        ratings = rng.random((60, 24)) * (rng.random((60, 24)) < 0.25) + np.eye(60, 24) / 9
        ratings[:, 0] += 0.01
        constraint = random_budget(kind, rng, 24)
        sites = [sparse.csr_array(part) for part in np.split(ratings, [45, 58])]
        result = api.solve(data=sites, set=constraint, seed=seed, **FINISHED)
        x, answer = indicator(result), result.summary["answer"]
        best = best_by_milp(ratings, budgets_of(constraint))

        def value(x, ratings=ratings):
            return (ratings * x).max(axis=1).mean()

        assert fits(constraint, x) and answer["objective"] == pytest.approx(value(x))
        assert plain_greedy(value, constraint) - 1e-9 <= answer["greedy_objective"]
        assert answer["greedy_objective"] <= answer["objective"] + 1e-12
        assert answer["upper_bound"] >= best - 1e-9
        shares.append([answer[key] / best for key in ("objective", "greedy_objective")])
        relaxed = best_by_milp(ratings, budgets_of(constraint), is_whole=False)
        assert answer["upper_bound"] <= 1.005 * relaxed
    ours, of_greedy = np.mean(shares, axis=0)
    assert ours > 0.999 and ours > of_greedy


@given(st.integers(0, 10**6), st.sampled_from(["cardinality", "partition", "knapsack"]))
def test_a_black_box_against_brute_force(seed, kind):
    rng = np.random.default_rng(seed)
    features, constraint = rng.random((2, 5, 8)) ** 4, random_budget(kind, rng, 8)

    def problem(context):
        own = api.SetFunction(lambda s: np.sqrt(features[context.rank][:, s].sum(axis=1)).sum(), 8)
        return api.Problem([own] * 3, constraint, "maximize")

    def value(x):
        return np.sqrt(features @ x).sum() / 2

    with mock.patch.object(pooled_reward, "SHORTLIST", 8 if seed % 2 else 0):  # Then it screens.
        result = api.solve(2, problem=problem, evaluate="local", **FINISHED)
    best = max(value(x) for x in np.array([*product((0, 1), repeat=8)]) if fits(constraint, x))
    x, answer = indicator(result), result.summary["answer"]
    assert fits(constraint, x) and answer["objective"] == pytest.approx(value(x))
    assert plain_greedy(value, constraint) - 1e-9 <= value(x) and value(x) >= 0.95 * best
    assert best - 1e-9 <= answer["upper_bound"] <= value(np.ones(8)) + 1e-9


@given(st.integers(0, 10**6), st.sampled_from(["cardinality", "partition", "knapsack"]))
def test_no_set_gains_more_than_the_most_gainful_point(seed, kind):
    rng = np.random.default_rng(seed)
    constraint, gains = random_budget(kind, rng, 8), rng.normal(1, 1, 8)
    sets = np.array([x for x in np.array([*product((0, 1), repeat=8)]) if fits(constraint, x)])
    most = gains @ budgets_of(constraint).most_gainful(gains)
    assert (sets @ gains).max() - 1e-9 <= most <= gains @ constraint.minimize_linear(-gains) + 1e-9


@pytest.mark.parametrize("seed", range(3))
def test_the_bound_covers_items_that_are_not_on_its_shortlist(seed, short_lists):
    covers = np.random.default_rng(seed).random((40, 300)) < 0.08
    result = api.solve(2, problem="coverage", data=covers, cardinality=3, **FINISHED)
    relaxed = best_by_milp(covers * 1.0, budgets_of(api.Cardinality(300, 3)), is_whole=False)
    assert result.summary["answer"]["upper_bound"] >= relaxed - 1e-9


@pytest.mark.parametrize("kind", ["cardinality", "partition", "knapsack"])
def test_rounded_sums_change_neither_greedy_nor_the_truth_of_the_bound(kind, short_lists):
    for seed in range(draws(8)):
        rng = np.random.default_rng(seed)
        ratings = rng.random((40, 60)) * (rng.random((40, 60)) < 0.1) + np.eye(40, 60) / 9
        ratings[0] += rng.random(60) / 99
        ratings *= 10.0 ** rng.integers(-6, 6)
        constraint = random_budget(kind, rng, 60)
        sites = [sparse.csr_array(part) for part in np.split(ratings, [20, 30, 39])]
        answer = api.solve(data=sites, set=constraint, **FINISHED).summary["answer"]
        least = plain_greedy(lambda x, r=ratings: (r * x).max(axis=1).mean(), constraint)
        best, relaxed = (
            best_by_milp(ratings / ratings.max(), budgets_of(constraint), whole) * ratings.max()
            for whole in (True, False)
        )
        assert kind == "knapsack" or answer["greedy_objective"] == pytest.approx(least, rel=1e-12)
        assert least <= answer["objective"] * (1 + 1e-12) <= best * (1 + 1e-9)
        assert best * (1 - 1e-9) <= answer["upper_bound"] <= 1.1 * relaxed


def test_a_summary_of_rows_with_a_few_far_out_is_proved_close():
    table = np.random.default_rng(0).standard_t(2, size=(150, 4))
    settings = {"problem": "summarize", "scale": "none", "cardinality": 6, "split": "skewed"}
    result = api.solve(5, data=table, **settings, **FINISHED)
    centred = table - table.mean(axis=0)
    ratings = np.maximum(0, 2 * centred @ centred.T - (centred**2).sum(axis=1))
    best, answer = (
        best_by_milp(ratings, budgets_of(api.Cardinality(150, 6))),
        result.summary["answer"],
    )
    assert answer["objective"] == pytest.approx((ratings * indicator(result)).max(axis=1).mean())
    assert (
        0.999 * best <= answer["objective"] and best - 1e-9 <= answer["upper_bound"] < 1.01 * best
    )
    worth, most = re.search(r"is worth (\S+); .* more than (\S+)\.", repr(result)).groups()
    assert float(worth) == pytest.approx(best, rel=2e-3) and float(most) >= answer["upper_bound"]


@pytest.mark.parametrize("data", ["tastes", "ml-latest-small"])
def test_real_ratings_on_a_skewed_line_are_proved_within_one_and_a_half_percent(real_data, data):
    summary = api.solve(10, data=real_data / data, split="skewed", **FINISHED).summary
    answer = summary["answer"]
    assert summary["finish_sums"] <= 170 and sum(summary["finish_bytes_sent"]) < 10**6
    known = {"tastes": 3.2673, "ml-latest-small": 4.5857}[data]
    assert answer["greedy_objective"] == pytest.approx(known, abs=1e-4)
    assert answer["objective"] >= max(answer["greedy_objective"], 0.985 * answer["upper_bound"])


def pairs(**covered):
    rows = [(f"{name}{i}", name) for name, count in covered.items() for i in range(count)]
    return pd.DataFrame(rows, columns=["element", "set"])


@pytest.mark.parametrize(("weights", "expected"), [("rows", "city"), ("equal", "farm")])
def test_each_row_counts_alike_unless_each_site_is_to(weights, expected):
    sites = [pairs(city=90, farm=10), pairs(farm=3), pairs(farm=2)]
    result = api.solve(
        problem="coverage", data=sites, cardinality=1, site_weights=weights, **FINISHED
    )
    assert chosen_ids(result) == [expected]
    worth = {"rows": 90 / 105, "equal": 2.1 / 3}[weights]
    assert result.summary["recommendations_objective"] == pytest.approx(worth)


@pytest.mark.parametrize("how", [{}, {"finish": "none"}, {"algorithm": "monode"}], ids=str)
@pytest.mark.parametrize(
    ("covered", "costs", "expected"),
    [
        ({"large": 45, "tiny": 5}, [50, 1], "large"),
        ({"large": 5, "tiny": 45}, [50, 1], "tiny"),
        ({"beyond": 40, "large": 9, "tiny": 1}, [100, 50, 1], "large"),
    ],
)
def test_a_knapsack_gets_its_best_item_and_no_false_praise(how, covered, costs, expected):
    budget = api.Knapsack(costs, 50)
    result = api.solve(2, problem="coverage", data=pairs(**covered), set=budget, horizon=64, **how)
    assert chosen_ids(result) == [expected]
    assert result.summary["answer"]["objective"] == pytest.approx(covered[expected] / 50)
    assert how or result.summary["answer"]["upper_bound"] == pytest.approx(covered[expected] / 50)
    assert all(float(share) <= 100 for share in re.findall(r"([\d.]+)% of greedy", repr(result)))


def black_box(value, items, k):
    reward = api.SetFunction(value, items)
    return lambda _: api.Problem([reward] * 40, api.Cardinality(items, k), "maximize")


@pytest.mark.parametrize("how", [{}, {"finish": "none"}, {"algorithm": "monode"}], ids=str)
def test_a_harmful_item_is_left_out_with_a_warning_and_no_bound(how):
    cut = black_box(lambda s: float(nx.cut_size(nx.star_graph(11), s)), 12, 9)
    result = api.solve(2, problem=cut, **{"algorithm": "dual-averaging", **how})
    assert min(item["gain"] for item in result.summary["recommendations"]) > 0
    assert "algorithm" in how or chosen_ids(result) == ["0"]
    assert result.summary["answer"]["upper_bound"] is None
    assert any("not monotone" in warning for warning in result.summary["warnings"])


def test_items_that_pay_only_together_get_no_false_bound():
    reward = black_box(lambda s: 9.0 * ({6, 7} <= s) + len(s - {6, 7}), 8, 2)
    answer = api.solve(2, problem=reward, **FINISHED).summary["answer"]
    assert answer["upper_bound"] is None


def test_a_poorly_rounded_set_is_a_warning_that_the_finish_cures():
    rows = [(group, f"{twin}{group}") for group in range(8) for twin in "abcdef"]
    twins = pd.DataFrame(rows, columns=["element", "set"])
    settings = {"problem": "coverage", "cardinality": 8, "algorithm": "dobga", "horizon": 20}
    poor, cured = (api.solve(2, data=twins, finish=f, **settings).summary for f in (None, "exact"))
    assert poor["answer"]["objective"] < 0.7 and "--finish exact" in " ".join(poor["warnings"])
    assert cured["answer"]["objective"] == pytest.approx(1) and not cured["warnings"]


@pytest.mark.parametrize("finish", ["exact", "none"])
def test_influence_is_valued_on_cascades_that_did_not_choose_it(finish):
    couples = nx.Graph((2 * i, 2 * i + 1) for i in range(500))
    settings = {"cardinality": 10, "cascades": 5000, "horizon": 10, "finish": finish}
    summary = api.solve(2, problem="influence", data=couples, **settings).summary
    figures = [summary[f"{name}_objective"] for name in ("recommendations", "greedy")]
    figures += [summary["answer"]["objective"], *summary["final_objective"]]
    figures.append(summary["answer"]["upper_bound"] or 0)
    assert max(figures) <= 20.01 / 1000
    assert summary["answer"]["greedy_objective"] == pytest.approx(20 / 1000)
