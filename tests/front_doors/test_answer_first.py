"""What the closing text, the notebook and the report say first, and whether that is true."""

import re

import numpy as np
import pandas as pd
import pytest

import monode_mpi as api
from monode_mpi.problems.sets.popularity import on_all_rows
from monode_mpi.reporting.of_run import report_run

from harness import Command
from helpers import chosen_ids

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
QUICK = {"graph": "line", "quiet": True}


def in_order(text, *phrases):
    places = [text.index(phrase) for phrase in phrases]
    return places == sorted(places)


def shop(rng, users, favourites):
    """A user likes item 0 a little, and one of the favourites much."""
    ratings = np.zeros((users, 8))
    ratings[:, 0] = 1
    ratings[np.arange(users), rng.choice(favourites, users)] = 5
    return ratings


def test_a_job_leads_with_its_answer_and_has_one_value_for_greedy(ratings_file, tmp_path):
    flags = ["--problem=recommend", "--data", ratings_file, "--cardinality=3", "--holdout=0.25"]
    text = Command("run", "--agents=3", "--horizon=2", "--out", tmp_path, *flags).succeed().stdout
    result, page = api.load_result(tmp_path), report_run(tmp_path, tmp_path).read_text()
    assert text.startswith("\n3 items to recommend:\n   1. item ")
    assert "<h1>3 items to recommend</h1>" in page
    for shown in (text, page, result._repr_html_()):
        answer = ("This set is worth", "On 15 held-out users", "would have found alone")
        assert in_order(shown, *answer, "The online learner", "regret")
        assert "Agent 0" not in shown and ">offline greedy<" not in shown
    assert "\noffline greedy" not in text


def test_a_run_of_the_papers_problem_leads_with_its_curves(tmp_path):
    result = api.solve(3, dimension=40, cardinality=15, horizon=9, out=tmp_path, **QUICK)
    assert in_order(repr(result), "offline greedy", "regret", "Agent 0 recommends")
    page = report_run(tmp_path, tmp_path).read_text()
    assert in_order(page, '<img src="data', "offline greedy", "The chosen set", "<summary>5 more<")


def test_an_agent_is_named_only_if_the_agents_differ():
    small = {"problem": "recommend", "dimension": 40, "cardinality": 3, "horizon": 9, **QUICK}
    assert "Agent 0's answer" in repr(api.solve(3, algorithm="monode", **small))
    assert "Agent" not in repr(api.solve(3, algorithm="monode", mixing="relay", **small))
    assert "Agent" not in repr(api.solve(3, algorithm="monode", finish="exact", **small))


