"""Starting and stopping a job from outside it."""

import os
import re
import shlex
import signal
import subprocess
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO

import psutil

from monode_mpi.core.errors import InputError, require
from monode_mpi.mpi.launcher import find_program
from monode_mpi.mpi.tolerance import LAUNCHER_FLAGS

DEFAULT_LAUNCHER = "mpirun -n {agents}"
SHELLS = ("sh", "bash", "dash", "ksh", "zsh")
# Open MPI otherwise refuses more ranks than cores.
OVERSUBSCRIBE = {
    "OMPI_MCA_rmaps_base_oversubscribe": "1",
    "PRTE_MCA_rmaps_default_mapping_policy": ":oversubscribe",
}


def job_command(launcher: str | None, agents: int, flags: Sequence[str]) -> list[str]:
    """Without a launcher, the agents are simulated."""
    run = [sys.executable, "-m", "monode_mpi.run", *flags]
    if launcher is None:
        return [*run, f"--agents={agents}"]
    try:
        words = shlex.split(launcher)
    except ValueError as error:
        raise InputError(f"the launcher {launcher!r} is not a command: {error}") from None
    require(words, "the launcher is empty")
    program = find_program(words[0])
    if program is None:
        remedy = "choose another with --launcher"
        if words[0] in ("mpirun", "mpiexec"):
            remedy = "load your cluster's MPI module or run pip install mpich"
        raise InputError(f"{words[0]} was not found; {remedy}, or use --backend simulated")
    words = [program, *words[1:], *([] if "{agents}" in launcher else ["-n", "{agents}"])]
    if "--on-failure=continue" in flags and LAUNCHER_FLAGS[0] not in words:
        version = subprocess.run([program, "--version"], capture_output=True, text=True).stdout
        words[1:1] = LAUNCHER_FLAGS * bool(re.search(r"Open MPI\) ([5-9]|\d\d)\.", version))
    return [*(word.replace("{agents}", str(agents)) for word in words), *run]


@contextmanager
def started(command: Sequence[str], output: IO[str] | int) -> Iterator["subprocess.Popen[str]"]:
    """No process of the job outlives this block."""
    with subprocess.Popen(
        command,
        stdin=subprocess.DEVNULL,
        stdout=output,
        stderr=subprocess.STDOUT,
        env=OVERSUBSCRIBE | dict(os.environ),
        text=True,
        errors="replace",
    ) as job:
        try:
            yield job
        finally:
            if job.poll() is None:
                _send(job.pid, signal.SIGTERM)
                job.terminate()


def ask_to_stop(process_id: int) -> None:
    """Has the job write a checkpoint and leave."""
    _send(process_id, signal.SIGUSR1)


def cause_of_failure(output: str, status: int) -> str:
    said = next((line for line in output.splitlines() if line.startswith("error: ")), None)
    return said.removeprefix("error: ") if said else f"the job ended with status {status}"


def _send(process_id: int, number: int) -> None:
    """Intel's mpirun is a shell script that would die of the signal and leave its ranks behind."""
    with suppress(psutil.NoSuchProcess, IndexError):
        process = psutil.Process(process_id)
        if Path(process.cmdline()[0]).name in SHELLS and (children := process.children()):
            for child in children:
                _send(child.pid, number)
        else:
            process.send_signal(number)
