"""Bad input and broken ranks: one message, the right status, and no hang."""

import sys
from functools import partial

import pytest

from monode_mpi.runtime.diagnosis import RankFacts, check_ranks

from harness import ROOT, Command, Job, answers, have_ended, start_run

pytestmark = pytest.mark.launches
FAULTY = ["--problem", "faulty:problem", "--horizon", 1000, "--block-size", 4]
BAD_INPUT = {
    "--horizn 3": "unknown flag --horizn; did you mean --horizon?",
    "--config bad.toml": "unknown key 'grap'",
    "--data ratings.csv --cardinality 13": "k = 13 is above the number of items, 12",
    "--agents 4": "the launcher started 3 ranks",
    "--batch-size 2": "3 agents cannot share a batch of 2",
    "--data ratings.csv --batch-size 1000000000000": "far more than the data holds",
    "--data nowhere.csv": "nowhere.csv does not exist",
    "--data bad.csv": "bad.csv, line 2",
    "--data {rank}.csv": "1.csv does not exist",
    "--graph erdos --edge-probability 0": "connected",
    "--graph edges.txt": "use -n 2",
    "--problem logistic --algorithm bandit": "submodular",
    "--problem quadratic --oracle sgd": "one of ftpl, ogd",
    "--problem nowhere:problem": "cannot import",
    "--problem faulty:problem": "set --horizon",
    "--problem faulty:problem --horizon 5 --options {spread=1}": "disagree: the set",
    "--problem logistic --algorithm dmfw --horizon 10000000": "GB of memory",
    "--problem logistic --out ratings.csv": "cannot use ratings.csv",
}


# The others give the same message with simulated agents.
ON_RANKS = ("--horizn 3", "--agents 4", "--data {rank}.csv", "--data bad.csv", "--graph edges.txt")


@pytest.mark.parametrize("flags", BAD_INPUT)
def test_bad_input(tmp_path, ratings_file, flags):
    (tmp_path / "bad.toml").write_text("grap = 1")
    (tmp_path / "bad.csv").write_text("1,2,3\n1,2\n")
    (tmp_path / "0.csv").write_text("1,2,3\n")
    (tmp_path / "edges.txt").write_text("0 1\n")
    start = partial(start_run, 3) if flags in ON_RANKS else partial(Command, "run", "--agents", 3)
    start(*flags.split(), cwd=tmp_path).fail_with(2, BAD_INPUT[flags])
    assert not (tmp_path / "results").exists()


def test_every_rank_leaves_with_status_2(tmp_path):
    script = "from monode_mpi.run import main\ntry: main()\nexcept SystemExit as e: answer = e.code"
    assert answers(3, script, "--nonsense", cwd=tmp_path) == [2, 2, 2]


def test_help_is_printed_once():
    assert start_run(3, "--help").succeed().stdout.count("usage:") == 1


def test_ranks_with_different_settings(tmp_path):
    second = [":", "-n", 1, sys.executable, "-m", "monode_mpi.run", "--seed", 1]
    start_run(1, *second, cwd=tmp_path).fail_with(2, "seed is 0 on rank 0 but 1 on rank 1")


def test_a_foreign_launcher_is_refused_but_a_batch_allocation_is_not(tmp_path):
    step = {"SLURM_STEP_NUM_TASKS": "4", "SLURM_PROCID": "0"}
    start_run(None, cwd=tmp_path, env=step).fail_with(2, "srun started 4 processes")
    for excuse in ({"SLURM_PTY_PORT": "1"}, {"MONODE_IGNORE_LAUNCHER": "1"}):
        start_run(
            None, "--dimension", 20, "--horizon", 2, cwd=tmp_path, env=step | excuse
        ).succeed()
    allocation = {"SLURM_NTASKS": "4", "SLURM_PROCID": "0"}
    start_run(None, "--dimension", 20, "--horizon", 2, cwd=tmp_path, env=allocation).succeed()


@pytest.mark.parametrize(
    ("options", "phrase"),
    [
        ('{fault = "nan", rank = 2, step = 7}', "rank 2, step 7: the gradient is not finite"),
        ('{fault = "shape", step = 7}', "step 7: the gradient has shape (2,); expected (3,)"),
        ("{length = 6}", "step 7: the stream ended after 6 functions"),
    ],
    ids=["nan", "shape", "length"],
)
def test_a_bad_function_stops_the_job_with_rank_and_step(tmp_path, options, phrase):
    start_run(3, *FAULTY, "--options", options, cwd=tmp_path).fail_with(2, phrase)


