"""Agents that die."""

import gzip
import re
import signal
import subprocess

import networkx as nx
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import monode_mpi as api
from monode_mpi.network.mixing_weights import repaired
from monode_mpi.reporting.of_run import report_run

from harness import ENVIRONMENT, HAS_ULFM, ROOT, TIME_LIMIT, Job, same_bytes, start_run
from helpers import facility
from system.lose_agents import kill_one

SMALL = {"dimension": 60, "cardinality": 3, "horizon": 60}
FLAGS = [f"--{name}={value}" for name, value in SMALL.items()]
CONTINUE = ["--on-failure", "continue"]
HARDEST = ["--algorithm=dual-averaging", "--graph=line", "--asynchronous", "--compress=12"]
HARDEST += ["--link-failure=0.2", "--precision=float32", "--forgetting=0.01"]
needs_ulfm = pytest.mark.skipif(not HAS_ULFM, reason="only Open MPI 5 outlives a rank")


@given(st.integers(0, 999), st.sets(st.integers(0, 7), max_size=7))
def test_a_repaired_tree_stays_connected(seed, lost):
    tree = nx.random_labeled_tree(8, seed=seed)
    links = repaired([list(tree[node]) for node in range(8)], list(lost))
    assert set(links) == set(range(8)) - lost and nx.is_connected(nx.Graph(links))
    assert all(i != j and i in links[j] for i in links for j in links[i])


@pytest.mark.parametrize("algorithm", ["monode", "dual-averaging"])
@pytest.mark.parametrize(("graph", "evaluate"), [("star", "global"), ("line", "local")])
def test_survivors_finish_and_the_result_names_the_lost(tmp_path, algorithm, graph, evaluate):
    settings = {
        "graph": graph,
        "algorithm": algorithm,
        "evaluate": evaluate,
        "offline_steps": 3,
        **SMALL,
    }
    whole = api.solve(5, **settings).summary
    result = api.solve(5, on_failure="continue", drop_agent="0:20,3:60", out=tmp_path, **settings)
    summary = result.summary
    assert summary["lost_agents"] == [{"rank": 0, "step": 20}, {"rank": 3, "step": 60}]
    assert [sent is None for sent in summary["vectors_sent"]] == [True, False, False, True, False]
    assert np.isnan(result.decisions[0]).all() and summary["evaluated_over"] == [1, 2, 4]
    for rank in (1, 2, 4):
        key = "average_local_objective"
        assert summary[key][rank] == pytest.approx(whole[key][rank], rel=0.05)
    who = "The agents recommend" if algorithm == "dual-averaging" else "Agent 1 recommends"
    assert who in repr(result)
    assert "functions of the 3 survivors" in report_run(tmp_path, tmp_path).read_text()


def test_survivors_are_evaluated_on_their_own_functions(ratings):
    def problem(context):
        return api.Problem(
            [facility(ratings[context.rank :: 3])] * 9, api.Cardinality(12, 2), "maximize"
        )

    result = api.solve(3, problem=problem, on_failure="continue", drop_agent="1:4")
    theirs = facility(np.vstack([ratings[0::3], ratings[2::3]]))
    assert result.summary["final_objective"][2] == pytest.approx(theirs.value(result.decisions[2]))


def test_without_a_loss_continuing_changes_nothing(tmp_path):
    for mode in ("abort", "continue"):
        api.solve(3, on_failure=mode, out=tmp_path / mode, **SMALL)
    assert same_bytes(tmp_path / "abort", tmp_path / "continue")


OWN_LOOP = """
import os, numpy as np, monode_mpi as api
def main():
    network = api.Network("line", on_failure="continue")
    vector = np.array([float(network.rank)])
    for step in range(300):
        if (network.rank, step) == (1, 3):
            {death}
        network.mix(vector)
    print(f"<{{[loss['rank'] for loss in network.lost_agents]}} {{vector[0]:.6f}}>", flush=True)
{start}
"""


@pytest.mark.parametrize(
    "is_real", [False, pytest.param(True, marks=[needs_ulfm, pytest.mark.launches])]
)
def test_in_an_own_loop_a_line_cut_in_two_still_agrees(is_real):
    if is_real:
        job = Job(
            4, "-c", OWN_LOOP.format(death="os.kill(os.getpid(), 9)", start="main()"), tolerant=True
        )
    else:
        job = Job(
            None, "-c", OWN_LOOP.format(death="network.leave()", start="api.simulate(main, 4)")
        )
    answers = re.findall("<(.*?)>", job.finish(limit=60).stdout)
    assert len(answers) == 3 and len(set(answers)) == 1 and answers[0].startswith("[1]"), job.stderr


TIDY_EXIT = """
import atexit, gzip, os, numpy as np, monode_mpi as api
atexit.register(lambda: log.write("early hook\\n"))
network = api.Network("line", on_failure="continue")
atexit.register(lambda: log.write("late hook\\n"))
log, packed = open(f"log-{network.rank}", "w"), gzip.open(f"log-{network.rank}.gz", "wt")
for step in range(30):
    if (network.rank, step) == (1, 3):
        os.kill(os.getpid(), 9)
    total = network.total([network.rank + 1])
    log.write(f"{step}\\n"), packed.write(f"{total[0]} ")
"""


