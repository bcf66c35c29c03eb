"""The stream command: from its flags to its closing text, on real ranks or in a simulation."""

import sys
from collections.abc import Callable, Sequence
from contextlib import ExitStack, closing
from pathlib import Path

from monode_mpi.core.errors import EXIT_STOPPED, InputError, require
from monode_mpi.core.words import counted, show
from monode_mpi.mpi.guard import StopSignals
from monode_mpi.mpi.launcher import is_launched
from monode_mpi.mpi.team import Team, join_team
from monode_mpi.network.neighbours import Network
from monode_mpi.results.status_file import load_status, status_text
from monode_mpi.runtime.parts import root_graph
from monode_mpi.settings.declarations import Settings, plain
from monode_mpi.settings.site_files import has_rank_field, matching, own_data
from monode_mpi.streaming.cutting import Cutter
from monode_mpi.streaming.journal import Journal
from monode_mpi.streaming.live_model import LiveModel
from monode_mpi.streaming.live_set import LiveSet
from monode_mpi.streaming.pace import Pace
from monode_mpi.streaming.parsing import LineParser
from monode_mpi.streaming.publishing import log
from monode_mpi.streaming.service import Service
from monode_mpi.streaming.site_record import SiteRecord
from monode_mpi.streaming.stream_folder import StreamFolder
from monode_mpi.streaming.stream_settings import StreamSettings, count_agents, parse_settings
from monode_mpi.streaming.waiting_rows import WaitingRows
from monode_mpi.streaming.window import Window


def stream_command(argv: Sequence[str], stop_requested: StopSignals) -> int:
    """Gives the exit status."""
    settings = parse_settings(argv)
    if is_launched():
        return _as_agent(settings, stop_requested)

    from monode_mpi.mpi.simulated import simulate

    statuses = simulate(lambda: _as_agent(settings, stop_requested), count_agents(settings.of_run))
    return max(status or 0 for status in statuses)


def _as_agent(settings: StreamSettings, stop_requested: StopSignals) -> int:
    team, of_run = join_team(threaded=False), settings.of_run
    team.require_agreement(plain(of_run.values()) | settings._asdict() | {"of_run": None})
    record = SiteRecord(team.rank, str(own_data(of_run.data, team.rank)))
    team.on_each(lambda: _check_input(of_run, team, record))
    topology, notes = team.on_root(lambda: root_graph(of_run, team.size)) or (None, [])
    record.notes += notes
    network = Network(
        topology, team, seed=of_run.seed, timeout=of_run.timeout, on_failure=of_run.on_failure
    )
    folder = StreamFolder(
        Path(str(of_run.out)).expanduser(), team.rank, settings.lasting(team.size)
    )
    with ExitStack() as claims:
        team.on_each(lambda: folder.claim(claims, of_run.overwrite))
        folder.choose_writer(list(range(team.size)))
        team.on_each(lambda: folder.clear() if of_run.overwrite and folder.is_writer else None)
        _serve(settings, network, folder, record, stop_requested)
        asks_again = any(network.surviving(lambda: network.tree.share(stop_requested.asks_again)))
        network.surviving(lambda: team.on_root(lambda: _close(folder.path)))
    network.close()
    status = EXIT_STOPPED if asks_again else 0
    team.transport.end(status)
    return status


def _serve(
    settings: StreamSettings,
    network: Network,
    folder: StreamFolder,
    record: SiteRecord,
    stop_requested: Callable[[], bool],
) -> None:
    team, of_run = network.team, settings.of_run
    stored = team.on_each(lambda: folder.read_checkpoint() if folder.is_writer else None)
    kind = LiveSet if of_run.problem == "recommend" else LiveModel
    learner = kind(of_run, network, Window(settings.window), record)
    cutter = Cutter(learner.expected, of_run.encoding, record.note)
    parser = LineParser(cutter, of_run.missing_codes, reads_ratings=kind is LiveSet)
    has_finish = of_run.finish != "none"
    pace = Pace(kind.step_share, has_finish, of_run.checkpoint_every, settings.stop_when_idle)
    with closing(Journal(folder.journal)) as journal:
        incoming = WaitingRows(journal, parser, learner, folder)
        service = Service(network, learner, incoming, folder, pace, stop_requested)
        service.start(stored)
        if team.is_root:
            agents = counted(team.size, "agent" if is_launched() else "simulated agent")
            verb = "going on with" if service.has_learned else "starting"
            log(f"{verb} {of_run.problem} from {of_run.data}: {agents}, in {folder.path}")
        with closing(incoming):
            try:
                service.run()
            except InputError:
                if not (service.has_learned or incoming.intake.has_pipe):
                    journal.discard()  # The files may be corrected, and are then read anew.
                raise


def _close(folder: Path) -> None:
    status = load_status(folder)
    show(status_text(status, folder, is_running=False) + "\n", sys.stdout)
    require(
        status["progress"]["rows"] or not any(site["rows_refused"] for site in status["sites"]),
        f"every line so far was refused; {folder}/refused-*.csv has the causes",
    )


def _check_input(settings: Settings, team: Team, record: SiteRecord) -> None:
    require(
        team.size == 1 or has_rank_field(settings.data),
        "each agent of a stream follows its own input, so --data needs {rank}, as in "
        "'events-{rank}.csv' or 'site-{rank}/*.csv'",
    )
    require(
        not Path(record.file).expanduser().is_dir(),
        f"{record.file} is a folder; to follow the files in it, give '{settings.data}/*.csv'",
    )
    if not matching(record.file):
        record.note(f"{record.file}: not there at the start, and waited for")
    spare = str(own_data(settings.data, team.size))
    if team.is_root and has_rank_field(settings.data) and matching(spare):
        record.warnings.append(f"{spare} is not read, since ranks count from 0 to {team.size - 1}")
