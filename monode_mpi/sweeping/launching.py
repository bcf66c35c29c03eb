"""Starts a sweep's runs as real MPI jobs, one after another."""

import shlex
import signal
import subprocess
import sys
import time
from collections.abc import Sequence

from monode_mpi.archive import write_text
from monode_mpi.errors import EXIT_FAILURE, EXIT_STOPPED, InputError, require
from monode_mpi.experiment.arguments import as_flags
from monode_mpi.experiment.digest import report_hint
from monode_mpi.experiment.progress import duration, say
from monode_mpi.network.launcher import find_program
from monode_mpi.sweeping.ledger import TABLE, Entry, create_ledger
from monode_mpi.sweeping.plan import Cell, Plan


def describe(cell: Cell) -> str:
    return ", ".join(f"{name} {label}" for name, label in cell.place.items()) or "the only run"


def run_sweep(plan: Plan, indices: Sequence[int]) -> int:
    """Gives the exit status: 1 if any of these runs failed."""
    launcher = _launcher_words(plan.launcher)
    ledger = create_ledger(plan)
    for index in indices:
        cell, entry = plan.cells[index], ledger.entries[index]
        label = f"[{index + 1}/{len(plan.cells)}] {describe(cell)}"
        if entry.status == "finished":
            say(f"{label}: already finished")
            continue
        started = time.monotonic()
        status = _launch(launcher, cell, entry)
        if status == EXIT_STOPPED:
            say(f"{label}: stopped at a checkpoint; run the sweep again to go on")
            return EXIT_STOPPED
        if entry.status == "finished":
            say(f"{label}: {duration(time.monotonic() - started)}")
        else:
            cause = _cause(entry, status)
            write_text(entry.failure, cause)
            say(f"{label}: FAILED: {cause} (see {entry.log})")
    ledger.write_table()
    failed = [index for index in indices if ledger.entries[index].status != "finished"]
    print(f"{len(indices) - len(failed)} finished, {len(failed)} failed")
    print(f"Table:   {plan.folder / TABLE}\n{report_hint(plan.folder)}")
    return EXIT_FAILURE if failed else 0


def _launcher_words(launcher: str) -> list[str]:
    try:
        words = shlex.split(launcher)
    except ValueError as error:
        raise InputError(f"the launcher {launcher!r} is not a command: {error}") from None
    require(words, "the launcher is empty")
    program = find_program(words[0])
    if program is None:
        raise InputError(f"the launcher {words[0]} was not found; choose another with --launcher")
    return [program, *words[1:], *([] if "{agents}" in launcher else ["-n", "{agents}"])]


def _launch(launcher: Sequence[str], cell: Cell, entry: Entry) -> int:
    command = [word.replace("{agents}", str(cell.agents)) for word in launcher]
    command += [sys.executable, "-m", "monode_mpi.run", "--resume"]
    command += as_flags(cell.settings | {"out": entry.folder})
    entry.failure.unlink(missing_ok=True)
    write_text(entry.log, f"{shlex.join(command)}\n")
    with (
        entry.log.open("a") as log,
        subprocess.Popen(command, stdin=subprocess.DEVNULL, stdout=log, stderr=log) as job,
    ):
        # A request to stop is meant for the job, and no job may outlive the sweep.
        signal.signal(signal.SIGUSR1, lambda number, _: job.send_signal(number))
        signal.signal(signal.SIGTERM, signal.default_int_handler)
        try:
            return job.wait()
        finally:
            job.terminate()


def _cause(entry: Entry, status: int) -> str:
    lines = entry.log.read_text(errors="replace").splitlines()[1:]
    said = next((line for line in lines if line.startswith("error: ")), None)
    return said.removeprefix("error: ") if said else f"the job ended with status {status}"