@needs_ulfm
@pytest.mark.launches
def test_survivors_run_their_exit_hooks_once_and_lose_no_output(tmp_path):
    Job(3, "-c", TIDY_EXIT, cwd=tmp_path, tolerant=True).finish(limit=60)
    for rank in (0, 2):
        lines = (tmp_path / f"log-{rank}").read_text().splitlines()
        assert lines == [*map(str, range(30)), "late hook", "early hook"]
        totals = gzip.decompress((tmp_path / f"log-{rank}.gz").read_bytes()).split()
        assert totals[0] == b"6" and totals[3:] == [b"4"] * 27


@pytest.mark.parametrize("more", [[], HARDEST], ids=["monode", "hardest"])
@pytest.mark.parametrize("ranks", [None, pytest.param(4, marks=[needs_ulfm, pytest.mark.launches])])
def test_a_checkpoint_after_a_loss_resumes(tmp_path, ranks, more):
    flags = [*FLAGS, *more, *CONTINUE, "--agents", 4, "--out", tmp_path]
    slowly = ["--straggler", 1, "--straggler-delay", 0.05, "--checkpoint-every", 0.1]
    job = start_run(ranks, *flags, *slowly, "--drop-agent", "0:2", tolerant=bool(ranks))
    job.wait_until(lambda: any(tmp_path.glob("checkpoints/rank-1-step-[1-9]?.npz")))
    job.process.send_signal(signal.SIGUSR1)
    assert "stopped after step" in job.finish().stderr
    job = start_run(ranks, *flags, "--resume", tolerant=bool(ranks)).succeed()
    assert "resuming after step" in job.stderr and not (tmp_path / "checkpoints").exists()
    assert [loss["rank"] for loss in api.load_result(tmp_path).summary["lost_agents"]] == [0]


@needs_ulfm
@pytest.mark.launches
@pytest.mark.parametrize(
    ("algorithm", "victim"), [("monode", 0), ("dual-averaging", 3), ("hardest", 1)]
)
def test_real_ranks_outlive_a_killed_one(tmp_path, algorithm, victim):
    summary = kill_one(tmp_path, algorithm, victim, delay=0.1)
    assert [loss["rank"] for loss in summary["lost_agents"]] == [victim]


@pytest.mark.launches
def test_an_mpi_that_cannot_go_on_is_refused_with_the_remedy(tmp_path):
    remedy = "--with-ft ulfm" if HAS_ULFM else "--restarts"
    start_run(2, *FLAGS, *CONTINUE, cwd=tmp_path).fail_with(2, remedy)


@needs_ulfm
@pytest.mark.launches
def test_solve_passes_the_launcher_its_flags():
    settings = {"on_failure": "continue", "drop_agent": "2:5", **SMALL}
    script = f"import monode_mpi; print(monode_mpi.solve(3, 'mpi', **{settings}))"
    assert "Lost agents: 2 (step 5)" in Job(None, "-c", script).succeed().stdout


@pytest.mark.launches
@pytest.mark.any_mpi
@pytest.mark.parametrize(("restarts", "status"), [(2, 0), (1, 1)])
def test_the_local_script_restarts_a_bounded_number_of_times(tmp_path, restarts, status):
    """The job kills itself at step 5 and, once restarted, at step 7."""
    venv = tmp_path / "venv"  # Marked as installed, so that the script uses this environment.
    venv.mkdir()
    (venv / "installed-").write_bytes((ROOT / "pyproject.toml").read_bytes())
    command = [ROOT / "launch" / "local.sh", "-n", "2", "--restarts", str(restarts), "--out", "out"]
    command += ["--problem", "faulty:dying_twice", "--horizon", "9", "--checkpoint-every", "0"]
    environment = {**ENVIRONMENT, "MONODE_MPI": "system", "MONODE_VENV": str(venv)}
    done = subprocess.run(
        command, cwd=tmp_path, env=environment, capture_output=True, text=True, timeout=TIME_LIMIT
    )
    assert done.returncode == status and "resuming after step 4" in done.stderr, done.stderr
    assert (tmp_path / "out" / "summary.json").exists() == (status == 0)


@pytest.mark.parametrize(
    ("agents", "drops", "more"),
    [
        (3, "2:1", {}),
        (3, "0:1,2:1", {}),
        (4, "0:10,2:10", {"asynchronous": True}),
        (4, "1:1,3:10", {"asynchronous": True}),
    ],
)
def test_losses_in_the_first_and_the_last_step_are_survived(agents, drops, more):
    settings = {**SMALL, "horizon": 10, "algorithm": "dual-averaging", **more}
    summary = api.solve(agents, on_failure="continue", drop_agent=drops, **settings).summary
    assert ",".join(f"{one['rank']}:{one['step']}" for one in summary["lost_agents"]) == drops
    assert len(summary["recommendations"]) == 3
