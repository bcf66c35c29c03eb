"""What earlier releases wrote from synthetic data still opens, and goes on as it did there."""

import csv
import json
import shutil
from pathlib import Path

import numpy as np
import pytest

import monode_mpi as api
from monode_mpi.compat.releases import release_of
from monode_mpi.core.archive import read_archive
from monode_mpi.reporting.of_run import report_run
from monode_mpi.reporting.of_sweep import report_sweep
from monode_mpi.results.folder import run_that_began
from monode_mpi.results.prediction import StoredModel

from harness import Job, run
from released import agents, models, relaying, summing

RELEASED = Path(__file__).parent / "bee6778"
SECOND = Path(__file__).parent / "72073e6"
THIRD = Path(__file__).parent / "bc4708d"
SETTINGS = {
    "graph": "line",
    "dimension": 12,
    "cardinality": 3,
    "horizon": 40,
    "link_failure": 0.2,
    "blocks": "growing",
}


def assert_is_the_released_result(result):
    released = api.load_result(RELEASED / "result")
    np.testing.assert_allclose(result.decisions, released.decisions, atol=1e-10)
    for name, values in released.steps.items():
        if name != "regret":
            np.testing.assert_allclose(result.steps[name], values, atol=1e-9)
    # Regret was against the offline point, and is now against the best that the run knows.
    better = result.summary["comparator_objective"] - released.summary["offline_objective"]
    more_regret = (1 - 1 / np.e) * released.summary["horizon"] * better
    np.testing.assert_allclose(
        result.steps["regret"][-1], released.steps["regret"][-1] + more_regret
    )
    assert set(released.summary) <= set(result.summary)
    assert set(released.summary["config"]) <= set(result.summary["config"])
    for key in ("vectors_sent", "gradient_evaluations", "offline_objective", "final_objective"):
        assert result.summary[key] == pytest.approx(released.summary[key])
    chosen = [[item["id"] for item in r.summary["recommendations"]] for r in (result, released)]
    assert chosen[0] == chosen[1]


@pytest.mark.writes_pdf
def test_a_result_opens_whole_and_is_reported(tmp_path):
    result = api.load_result(RELEASED / "result")
    assert result.summary == json.loads((RELEASED / "result" / "summary.json").read_text())
    assert result.to_frame().shape == (120, 9) and "on MPI ranks" in repr(result)
    assert "offline Frank-Wolfe" in report_run(RELEASED / "result", tmp_path).read_text()
    assert (tmp_path / "figures" / "reward.pdf").read_bytes().startswith(b"%PDF")


def test_the_same_settings_give_the_same_decisions():
    assert_is_the_released_result(api.solve(3, **SETTINGS))


def test_a_checkpoint_resumes_in_a_simulation(tmp_path, capsys):
    shutil.copytree(RELEASED / "checkpoint", tmp_path, dirs_exist_ok=True)
    assert_is_the_released_result(api.solve(3, out=tmp_path, resume=True, **SETTINGS))
    assert "resuming after step" in capsys.readouterr().err


@pytest.mark.launches
@pytest.mark.any_mpi
def test_a_checkpoint_resumes_on_ranks(tmp_path):
    shutil.copytree(RELEASED / "checkpoint", tmp_path, dirs_exist_ok=True)
    flags = [f"--{name.replace('_', '-')}={value}" for name, value in SETTINGS.items()]
    assert_is_the_released_result(run(3, tmp_path, "--resume", *flags))


def test_a_sweep_is_reported_and_its_runs_count_as_finished(tmp_path):
    shutil.copytree(RELEASED, tmp_path, dirs_exist_ok=True)
    assert "2 of 2 runs finished" in report_sweep(tmp_path / "sweep", tmp_path).read_text()
    job = Job(None, "-m", "monode_mpi.sweep", "sweep.toml", cwd=tmp_path).succeed()
    assert job.stderr.count("already finished") == 2
    old, new = (
        csv.DictReader((folder / "sweep" / "results.csv").read_text().splitlines())
        for folder in (RELEASED, tmp_path)
    )
    assert all(then.items() <= now.items() for then, now in zip(old, new, strict=True))


@pytest.mark.parametrize("kind", agents.KINDS)
def test_a_saved_agent_goes_on(kind):
    def resume():
        agent = agents.new_agent(kind)
        stem = RELEASED / "agents" / f"{kind}-{agent.network.rank}"
        api.restore_agent(agent, f"{stem}.npz")
        assert agent.step == agents.SAVED_AFTER
        agents.play_until(agent, agents.HORIZON)
        np.testing.assert_allclose(agent.decision, np.load(f"{stem}-last.npy"), atol=1e-10)

    api.simulate(resume, 2)


