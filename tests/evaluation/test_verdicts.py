"""Greedy, held-out rows, and what a run says about itself."""

import numpy as np
import pytest

import monode_mpi as api
from monode_mpi.data.dataset import Dataset
from monode_mpi.data.sites.splits import hold_out
from monode_mpi.evaluation.diagnostics import OwnCheck, apart_warnings

from helpers import Distance, advice_on_learning, facility, rows_of


def greedy_items(ratings, k):
    chosen = []
    for _ in range(k):
        covered = ratings[:, chosen].max(axis=1, initial=0)
        chosen.append(np.maximum(ratings, covered[:, None]).sum(axis=0).argmax())
    return chosen


def test_greedy_and_the_held_out_figures_match_a_recomputation(ratings, ratings_file):
    numbered = Dataset(rows_of(ratings, np.arange(60)), range(12))
    seen, unseen = (ratings[part.rows.labels] for part in hold_out(numbered, 0.2, False, 3, 0))
    settings = {"cardinality": 3, "batch_size": 6, "holdout": 0.2, "seed": 3}
    result = api.solve(3, data=ratings_file, algorithm="dual-averaging", **settings)
    summary, held, chosen = result.summary, result.summary["holdout"], greedy_items(seen, 3)
    assert (summary["horizon"], summary["data"]["rows"], held["rows"]) == (8, 48, 12)
    assert summary["greedy_objective"] == pytest.approx(seen[:, chosen].max(axis=1).mean())
    assert held["greedy_objective"] == pytest.approx(unseen[:, chosen].max(axis=1).mean())
    finals = list(map(facility(unseen).value, result.decisions))
    assert held["final_objective"] == pytest.approx(finals)
    assert held["objective"] == pytest.approx(np.mean(finals))
    assert held["answer"]["greedy_objective"] == pytest.approx(held["greedy_objective"])


@pytest.mark.parametrize("evaluate", ["global", "local"])
def test_no_agent_learns_from_held_out_rows_of_its_shard(tmp_path, evaluate):
    def solve(last_item):
        for rank in range(2):
            rows = [f"{user},{1 + user % 2},3,{user}" for user in range(8)] + ["9,3,0,0"]
            (tmp_path / f"{rank}.csv").write_text("\n".join([*rows, f"20,{last_item},5,99"]))
        settings = {"holdout": 0.1, "split": "time", "evaluate": evaluate, "cardinality": 2}
        return api.solve(2, data=f"{tmp_path}/{{rank}}.csv", horizon=20, **settings)

    first, second = solve(last_item=1), solve(last_item=3)
    assert np.array_equal(first.decisions, second.decisions)
    assert first.summary["holdout"]["rows"] == 2
    assert first.summary["holdout"]["objective"] > second.summary["holdout"]["objective"]


def test_a_run_well_below_greedy_names_the_flag_to_try():
    settings = {"dimension": 200, "cardinality": 4, "horizon": 60}
    assert "--algorithm dual-averaging" in repr(api.solve(3, **settings))
    assert "--algorithm set-bandit" in repr(api.solve(3, algorithm="bandit", **settings))
    assert not api.solve(3, algorithm="dual-averaging", **settings).summary["advice"]


@pytest.mark.parametrize("evaluate", ["global", "local"])
def test_ending_worse_than_not_learning_is_a_warning(tmp_path, evaluate):
    rng = np.random.default_rng(0)
    income = rng.normal(50_000, 9000, 200)
    table = np.c_[income, rng.normal(40, 9, 200), income + rng.normal(0, 9000, 200) > 50_000]
    np.savetxt(tmp_path / "t.csv", table, delimiter=",", header="income,age,label", comments="")
    with pytest.warns(UserWarning, match="worse than not learning.*0.6931.*--problem classify"):
        result = api.solve(
            2, problem="logistic", data=tmp_path / "t.csv", horizon=50, evaluate=evaluate
        )
    assert "WARNING" in repr(result)


def tastes_by_site(context):
    """Each site likes its own two items, and all like item 0 a little. With --options, alike."""
    ratings = np.zeros((1, 2 * context.agents + 1))
    site = 0 if context.options.get("alike") else context.rank
    ratings[0, [0, 1 + 2 * site, 2 + 2 * site]] = 0.6, 5, 4
    return api.Problem([facility(ratings)] * 120, api.Cardinality(ratings.size, 1), "maximize")


@pytest.mark.parametrize(
    ("settings", "remedy"),
    [
        ({"mixing": "gossip", "horizon": 60}, "try --mixing relay"),
        ({"algorithm": "monode"}, "try --mixing relay"),
        ({"algorithm": "dobga"}, "try --algorithm dual-averaging"),
        ({"link_failure": 1}, "lower --link-failure"),
        ({"horizon": 12, "finish": "none"}, "try a longer --horizon"),
        ({}, None),
        ({"link_failure": 1, "options": {"alike": True}}, None),
    ],
    ids=str,
)
def test_agents_that_end_far_apart_are_told_why(settings, remedy):
    shared = {"problem": tastes_by_site, "graph": "line", "algorithm": "dual-averaging"}
    summary = api.solve(12, offline_steps=3, **shared | settings).summary
    said = [w for w in summary["warnings"] if "sites differ and the graph is too thin" in w]
    assert [str(remedy) in warning for warning in said] == ([True] if remedy else [])
    assert not (remedy and advice_on_learning(summary))


def test_without_an_observer_agents_are_still_found_far_apart():
    with pytest.warns(UserWarning, match="sites differ.*--mixing relay"):
        api.solve(
            10, problem="classify", split="skewed", graph="line", mixing="gossip", horizon=15,
            evaluate="local",
        )  # fmt: skip


def test_an_unconverged_search_is_not_called_the_optimum():
    def problem(context):
        return api.Problem([Distance([0.5, -0.2])] * 20, api.L2Ball(2, 1), "minimize", convex=True)

    assert "offline optimum" not in repr(api.solve(problem=problem, offline_steps=2))
    assert "offline optimum" in repr(api.solve(problem="logistic", horizon=200))


@pytest.mark.parametrize(
    "settings",
    [
        {"radius": 2},
        {"edge_probability": 0.5},
        {"straggler_delay": 1},
        {"timeout": 5},
        {"user_column": "a"},
        {"label_column": "a"},
        {"problem": "classify", "category_columns": "a"},
        {"encoding": "cp1250"},
        {"options": {"a": 1}},
        {"inner_steps": 3},
        {"oracle": "ogd", "perturbation": 2},
        {"evaluate": "local", "offline_steps": 3},
        {"problem": "logistic", "cardinality": 3},
        {"problem": "quadratic", "batch_size": 9},
        {"set": {"kind": "cardinality", "k": 2}, "cardinality": 3},
    ],
    ids=str,
)
def test_a_setting_without_effect_gets_a_note(settings):
    notes = api.solve(2, dimension=20, horizon=2, **settings).summary["notes"]
    idle = list(settings)[-1].replace("_", "-")
    assert [note.split()[0] for note in notes if "no effect" in note] == [f"--{idle}"]


def test_agents_that_are_worse_than_the_start_even_at_home_are_not_called_apart():
    def said(untrained):
        return apart_warnings("minimize", OwnCheck(6.0, 7.0, untrained, 0), "")

    assert said(untrained=8.0) and not said(untrained=2.0)