@pytest.mark.any_mpi
def test_noise_on_a_function_without_a_gradient(tmp_path):
    flags = ["--gradient-noise", 1, "--options", '{fault = "value only", step = 2}']
    start_run(None, *FAULTY, *flags, cwd=tmp_path).fail_with(2, "step 2", "no method gradient")


@pytest.mark.parametrize("fault", ["raise", "sleep"])
def test_an_exception_or_a_killed_rank_ends_ten_ranks(tmp_path, fault):
    job = start_run(
        10, *FAULTY, "--options", f'{{fault = "{fault}", rank = 9, step = 50}}', cwd=tmp_path
    )
    job.wait_until((tmp_path / "struck").exists)
    family = job.family()
    assert len(family) > 10
    if fault == "sleep":
        job.rank_process(9).kill()
    assert job.finish().status != 0
    assert fault == "sleep" or (job.status, job.stderr.count("ZeroDivisionError")) == (1, 1)
    assert have_ended(family)


def test_a_stalled_rank_is_named_by_its_neighbour(tmp_path):
    flags = [
        "--graph",
        "line",
        "--timeout",
        2,
        "--options",
        '{fault = "sleep", rank = 3, step = 8}',
    ]
    job = start_run(4, *FAULTY, *flags, cwd=tmp_path).fail_with(
        1, "rank 2 waited", "for neighbour 3;"
    )
    assert "in step 8" in job.stderr or "in step 9" in job.stderr


@pytest.mark.any_mpi
def test_a_very_long_dmfw_run_is_announced(tmp_path):
    job = start_run(
        None, "--problem", "logistic", "--algorithm", "dmfw", "--horizon", 900, cwd=tmp_path
    )
    lines = [job.process.stderr.readline() for _ in range(3)]
    job.kill()
    assert "very long" in lines[2] and "--inner-steps" in lines[2]


@pytest.mark.parametrize("ranks", [None, 3])
def test_the_doctor_passes_a_sound_set_up(ranks):
    lines = Job(ranks, "-m", "monode_mpi.doctor").succeed().stdout
    assert all(
        lines.count(f"ok      {subject}:") == 1 for subject in ("library", "launcher", "exchange")
    )


def test_the_doctor_spots_a_foreign_mpirun(tmp_path):
    (tmp_path / "mpirun").write_text('#!/bin/sh\nshift 2\n"$@"\n"$@"\n')
    (tmp_path / "mpirun").chmod(0o755)
    job = Job(None, "-m", "monode_mpi.doctor", env={"PATH": f"{tmp_path}:/usr/bin:/bin"}).finish()
    assert job.status == 1 and "each process is alone" in job.stdout and "remedy" in job.stdout


@pytest.mark.any_mpi
def test_without_mpi_the_doctor_and_the_sweep_name_the_remedy(tmp_path):
    script = (
        "import sys, shutil; sys.modules['mpi4py.MPI'] = None;"
        "shutil.which = lambda *_, **__: None;"
        "from monode_mpi.__main__ import main; sys.exit(main())"
    )
    doctor = Job(None, "-c", script, "doctor").finish()
    assert doctor.status == 1 and "problem library" in doctor.stdout
    sweep = Job(None, "-c", script, "sweep", ROOT / "configs" / "quick.toml", cwd=tmp_path)
    sweep.fail_with(2, "pip install mpich", "--backend simulated")


def test_the_doctor_has_a_remedy_for_each_fault():
    facts = [RankFacts("a", frozenset({0}), 8, 2**25, software) for software in ("old", "new")]
    faults = [finding for finding in check_ranks(facts) if finding.verdict != "ok"]
    assert [fault.subject.split()[0] for fault in faults] == [
        "software",
        "cores",
        "threads",
        "shared",
    ]
    assert all(fault.remedy for fault in faults)


def test_a_rank_that_is_only_slow_is_waited_for(tmp_path):
    """Waits this long make the ranks send notes, which must do no harm."""
    flags = ["--timeout", 4, "--straggler", 1, "--straggler-delay", 0.4, "--horizon", 5]
    job = start_run(3, "--problem", "logistic", *flags, cwd=tmp_path).succeed()
    assert all(line.startswith(("monode", "[")) for line in job.stderr.splitlines())
