"""The run command: from its flags to its closing text, on real ranks or in a simulation."""

import sys
from collections.abc import Callable, Mapping, Sequence
from typing import Any

from monode_mpi.core.errors import EXIT_STOPPED, InputError, StoppedError
from monode_mpi.core.words import say, show
from monode_mpi.mpi.launcher import is_launched
from monode_mpi.mpi.team import join_team
from monode_mpi.runtime.job import run_job
from monode_mpi.runtime.registry import count_sites, option_rules
from monode_mpi.settings.checking import checked_settings
from monode_mpi.settings.config_files import with_config
from monode_mpi.settings.declarations import RULES, Settings, plain
from monode_mpi.settings.flags import job_parser


def run_command(argv: Sequence[str], stop_requested: Callable[[], bool]) -> int:
    """Gives the exit status."""
    try:
        given = parse_flags(argv)  # Before MPI starts, so that --help works without it.
    except InputError as error:
        if not is_launched():
            raise
        return _as_agent(error, stop_requested)
    if "agents" not in given and not is_launched() and (agents := count_sites(given)):
        given["agents"] = agents
    if "agents" not in given or is_launched():
        return _as_agent(given, stop_requested)

    from monode_mpi.mpi.simulated import simulate

    agents = checked_settings(given, option_rules).agents or 1
    return max(status or 0 for status in simulate(lambda: _as_agent(given, stop_requested), agents))


def parse_flags(argv: Sequence[str]) -> dict[str, Any]:
    """The settings that the flags and their --config give, not yet checked."""
    given = with_config(job_parser("run", RULES).parse(argv), option_rules)
    wants_help, wants_all = given.pop("help"), given.pop("help_all")
    if wants_help or wants_all:
        from monode_mpi.runtime.run_help import show_run_help

        show_run_help(given, wants_all)
    return given


def _as_agent(given: Mapping[str, Any] | InputError, stop_requested: Callable[[], bool]) -> int:
    def settings() -> Settings:
        if isinstance(given, InputError):
            raise given  # Here all ranks learn of it, and leave with the same status.
        return checked_settings(given, option_rules)

    team = join_team(threaded=False, is_isolated=False)
    with team.deferring_failures():
        checked = team.on_each(settings)
        team.require_agreement(plain(checked.values()))
        team.barrier()
    try:
        folder = run_job(checked, team, stop_requested)
    except StoppedError as stop:
        if team.is_root:
            say(str(stop))
        team.transport.end(EXIT_STOPPED)
        return EXIT_STOPPED
    if team.is_root:
        from monode_mpi.results.record import load_summary
        from monode_mpi.results.summary_text import closing_text

        show(closing_text(load_summary(folder), folder) + "\n", sys.stdout)
    team.transport.end(0)
    return 0