@pytest.mark.parametrize(
    "settings", [{"horizon": 0}, {"horizon": 3, "on_failure": "continue", "drop_agent": "2:1"}]
)
def test_the_rivals_of_a_set_are_those_of_the_pooled_rows(settings):
    rng = np.random.default_rng(0)
    sites = [shop(rng, 200, [1, 1, 1, 2]), shop(rng, 12, [3]), shop(rng, 40, [1, 4])]
    sites[0][:, 5] = 0.9 * sites[0][:, 1]  # Popular, and useless beside item 1.
    job = {"problem": "recommend", "data": sites, "cardinality": 2, "holdout": 0.25}
    summary = api.solve(split="time", **job, **settings, **QUICK).summary
    alive = [sites[rank] for rank in summary["evaluated_over"]]
    seen, unseen = map(
        np.vstack, zip(*(np.split(s, [len(s) * 3 // 4]) for s in alive), strict=True)
    )
    assert set(np.argsort(-seen.sum(axis=0))[:2]) == {1, 5}
    for figures, rows in ((summary["answer"], seen), (summary["holdout"]["answer"], unseen)):
        assert figures["popularity_objective"] == pytest.approx(rows[:, [1, 5]].max(axis=1).mean())
        assert figures["greedy_objective"] == pytest.approx(rows[:, [1, 2]].max(axis=1).mean())
    assert not summary["warnings"]


def test_a_set_below_popularity_gets_a_warning_whose_flag_cures_it():
    small = {"dimension": 200, "cardinality": 4, "horizon": 8, **QUICK}
    poor = api.solve(3, **small).summary
    share = 1 - poor["answer"]["objective"] / poor["answer"]["popularity_objective"]
    phrase = f"does {share:.1%} worse than the popularity baseline.*try --finish exact"
    assert re.search(phrase, " ".join(poor["warnings"]))
    assert "popularity" not in " ".join(api.solve(3, finish="exact", **small).summary["warnings"])


@pytest.mark.parametrize(("unseen", "kind"), [(40, "warnings"), (4, "advice")])
def test_below_popularity_on_held_out_rows_is_a_warning_only_if_sure(unseen, kind):
    # Item 2 serves a taste that dies out. After that, users prefer the popular item 1 to item 0.
    early = np.tile([[5.0, 4, 0], [5, 4, 0], [5, 4, 0], [0, 0, 5]], (unseen // 4, 1))
    late = np.tile([[1.0, 4, 0], [1, 5, 0]], (unseen // 2, 1))
    job = {"problem": "recommend", "cardinality": 2, "holdout": 0.5, "split": "time", "horizon": 0}
    summary = api.solve(data=[np.vstack([early, late])] * 2, **job, **QUICK).summary
    remarks = {key: " ".join(summary[key]) for key in ("warnings", "advice")}
    assert [key for key in remarks if "worse than the popularity" in remarks[key]] == [kind]


def test_each_site_hears_whether_it_gains_and_a_small_one_that_nobody_can_tell(tmp_path):
    rng = np.random.default_rng(0)
    slopes = rng.normal(size=20)
    for name, rows in {"<big>": 4000, "middle": 48, "tiny": 6}.items():
        table = pd.DataFrame(rng.normal(size=(rows, 20))).add_prefix("x")
        table["label"] = table @ slopes + rng.normal(0, 1, rows)
        table.to_csv(tmp_path / f"{name}.csv", index=False)
    job = {"problem": "regress", "data": f"{tmp_path}/*.csv", "holdout": 0.5, "horizon": 0}
    text = repr(api.solve(out=tmp_path / "out", **job, **QUICK))
    assert re.search(r"1 site shows no clear difference: \S+<big>.csv", text)
    assert re.search(r"1 site gains by joining: \S+middle.csv", text)
    assert re.search(r"1 site has too few held-out rows to tell: \S+tiny.csv", text)
    page = report_run(tmp_path / "out", tmp_path / "out").read_text()
    assert "<h1>A regression that predicts label</h1>" in page and "<big>" not in page


def test_a_site_that_would_choose_the_same_set_needs_no_rows_to_tell():
    sites = [shop(np.random.default_rng(0), users, [1]) for users in (40, 4)]
    job = {"problem": "recommend", "cardinality": 1, "holdout": 0.25, "horizon": 0}
    assert "All 2 sites find the same answer alone" in repr(api.solve(data=sites, **job, **QUICK))


def test_without_held_out_rows_a_job_names_the_flag():
    assert "give --holdout" in repr(api.solve(2, problem="regress", horizon=0, **QUICK))


def test_a_summary_says_how_much_of_the_variance_its_rows_explain():
    table = np.random.default_rng(0).normal(np.repeat([[0, 0], [9, 0], [0, 9]], 20, axis=0))
    job = {"problem": "summarize", "scale": "none", "cardinality": 2, "horizon": 0}
    result = api.solve(3, data=table, **job, **QUICK)
    centres = np.vstack([table[[int(row) - 1 for row in chosen_ids(result)]], table.mean(axis=0)])
    left = ((table[:, None] - centres) ** 2).sum(axis=2).min(axis=1).mean()
    assert f"explain {1 - left / table.var(axis=0).sum():.1%} of" in repr(result)


def test_a_finished_set_below_popularity_names_the_items_to_include():
    (warning,) = on_all_rows(9, 10, ["tea", "jam"], is_finished=True)
    assert "10.0% worse" in warning and warning.endswith("--include with some of them: tea, jam")
