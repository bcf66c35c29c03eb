import signal
import sys
import threading
import warnings

import numpy as np
import pytest

import monode_mpi as api
from monode_mpi.core.errors import ExplainedError

from harness import Job, run, same_bytes, simulated_run, start_run

# Makes these modules fail to load, as on Windows and on a machine without MPI.
WITHOUT = (
    "import sys, os, signal, subprocess, psutil; del signal.SIGUSR1, os.sched_yield, os.sysconf;"
    "sys.modules.update(dict.fromkeys(['mpi4py', 'fcntl', 'resource']));"
    "from monode_mpi.__main__ import main; sys.exit(main())"
)


@pytest.mark.launches
@pytest.mark.parametrize(
    "flags",
    [
        "--dimension 50 --link-failure 0.3 --gradient sampled",
        "--problem logistic --algorithm dual-averaging --precision float32 --holdout 0.2",
        "--dimension 50 --algorithm set-bandit --link-failure 0.3",
        "--dimension 300 --algorithm dual-averaging --compress 40 --link-failure 0.3 --finish none",
        "--dimension 50 --algorithm dual-averaging --graph exponential --link-failure 0.3",
    ],
)
def test_a_simulation_gives_the_bytes_of_real_ranks(tmp_path, flags):
    flags = ["--graph", "erdos", "--horizon", 30, "--offline-steps", 3, *flags.split()]
    real = run(4, tmp_path / "real", "--agents", 4, *flags).summary
    simulated = simulated_run(4, tmp_path / "simulated", *flags).summary
    assert same_bytes(tmp_path / "real", tmp_path / "simulated")
    assert (real["backend"], simulated["backend"]) == ("mpi", "simulated")
    assert all(real[key] == simulated[key] for key in ("bytes_sent", "holdout", "final_objective"))


def test_it_needs_neither_mpi_nor_unix(tmp_path):
    job = Job(None, "-c", WITHOUT, "run", "--agents", 4, "--dimension", 30, cwd=tmp_path).succeed()
    assert "4 simulated agents" in job.stderr


def test_an_exception_ends_every_agent_and_leaves_no_thread():
    ended, threads = [], threading.active_count()

    def main():
        network = api.Network("ring")
        try:
            with api.abort_on_error():
                for step in range(10**9):
                    network.mix(np.ones(2))
                    1 / ((network.rank, step) != (2, 5))
        finally:
            ended.append(network.rank)

    with pytest.raises(ZeroDivisionError):
        api.simulate(main, 4)
    assert sorted(ended) == [0, 1, 2, 3] and threading.active_count() == threads


def test_an_agent_that_leaves_early_is_named():
    def main():
        network = api.Network("line")
        for _ in range(3 - (network.rank == 2)):
            network.mix(np.ones(1))

    with pytest.raises(api.StallError, match="agent 1 waits for agent 2, who has finished"):
        api.simulate(main, 3)


def test_each_agent_starts_with_the_callers_error_state_and_keeps_its_own_filters():
    before = list(warnings.filters)

    def main():
        network = api.Network("ring")
        with warnings.catch_warnings(action="ignore", category=BytesWarning, lineno=network.rank):
            network.mix(np.ones(1))
            assert warnings.filters[1:] == before
        network.mix(np.ones(1))
        return np.geterr()["under"], warnings.filters == before

    with np.errstate(all="raise"):
        assert api.simulate(main, 3) == [("raise", True)] * 3
    assert warnings.filters == before


def test_exiting_with_success_ends_only_that_agent():
    def main(status):
        network = api.Network("line")
        network.mix(np.ones(1))
        return sys.exit(status) if network.rank == 2 else network.rank

    assert api.simulate(lambda: main(0), 4) == [0, 1, None, 3]
    with pytest.raises(SystemExit, match="3"):
        api.simulate(lambda: main(3), 4)


def test_leaving_a_network_that_cannot_go_on_ends_the_job():
    def main():
        network = api.Network("line")
        if network.rank == 1:
            network.leave()
        network.mix(np.ones(1))

    with pytest.raises(ExplainedError, match="agent 1 left, which ends the job"):
        api.simulate(main, 3)


@pytest.mark.parametrize(
    ("settings", "phrase"),
    [
        ({"agents": 10**6}, "at most 20,000 agents"),
        ({"agents": 4500}, "more than 10,000,000 links"),
        ({"problem": "influence", "cascades": 10**10}, "at most 100,000,000"),
    ],
)
def test_what_could_never_end_is_refused_at_once(settings, phrase):
    with pytest.raises(api.InputError, match=phrase):
        api.solve(**settings)


def test_ctrl_c_ends_it_even_while_an_agent_sleeps(tmp_path):
    flags = ["--problem", "faulty:problem", "--options", '{fault = "sleep", rank = 1, step = 3}']
    # A shell's background jobs ignore SIGINT, and would hand that down.
    inherited = signal.signal(signal.SIGINT, signal.default_int_handler)
    job = start_run(None, "--agents", 3, "--horizon", 9, *flags, cwd=tmp_path)
    signal.signal(signal.SIGINT, inherited)
    job.wait_until((tmp_path / "struck").exists)
    job.process.send_signal(signal.SIGINT)
    assert job.finish(limit=10).status == 130 and "Traceback" not in job.stderr


def test_a_built_in_problem_in_an_own_loop_gives_the_commands_decisions():
    settings = {"dimension": 40, "cardinality": 3, "horizon": 15}

    def main():
        network = api.Network("ring")
        problem = api.load_problem(network, "facility", **settings)
        agent = api.DualAveraging(network, problem.constraint, goal=problem.goal)
        for _, function in zip(range(problem.horizon), problem.functions, strict=False):
            agent.decide()
            agent.observe(function)
        assert list(problem.ids) == list(range(1, 41))
        return agent.decision

    result = api.solve(4, graph="ring", algorithm="dual-averaging", **settings)
    assert np.array_equal(api.simulate(main, 4), result.decisions)
