"""The finish as a stage of a run: when it runs, what it leaves alone, and what it survives."""

import json
from itertools import count

import numpy as np
import pytest

import monode_mpi as api
from monode_mpi.core.errors import StoppedError
from monode_mpi.mpi.team import join_team
from monode_mpi.network.tree_links import TreeLinks
from monode_mpi.runtime.finish_stage import FinishStage
from monode_mpi.runtime.job import run_job
from monode_mpi.settings.declarations import Settings

from harness import run
from helpers import chosen_ids, facility

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
SMALL = {"algorithm": "dual-averaging", "dimension": 30, "horizon": 20, "quiet": True}
JOBS = {
    "set": {"cardinality": 5, "graph": "line", "split": "skewed"},
    "model": {"problem": "classify", "graph": "line", "split": "skewed"},
}


def handed_over(result):
    return result.model or (result.summary["answer"], chosen_ids(result))


@pytest.mark.parametrize("job", JOBS)
def test_the_learners_figures_stay_and_the_finish_is_counted_apart(job, monkeypatch):
    sums, add_up = [], TreeLinks.up
    without = api.solve(4, finish="none", **SMALL, **JOBS[job])
    monkeypatch.setattr(TreeLinks, "up", lambda *given: sums.append(1) or add_up(*given))
    finished = api.solve(4, **SMALL, **JOBS[job])
    assert np.array_equal(finished.decisions, without.decisions)
    steps = [result.to_frame().drop(columns="regret") for result in (finished, without)]
    assert steps[0].equals(steps[1])
    for key in ("bytes_sent", "vectors_sent", "rounds", "gradient_evaluations"):
        assert finished.summary[key] == without.summary[key]
    assert (
        sum(finished.summary["finish_bytes_sent"]) > 0 == sum(without.summary["finish_bytes_sent"])
    )
    assert finished.summary["finish_sums"] == len(sums) / 4
    assert finished.summary["finish_seconds"] > without.summary["finish_seconds"] == 0


def test_the_papers_run_has_none_and_a_job_that_has_one_is_short():
    paper = api.solve(2, dimension=30, cardinality=3, horizon=9).summary
    assert (paper["config"]["finish"], paper["finish_sums"]) == ("none", 0)
    settings = {"problem": "regress", "dimension": 3, "evaluate": "local"}
    horizons = [api.solve(finish=f, **settings).summary["horizon"] for f in (None, "none")]
    assert horizons == [100, 2000]


def endless(context):
    reward = facility(np.eye(3))
    return api.Problem((reward for _ in count()), api.Cardinality(3, 1), "maximize")


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"link_failure": 1}, "every link is cut"),
        ({"drift": 5}, "the rows drift"),
        ({"forgetting": 0.1}, "old rows"),
        ({"problem": "logistic", "finish": "exact"}, "it is for sets of items"),
        ({"problem": endless, "dimension": None, "evaluate": "local"}, "keeps no past functions"),
    ],
)
def test_where_it_cannot_run_a_note_says_why(settings, cause):
    summary = api.solve(2, **SMALL | settings).summary
    assert summary["config"]["finish"] == "none"
    assert [cause in note for note in summary["notes"] if "no exact finish" in note] == [True]


@pytest.mark.parametrize(
    "network",
    [
        {"asynchronous": True},
        {"link_failure": 0.5, "precision": "float32"},
        {"graph": "directed-ring"},
    ],
    ids=str,
)
def test_a_hard_network_gives_the_same_model(network):
    settings = SMALL | JOBS["model"] | {"penalty": 1}
    plain, hard = (api.solve(4, **settings | more).model for more in ({}, network))
    np.testing.assert_allclose(hard["weights"], plain["weights"], atol=1e-4)


@pytest.mark.parametrize("victim", [0, 2])
@pytest.mark.parametrize("sums_before", [1, 3, 5])
def test_after_a_loss_in_its_middle_the_survivors_get_their_own_answer(
    victim, sums_before, monkeypatch
):
    rng = np.random.default_rng(0)
    sites = [np.c_[x := rng.normal(i, 1, (30, 4)), x[:, i] > i / 2] for i in range(4)]
    settings = {"problem": "classify", "penalty": 1, "scale": "none", "horizon": 5, "graph": "line"}
    expected = api.solve(data=sites[:victim] + sites[victim + 1 :], **settings).model["weights"]
    sums, up, connect, networks = count(), FinishStage.up, api.Network.__init__, {}

    def connecting(network, *given, **named):
        connect(network, *given, **named)
        networks[network.rank] = network

    def dying(stage, merge):
        if (stage.rank, stage.size) == (victim, 4) and next(sums) == sums_before:
            networks[victim].leave()
        return up(stage, merge)

    monkeypatch.setattr(api.Network, "__init__", connecting)
    monkeypatch.setattr(FinishStage, "up", dying)
    result = api.solve(data=sites, on_failure="continue", **settings)
    assert [loss["rank"] for loss in result.summary["lost_agents"]] == [victim]
    np.testing.assert_allclose(result.model["weights"], expected, atol=1e-6)


@pytest.mark.parametrize("job", JOBS)
def test_a_request_to_stop_is_heard_in_it_and_resuming_gives_the_same(job, tmp_path, monkeypatch):
    settings = {"dimension": 30, "horizon": 20, "algorithm": "dual-averaging", **JOBS[job]}
    whole, sums, total = api.solve(3, **settings), [], TreeLinks.up
    monkeypatch.setattr(TreeLinks, "up", lambda *given: sums.append(1) or total(*given))

    def agent():
        run_job(Settings(out=str(tmp_path), **settings), join_team(), lambda: len(sums) > 9, True)

    with pytest.raises(StoppedError, match="after step 20"):
        api.simulate(agent, 3)
    assert len(sums) < 3 * whole.summary["finish_sums"]
    resumed = api.solve(3, out=tmp_path, resume=True, **settings)
    assert handed_over(resumed) == handed_over(whole)
    for key in ("bytes_sent", "finish_bytes_sent"):
        assert resumed.summary[key] == whole.summary[key]


@pytest.mark.launches
@pytest.mark.any_mpi
@pytest.mark.parametrize("job", JOBS)
def test_real_ranks_hand_over_the_same_bits(job, tmp_path):
    settings = {"dimension": 30, "horizon": 20, "algorithm": "dual-averaging", **JOBS[job]}
    real = run(3, tmp_path, *(f"--{name}={value}" for name, value in settings.items()))
    assert json.dumps(handed_over(real)) == json.dumps(handed_over(api.solve(3, **settings)))


def test_a_users_own_option_keeps_a_name_that_is_now_a_setting():
    seen = []

    def problem(context, *, penalty="l2", finish=0):
        seen.append((penalty, finish))
        return api.Problem([facility(np.eye(3))] * 4, api.Cardinality(3, 1), "maximize")

    summary = api.solve(problem=problem, algorithm="dual-averaging", penalty="l1", finish=7).summary
    assert seen == [("l1", 7)] and summary["answer"]["upper_bound"] and not summary["notes"]
