"""The ledger of traffic, against what is put into the simulated mailboxes."""

import re

import numpy as np
import pytest

import monode_mpi as api
from monode_mpi.core.errors import StoppedError
from monode_mpi.core.words import in_units
from monode_mpi.mpi import simulated, wire
from monode_mpi.mpi.team import join_team
from monode_mpi.runtime.job import run_job
from monode_mpi.settings.declarations import Settings

from harness import run

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
JOB = {"problem": "recommend", "dimension": 300, "cardinality": 3, "graph": "line", "horizon": 30}


def sizes(summary):
    return {stage: own["bytes"] for stage, own in summary["traffic"].items()}


@pytest.mark.parametrize(
    "more",
    [{}, {"algorithm": "monode"}, {"asynchronous": True}, {"compress": "auto"}, {"horizon": 0}],
    ids=str,
)
def test_nothing_escapes_it(more, monkeypatch):
    carried, put = [], simulated._Post.put

    def weighed(post, box, message):
        if isinstance(message, np.ndarray):
            carried.append(message.nbytes)
        elif message is not None:
            carried.append(wire.encode(message[1]).size)
        put(post, box, message)

    monkeypatch.setattr(simulated._Post, "put", weighed)
    summary = api.solve(4, **JOB | more).summary
    by_stage = sizes(summary)
    assert list(by_stage) == ["setup", "learning", "finish", "evaluation"]
    assert sum(carried) - 500 <= sum(by_stage.values()) <= sum(carried) + 8 * len(carried)
    assert sum(summary["bytes_sent"]) <= by_stage["learning"] <= sum(summary["bytes_sent"]) + 9000
    assert by_stage["finish"] == sum(summary["finish_bytes_sent"])


def test_rounds_are_the_messages_that_wait_for_one_another():
    summary = api.solve(5, **JOB | {"horizon": 0}).summary
    rounds = {stage: own["rounds"] for stage, own in summary["traffic"].items()}
    # A sum goes two links to the middle of the line, and the next request two links back.
    assert rounds["finish"] == pytest.approx(4 * summary["finish_sums"], abs=3)
    assert rounds["learning"] == 0 and rounds["setup"] + rounds["evaluation"] <= 11


def test_the_set_up_of_a_model_from_a_file_per_site_waits_for_rank_0_only_a_few_times():
    rng = np.random.default_rng(0)
    sites = [np.c_[x := rng.normal(size=(rows, 3)), x[:, 0] > 0] for rows in (90, 40, 3)]
    traffic = api.solve(problem="classify", data=sites, horizon=0).summary["traffic"]
    assert traffic["setup"]["rounds"] <= 20


def test_the_closing_text_has_the_sum_beside_the_rows_and_a_hint_where_it_helps(tmp_path):
    rows = np.random.default_rng(0).integers(1, 400, (3000, 3))
    np.savetxt(path := tmp_path / "r.csv", rows, "%d", ",", header="user,item,rating", comments="")
    job = JOB | {"data": path, "dimension": None}
    learned, finished = (api.solve(3, **job | {"horizon": steps}) for steps in (30, 0))
    for result in (learned, finished):
        sent, size = in_units(sum(sizes(result.summary).values())), in_units(path.stat().st_size)
        assert re.search(f"traffic +{sent} in all, .* the rows take {size}", repr(result))
    assert re.search("Hint: .*--horizon 0", repr(learned)) and "Hint" not in repr(finished)
    assert "--horizon 0" not in repr(api.solve(3, finish="none", **job))


def test_a_resumed_run_counts_what_was_sent_before(tmp_path):
    whole, asked = api.solve(3, **JOB), []

    def is_asked_to_stop():
        asked.append(1)
        return len(asked) > 6

    with pytest.raises(StoppedError):
        settings = Settings(out=str(tmp_path), **JOB)
        api.simulate(lambda: run_job(settings, join_team(), is_asked_to_stop, True), 3)
    resumed = sizes(api.solve(3, out=tmp_path, resume=True, **JOB).summary)
    assert resumed["learning"] == pytest.approx(sizes(whole.summary)["learning"], rel=0.01)
    assert resumed["setup"] > 1.9 * sizes(whole.summary)["setup"]


@pytest.mark.launches
@pytest.mark.any_mpi
def test_real_ranks_count_as_simulated_ones_do(tmp_path):
    real = run(3, tmp_path, *(f"--{name}={value}" for name, value in JOB.items()))
    assert sizes(real.summary) == pytest.approx(sizes(api.solve(3, **JOB).summary), rel=0.05)