@pytest.mark.parametrize("kind", summing.KINDS)
def test_a_saved_agent_that_gossiped_goes_on_as_it_did_even_if_saved_again(kind, tmp_path):
    def resume():
        agent = summing.new_agent(kind)
        stem = SECOND / "agents" / f"{kind}-{agent.network.rank}"
        api.restore_agent(agent, f"{stem}.npz")
        agents.play_until(agent, agents.SAVED_AFTER + 3)
        api.save_agent(agent, tmp_path / stem.name)
        api.restore_agent(agent := summing.new_agent(kind), tmp_path / stem.name)
        agents.play_until(agent, agents.HORIZON)
        np.testing.assert_allclose(agent.decision, np.load(f"{stem}-last.npy"), atol=1e-10)

    api.simulate(resume, 3)


@pytest.mark.parametrize("name", summing.RUNS)
def test_a_checkpoint_of_a_run_that_gossiped_ends_as_it_did(name, tmp_path):
    shutil.copytree(SECOND / "runs" / name, tmp_path, dirs_exist_ok=True)
    result = api.solve(3, out=tmp_path, resume=True, **summing.RUNS[name])
    np.testing.assert_allclose(
        result.decisions, np.load(SECOND / "runs" / f"{name}.npy"), atol=1e-9
    )
    assert result.summary["config"]["mixing"] == "gossip"


@pytest.mark.parametrize("name", models.RUNS)
def test_a_model_predicts_as_it_did_and_its_checkpoint_ends_as_it_did(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    models.write_tables()
    stem = SECOND / "models" / name
    stored, predicted = (
        json.loads(stem.with_suffix(s).read_text()) for s in (".json", ".predicted")
    )
    outputs = StoredModel(stored).predict("all.csv").outputs
    np.testing.assert_allclose(outputs.squeeze(), predicted, rtol=1e-12)
    shutil.copytree(stem, "run")
    result = api.solve(3, out="run", resume=True, **models.RUNS[name])
    np.testing.assert_allclose(result.model["weights"], stored["weights"], atol=1e-8)


@pytest.mark.parametrize("kind", relaying.KINDS)
def test_a_saved_agent_with_added_and_withdrawn_items_goes_on_as_it_did(kind):
    def resume():
        agent = relaying.new_agent(kind)
        stem = THIRD / "agents" / f"{kind}-{agent.network.rank}"
        api.restore_agent(agent, f"{stem}.npz")
        assert agent.dimension == 7
        relaying.play_until(agent, agents.HORIZON)
        np.testing.assert_allclose(agent.decision, np.load(f"{stem}-last.npy"), atol=1e-10)

    api.simulate(resume, 3)


@pytest.mark.parametrize("name", relaying.RUNS)
def test_a_checkpoint_of_a_run_that_relayed_ends_as_it_did(name, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    models.write_tables()
    shutil.copytree(THIRD / "runs" / name, "run")
    result = api.solve(3, out="run", resume=True, **relaying.RUNS[name] | {"quiet": False})
    assert "resuming after step 10" in capsys.readouterr().err
    np.testing.assert_allclose(result.decisions, np.load(THIRD / "runs" / f"{name}.npy"), atol=1e-9)


def test_a_finished_model_predicts_as_it_did_and_is_reported(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    models.write_tables()
    predicted = json.loads((THIRD / "model.predicted").read_text())
    np.testing.assert_allclose(api.load_result(THIRD / "model").predict("all.csv"), predicted)
    assert "The model" in report_run(THIRD / "model", tmp_path).read_text()


def test_new_files_record_their_release_and_old_ones_are_told_apart(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    summing.write_run(Path("stopped"), SETTINGS)
    header, _ = read_archive(Path("stopped/checkpoints/rank-1-step-10.npz"))
    for file in ("stopped/unfinished.json", "run/summary.json"):
        assert json.loads(Path(file).read_text())["release"] == header["release"] == api.__version__
    folders = [SECOND / "runs" / "dual", THIRD / "runs" / "relay", THIRD / "model"]
    assert [release_of(run_that_began(folder)) for folder in folders] == [(0, 2), (0, 3), (0, 3)]
