"""Runs and built-in problems, from Python."""

import subprocess
import tempfile
import warnings
from collections.abc import Sized
from contextlib import ExitStack, closing
from dataclasses import replace
from itertools import count
from pathlib import Path
from typing import Any

from monode_mpi.core.errors import (
    EXIT_BAD_INPUT,
    ExplainedError,
    InputError,
    require,
    require_choice,
)
from monode_mpi.core.words import say
from monode_mpi.mpi.launcher import is_launched
from monode_mpi.mpi.team import join_team
from monode_mpi.mpi.transport import Backend
from monode_mpi.network.neighbours import Network
from monode_mpi.problems.problem import Problem
from monode_mpi.reporting.result import Result, load_result
from monode_mpi.results import SUMMARY
from monode_mpi.runtime.finish_plan import FinishRequest
from monode_mpi.runtime.job import run_job
from monode_mpi.runtime.progress import LINE, Progress
from monode_mpi.runtime.registry import count_sites, option_rules
from monode_mpi.runtime.workload import build_workload
from monode_mpi.settings.checking import checked_settings
from monode_mpi.settings.config_files import with_config
from monode_mpi.settings.declarations import RULES, Settings
from monode_mpi.settings.flags import as_flags
from monode_mpi.settings.rules import is_object


def solve(
    agents: int | None = None, backend: Backend = "simulated", quiet: bool = False, **settings: Any
) -> Result:
    """Does what the run command does, and returns the result. Bad input raises `InputError`.

    Args:
        agents: How many; by default, one for each table that `data` lists or for each node of a
            `graph` object, or else one.
        backend: "simulated" runs the agents in this process. "mpi" starts `mpirun`.
        quiet: Print neither notes nor progress.
        **settings: The command's flags, spelled with `_`. Files are kept only if `out` is given.
            When simulated, `graph` may be a networkx graph or a matrix, `data` an array, a sparse
            matrix, a DataFrame or a list of these with one for each agent, `problem` a factory,
            `algorithm` a class, and `set` a set.
    """
    require_choice("the backend", backend, ("simulated", "mpi"))
    given = with_config(settings | ({} if agents is None else {"agents": agents}), option_rules)
    checked = checked_settings(given, option_rules)
    with tempfile.TemporaryDirectory() as scratch:
        run = replace(
            checked,
            agents=checked.agents or count_sites(checked.values()) or _nodes(checked.graph),
            out=checked.out or scratch,
        )
        result = load_result((_simulate if backend == "simulated" else _launch)(run, quiet))
    if not checked.out:
        result.summary["config"]["out"] = None
    for warning in result.summary.get("warnings", ()):
        warnings.warn(warning, stacklevel=2)
    return result


def load_problem(network: Network, problem: object = "facility", **settings: Any) -> Problem:
    """This agent's part of a built-in problem, for your own loop. All ranks call it together.

    The result's `functions` go on for ever, and its `horizon` is the command's default for a
    run without a finish.

    Args:
        network: This rank's `Network`.
        problem: A name that `--problem` takes.
        **settings: The command's flags for the problem and its data, spelled with `_`.
    """
    team = network.team
    checked = team.on_each(lambda: checked_settings({"problem": problem, **settings}, option_rules))
    require(not checked.epsilon, "epsilon is for solve and the command, not for your own loop")
    workload = build_workload(checked, team, FinishRequest())
    for note in (*workload.notes, *workload.problem.cautions) if team.is_root else ():
        say(f"note: {note}")
    ids, titles = team.broadcast((workload.problem.ids, workload.problem.titles))
    return replace(
        workload.problem, functions=map(workload.reveal, count()), ids=ids, titles=titles
    )


def _nodes(graph: Any) -> int:
    if isinstance(graph, list) and graph and hasattr(graph[0], "adj"):
        return len(set().union(*graph))
    if hasattr(graph, "shape"):
        return int(graph.shape[0])
    return len(graph) if is_object(graph) and isinstance(graph, Sized) else 1


def _simulate(settings: Settings, quiet: bool) -> Path:
    from monode_mpi.mpi.simulated import simulate

    def agent() -> Path:
        return run_job(settings, join_team(), lambda: False, quiet)

    return next(filter(None, simulate(agent, settings.agents or 1)))


def _launch(settings: Settings, quiet: bool) -> Path:
    from monode_mpi.mpi.jobs import DEFAULT_LAUNCHER, cause_of_failure, job_command, started

    require(not is_launched(), "solve starts its own job, so call it without mpirun")
    given = settings.given()
    for name in (*RULES, "oracle"):
        require(
            not is_object(given.get(name)),
            f"with the backend mpi, {name} must be a name or a file, since objects cannot be "
            'handed to other processes; save it, or use backend="simulated"',
        )
    flags = as_flags(given, {**option_rules(given), **RULES})
    command, output = job_command(DEFAULT_LAUNCHER, settings.agents or 1, flags), ""
    with ExitStack() as held:
        job, progress = held.enter_context(started(command, subprocess.PIPE)), None
        for line in job.stdout or ():
            output += line
            if place := LINE.match(line):
                step, horizon = (int(number.replace(",", "")) for number in place.groups())
                progress = progress or held.enter_context(closing(Progress(horizon, lambda: quiet)))
                progress.update(step)
            elif line.startswith(("note: ", "read as: ")) and not quiet:
                say(line.rstrip())
        status = job.wait()
    folder = Path(settings.out or "").expanduser()
    if status == EXIT_BAD_INPUT:
        raise InputError(cause_of_failure(output, status))
    if status or not (folder / SUMMARY).exists():
        raise ExplainedError(f"{cause_of_failure(output, status)}\n{output[-2000:]}")
    return folder
