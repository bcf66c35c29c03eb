"""Starts a sweep's runs one after another, each as a job of its own."""

import shlex
import signal
import subprocess
import time
from collections.abc import Sequence
from contextlib import suppress

from monode_mpi.core.archive import write_text
from monode_mpi.core.errors import EXIT_FAILURE, EXIT_STOPPED
from monode_mpi.core.words import duration, say
from monode_mpi.mpi.jobs import ask_to_stop, cause_of_failure, job_command, started
from monode_mpi.results.summary_text import report_hint
from monode_mpi.sweeping.inputs import Digests
from monode_mpi.sweeping.ledger import TABLE, SweptRun, create_ledger
from monode_mpi.sweeping.plan import Cell, Plan


def describe(cell: Cell) -> str:
    return ", ".join(f"{name} {label}" for name, label in cell.place.items()) or "the only run"


def run_sweep(plan: Plan, indices: Sequence[int]) -> int:
    """Gives the exit status: 1 if any of these runs failed, and 75 if it was asked to stop."""
    job_command(plan.launcher, 1, [])  # Refuses a missing launcher before anything is written.
    signals: list[int] = []  # A scheduler warns only once, so the warning is remembered.
    if hasattr(signal, "SIGUSR1"):
        signal.signal(signal.SIGUSR1, lambda number, _: signals.append(number))
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    ledger, digests = create_ledger(plan), Digests()
    for index in indices:
        cell, entry = plan.cells[index], ledger.entries[index]
        label = f"[{index + 1}/{len(plan.cells)}] {describe(cell)}"
        if changed := entry.renew(digests.of(cell.settings, cell.agents)):
            say(f"{label}: its {' and its '.join(changed)} changed, so it is run again")
        if entry.status == "finished":
            say(f"{label}: already finished")
            continue
        began = time.monotonic()
        status = EXIT_STOPPED if signals else _launch(plan, cell, entry, signals)
        if entry.status == "finished":
            say(f"{label}: {duration(time.monotonic() - began)}")
        elif signals or status == EXIT_STOPPED:
            say(f"{label}: stopped; run the sweep again to go on")
            ledger.write_table()
            return EXIT_STOPPED
        else:
            cause = cause_of_failure(entry.log.read_text(errors="replace"), status)
            write_text(entry.failure, cause)
            say(f"{label}: FAILED: {cause} (see {entry.log})")
    ledger.write_table()
    failed = [index for index in indices if ledger.entries[index].status != "finished"]
    print(f"{len(indices) - len(failed)} finished, {len(failed)} failed")
    print(f"Table:   {plan.folder / TABLE}\n{report_hint(plan.folder)}")
    return EXIT_FAILURE if failed else 0


def _launch(plan: Plan, cell: Cell, entry: SweptRun, signals: list[int]) -> int:
    flags = ["--resume", *cell.flags, f"--out={entry.folder}"]
    command = job_command(plan.launcher, cell.agents, flags)
    entry.failure.unlink(missing_ok=True)
    write_text(entry.log, f"{shlex.join(command)}\n")
    with entry.log.open("a") as log, started(command, log) as job:
        while not signals:
            with suppress(subprocess.TimeoutExpired):
                return job.wait(0.1)
        ask_to_stop(job.pid)
        return job.wait()
