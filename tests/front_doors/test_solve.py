import subprocess
import sys
from pathlib import Path

import nbformat
import networkx as nx
import numpy as np
import pandas as pd
import pytest
import scipy.sparse
from nbclient import NotebookClient

import monode_mpi as api

from harness import ENVIRONMENT, ROOT, TIME_LIMIT, Command, Job

SMALL = {"cardinality": 3, "horizon": 12, "algorithm": "dual-averaging"}


def test_objects_give_what_their_files_give(tmp_path, ratings, ratings_file, monkeypatch):
    monkeypatch.chdir(tmp_path)
    expected = api.solve(3, graph="line", data=ratings_file, **SMALL)
    assert [path.name for path in tmp_path.iterdir()] == ["ratings.csv"]
    for data in (ratings, scipy.sparse.csr_array(ratings), pd.read_csv(ratings_file)):
        result = api.solve(graph=nx.path_graph(3), data=data, **SMALL)
        assert np.array_equal(result.decisions, expected.decisions)


def test_a_result_is_a_frame_a_plot_and_a_folder(tmp_path):
    result = api.solve(2, dimension=20, out=tmp_path, **SMALL)
    pd.testing.assert_frame_equal(result.to_frame(), pd.read_csv(tmp_path / "steps.csv"))
    assert result.summary == api.load_result(tmp_path).summary
    labels = [text.get_text() for text in result.plot().get_legend().get_texts()]
    assert labels[1].startswith("offline greedy")
    api.solve(2, dimension=20, out=tmp_path, overwrite=True, **SMALL)  # The lock is gone.


@pytest.mark.parametrize(
    ("settings", "phrase"),
    [
        ({"steps": 3}, "did you mean horizon"),
        ({"agents": 0}, "agents must be a whole number"),
        ({"backend": "threads"}, "simulated, mpi"),
        ({"data": "nowhere.csv"}, "does not exist"),
        ({"agents": 2, "graph": nx.path_graph(3)}, "3 nodes"),
        ({"backend": "mpi", "data": np.eye(3)}, "data must be a name or a file"),
    ],
)
def test_bad_input_raises(settings, phrase):
    with pytest.raises(api.InputError, match=phrase):
        api.solve(**settings)


@pytest.mark.launches
def test_the_mpi_backend_starts_its_own_job():
    script = f"""
import pytest, monode_mpi as api
real, simulated = (api.solve(3, how, dimension=20, **{SMALL}) for how in ("mpi", "simulated"))
assert real.summary["backend"] == "mpi" and (real.decisions == simulated.decisions).all()
with pytest.raises(api.InputError, match="nowhere.csv does not exist"):
    api.solve(2, "mpi", data="nowhere.csv")
"""
    Job(None, "-c", script).succeed()


@pytest.mark.launches
@pytest.mark.any_mpi
def test_in_a_jupyter_kernel(tmp_path):
    cells = [
        "import monode_mpi as api\napi.solve(2, dimension=30, straggler=1, horizon=150)",
        "result = api.solve(2, 'mpi', dimension=30, horizon=9)\nresult.plot()",
    ]
    notebook = nbformat.v4.new_notebook(cells=list(map(nbformat.v4.new_code_cell, cells)))
    NotebookClient(notebook, timeout=TIME_LIMIT).execute(cwd=str(tmp_path), env=ENVIRONMENT)
    solved, plotted = (cell.outputs for cell in notebook.cells)
    assert "150/150" in "".join(output.get("text", "") for output in solved)
    assert "offline greedy" in solved[-1].data["text/html"]
    assert any("image/png" in output.get("data", {}) for output in plotted)


def test_the_console_script(tmp_path):
    def monode(*words):
        command = [Path(sys.executable).with_name("monode"), *words]
        return subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, timeout=60)

    assert monode("run", "--agents", "2", "--dimension", "20", "--out", "out").returncode == 0
    assert Command("report", "out", cwd=tmp_path).stdout == "out/report.html\n"
    assert "did you mean sweep" in monode("swep").stderr
    for flag in ("--steps", "--iterations"):
        assert "did you mean --horizon" in Command("run", "--agents", 2, flag, 3).stderr


@pytest.mark.parametrize("job", ["summarize", "coverage", "influence", "classify", "regress"])
def test_each_job_has_a_config_that_learns_from_synthetic_data(job):
    small = {"horizon": 150, "offline_steps": 5, "batch_size": 100}
    summary = api.solve(3, config=ROOT / "configs" / f"{job}.toml", **small).summary
    assert summary["config"]["algorithm"] == "dual-averaging" and not summary["warnings"]
    if summary["goal"] == "maximize":
        assert summary["recommendations_objective"] > 0.9 * summary["greedy_objective"]
    else:
        assert (summary["holdout"].get("accuracy") or summary["holdout"]["r2"]) > 0.8
