"""Starts real jobs, each with a time limit, and ends only the processes that it started."""

import io
import json
import os
import re
import subprocess
import sys
import time
from contextlib import chdir, redirect_stderr, redirect_stdout, suppress
from importlib import import_module
from pathlib import Path

import psutil

from monode_mpi import load_result

ROOT = Path(__file__).parent.parent
ENVIRONMENT = {
    # Without compiled files, every rank of every job would compile the tests for itself.
    **{name: value for name, value in os.environ.items() if name != "PYTHONDONTWRITEBYTECODE"},
    "PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}",
    "PYTHONPATH": os.pathsep.join([str(ROOT), str(ROOT / "tests")]),
    "OMP_NUM_THREADS": "1",
    "OMPI_ALLOW_RUN_AS_ROOT": "1",
    "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM": "1",
    "OMPI_MCA_rmaps_base_oversubscribe": "1",
    "PRTE_MCA_rmaps_default_mapping_policy": ":oversubscribe",
}
TIME_LIMIT = 240
LAUNCHER = subprocess.check_output(["mpirun", "--version"], env=ENVIRONMENT, text=True)
# Open MPI has had its fault tolerance since version 5.
HAS_ULFM = "Open MPI" in LAUNCHER and not re.search(r"Open MPI\) [1-4]\.", LAUNCHER)


class Outcome:
    """Of a command, once `finish` has set its `status`, `stdout` and `stderr`."""

    def succeed(self):
        assert self.finish().status == 0, self.stdout + self.stderr
        return self

    def fail_with(self, status, *phrases):
        """One message, which has every phrase, and no traceback."""
        assert self.finish().status == status, self.stdout + self.stderr
        messages = [line for line in self.stderr.splitlines() if line.startswith("error:")]
        assert len(messages) == 1 and "Traceback" not in self.stderr, self.stderr
        for phrase in phrases:
            assert phrase in messages[0]
        return self


class Command(Outcome):
    """Does `monode WORDS` in this process, which spares a new one its imports. It has no MPI."""

    def __init__(self, *words, cwd="."):
        stdout, stderr = io.TextIOWrapper(io.BytesIO(), "utf-8"), io.StringIO()
        command = import_module(f"monode_mpi.{words[0]}")
        with chdir(cwd), redirect_stdout(stdout), redirect_stderr(stderr):
            try:
                self.status = command.main(list(map(str, words[1:])))
            except SystemExit as request:
                self.status = request.code
        stdout.seek(0)
        self.stdout, self.stderr = stdout.read(), stderr.getvalue()
        assert "mpi4py.MPI" not in sys.modules, "mpirun fails under a process that has used MPI"

    def finish(self):
        return self


class Job(Outcome):
    def __init__(self, ranks, *arguments, cwd=None, env=None, tolerant=False):
        """Runs Python with `arguments`; with `ranks` None, without a launcher."""
        launcher = [] if ranks is None else ["mpirun", "-n", str(ranks)]
        launcher += ["--with-ft", "ulfm"] * tolerant
        self.process = subprocess.Popen(
            [*launcher, sys.executable, *map(str, arguments)],
            cwd=cwd,
            env={**ENVIRONMENT, **(env or {})},
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            text=True,
        )

    def family(self):
        with suppress(psutil.NoSuchProcess):
            launcher = psutil.Process(self.process.pid)
            return [launcher, *launcher.children(recursive=True)]
        return []

    def rank_process(self, rank):
        for process in self.family():
            variables = process.environ()
            if str(rank) in (variables.get("PMI_RANK"), variables.get("OMPI_COMM_WORLD_RANK")):
                return process
        raise AssertionError(f"rank {rank} is not running")

    def wait_until(self, condition, interval=0.02):
        deadline = time.monotonic() + TIME_LIMIT
        while not condition():
            if self.process.poll() is not None or time.monotonic() > deadline:
                self.kill()
                raise AssertionError(f"the job never got there:\n{self.stderr}")
            time.sleep(interval)

    def kill(self, family=None):
        """A `family` that was listed beforehand dies at once."""
        for process in reversed(family or self.family()):
            with suppress(psutil.NoSuchProcess):
                process.kill()
        return self.finish()

    def finish(self, limit=TIME_LIMIT):
        try:
            self.stdout, self.stderr = self.process.communicate(timeout=limit)
        except subprocess.TimeoutExpired:
            self.kill()
            raise AssertionError(f"not done in {limit} s:\n{self.stdout}{self.stderr}") from None
        self.status = self.process.returncode
        return self


def have_ended(processes):
    """Within the time limit. An orphan that nobody has reaped has ended too."""

    def is_alive(process):
        with suppress(psutil.NoSuchProcess):
            return process.is_running() and process.status() != psutil.STATUS_ZOMBIE

    deadline = time.monotonic() + TIME_LIMIT
    while any(map(is_alive, processes)) and time.monotonic() < deadline:
        time.sleep(0.05)
    return not any(map(is_alive, processes))


def answers(ranks, script, *arguments, cwd):
    """What `script` leaves in `answer` on each rank. Files, since ranks' prints interleave."""
    saving = (
        "import json, pathlib; from mpi4py import MPI;"
        "pathlib.Path(f'answer-{MPI.COMM_WORLD.rank}').write_text(json.dumps(answer))"
    )
    Job(ranks, "-c", f"{script}\n{saving}", *arguments, cwd=cwd).succeed()
    return [json.loads((cwd / f"answer-{rank}").read_text()) for rank in range(ranks)]


def start_run(ranks, *flags, **options):
    return Job(ranks, "-m", "monode_mpi.run", *flags, **options)


def run(ranks, out, *flags, **options):
    start_run(ranks, "--out", out, *flags, **options).succeed()
    return load_result(out)


def simulated_run(agents, out, *flags, **options):
    Command("run", "--agents", agents, "--out", out, *flags, **options).succeed()
    return load_result(out)


def same_bytes(first, second):
    names = ("decisions.npy", "steps.csv")
    return all((first / name).read_bytes() == (second / name).read_bytes() for name in names)
