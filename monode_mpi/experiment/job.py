"""A run from its settings to its result folder."""

from __future__ import annotations

import json
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from monode_mpi.errors import EXIT_STOPPED, InputError, require, suggestion
from monode_mpi.experiment.agents import build_agent, cautions, resolved
from monode_mpi.experiment.arguments import blaming, parse_settings
from monode_mpi.experiment.checkpoints import Checkpoints
from monode_mpi.experiment.loop import Run
from monode_mpi.experiment.memory import estimate_bytes, require_memory
from monode_mpi.experiment.outcome import collect_outcome
from monode_mpi.experiment.progress import say
from monode_mpi.experiment.settings import Settings
from monode_mpi.experiment.workload import build_workload
from monode_mpi.network import GRAPH_NAMES
from monode_mpi.network.library import world
from monode_mpi.network.neighbours import Network
from monode_mpi.network.team import Team

if TYPE_CHECKING:
    from monode_mpi.network.topology import Topology


def run_job(argv: Sequence[str], stop_requested: Callable[[], bool]) -> int:
    """Gives the exit status."""
    settings, team = _start(argv)
    notes: list[str] = []
    run, description = set_up(settings, team, notes)
    if team.is_root:  # No other rank uses these, and all start sooner without them.
        from monode_mpi.experiment.digest import headline
        from monode_mpi.experiment.folder import claim_folder, finish_folder
        from monode_mpi.experiment.tabulation import tabulate

    folder, is_finished = team.from_root(lambda: claim_folder(run.settings, description))
    description["config"]["out"] = str(folder)
    if is_finished:
        team.on_root(lambda: _close(folder, f"The run in {folder} is already finished."))
        return 0

    checkpoints = Checkpoints(folder, team)
    if not settings.resume:
        checkpoints.clear()  # Each host's own disk may still hold those of an overwritten run.
    elif state := checkpoints.load_newest(notes):
        run.restore(state)
    if team.is_root:
        say(headline(description))
    for note in notes:
        say(f"note: {note}")
    if team.is_root and settings.resume:
        say(f"resuming after step {run.agent.step:,}" if run.agent.step else "starting from step 1")

    if not run.play(checkpoints, stop_requested):
        if team.is_root:
            say(f"stopped after step {run.agent.step:,}; rerun with --resume and --out {folder}")
        return EXIT_STOPPED
    outcome, description["notes"] = collect_outcome(run), notes
    team.on_root(lambda: finish_folder(folder, tabulate(run, outcome, description)))
    checkpoints.clear()
    if team.is_root:
        _close(folder)
    return 0


def _start(argv: Sequence[str]) -> tuple[Settings, Team]:
    parsed: Settings | InputError
    try:
        parsed = parse_settings(argv)  # Before MPI starts, so that --help works without it.
    except InputError as error:
        parsed = error
    team = Team(world(threaded=False))

    def checked_settings() -> Settings:
        if isinstance(parsed, InputError):
            raise parsed
        require(
            (parsed.straggler or 0) < team.size,
            f"the straggler must be a rank from 0 to {team.size - 1}, not {parsed.straggler}",
        )
        return parsed

    settings = team.on_each(checked_settings)
    team.require_agreement(_plain(settings))
    return settings, team


def set_up(settings: Settings, team: Team, notes: list[str]) -> tuple[Run, dict[str, Any]]:
    """The run, and the description of it that opens summary.json."""
    topology = team.on_root(lambda: _topology(settings, team.size, notes))
    network = Network(
        topology,
        seed=settings.seed,
        link_failure=settings.link_failure,
        precision=settings.precision,
        timeout=settings.timeout,
    )
    workload = build_workload(settings, team, notes)
    agent = team.on_each(lambda: build_agent(settings, workload, network))
    if team.is_root:
        notes += cautions(settings, agent)
    settings = resolved(settings, workload, agent)
    require_memory(estimate_bytes(agent, settings, len(network.neighbours), team), team)
    description = {
        "config": _plain(settings),
        "agents": team.size,
        "horizon": workload.horizon,
        "dimension": agent.dimension,
        "goal": workload.goal,
        "data": workload.data,
        "graph": team.on_root(lambda: topology and topology.facts()),
    }
    return Run(settings, team, network, workload, agent), description


def _topology(settings: Settings, agents: int, notes: list[str]) -> Topology:
    from monode_mpi.network.topology import build_topology

    if settings.graph in GRAPH_NAMES:
        return build_topology(settings.graph, agents, settings.edge_probability, settings.seed)

    from monode_mpi.data.graphs import read_graph

    path = Path(settings.graph).expanduser()
    require(
        path.exists(),
        f"the graph {settings.graph!r} is neither a file nor one of {', '.join(GRAPH_NAMES)}"
        + suggestion(path.name, GRAPH_NAMES),
    )
    graph = read_graph(path, notes, settings.encoding)
    with blaming(path):
        return build_topology(graph, agents)


def _plain(settings: Settings) -> dict[str, Any]:
    """TOML has dates and infinities, which JSON lacks; they become text."""
    plain: dict[str, Any] = json.loads(json.dumps(vars(settings), default=str), parse_constant=str)
    return plain


def _close(folder: Path, remark: str | None = None) -> None:
    from monode_mpi.experiment.digest import closing_text
    from monode_mpi.experiment.results import load_summary

    if remark:
        say(remark)
    print(closing_text(load_summary(folder), folder), flush=True)
