"""A run, from its settings to its result folder."""

from collections.abc import Callable
from contextlib import ExitStack, nullcontext
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from monode_mpi.evaluation.measurements import Measurements
from monode_mpi.mpi.team import Team
from monode_mpi.problems.site import CURRENT, Conventions
from monode_mpi.runtime.assigning import write_assignments
from monode_mpi.runtime.checkpoints import Checkpoints
from monode_mpi.runtime.finish_plan import no_finish
from monode_mpi.runtime.handing_over import hand_over, require_room_for_answer
from monode_mpi.runtime.loop import Run
from monode_mpi.runtime.parts import Parts, assemble
from monode_mpi.runtime.progress import Progress
from monode_mpi.runtime.registry import is_built_in
from monode_mpi.settings.declarations import Settings

if TYPE_CHECKING:
    from monode_mpi.results.record import Record


def run_job(
    settings: Settings, team: Team, stop_requested: Callable[[], bool], is_quiet: bool = False
) -> Path:
    """Every agent calls this with the same settings of stage 1, and gets the result's folder."""
    has_rounds = settings.horizon != 0 or settings.asynchronous or settings.on_failure != "abort"
    if has_rounds or not is_built_in(settings):
        team.transport.isolate()
    if settings.epsilon:
        from monode_mpi.runtime.private_job import run_private_job

        return run_private_job(settings, team, stop_requested, is_quiet)
    with ExitStack() as claims:
        # A user's own code might wait for other ranks by itself, and then not hear of a failure.
        with team.deferring_failures() if is_built_in(settings) else nullcontext():
            team.on_each(lambda: require_room_for_answer(settings, team.rank))
            settings, conventions = _as_it_began(settings, team)
            parts = assemble(settings, team, conventions)  # Stage 2
            horizon, has_finish = parts.workload.horizon, bool(parts.workload.finish)
            progress = Progress(horizon, lambda: is_quiet or not team.is_root, has_finish)
            folder, is_finished = team.from_root(lambda: _claim(claims, settings, parts, progress))
        network = parts.network
        if not is_finished:
            checkpoints = network.surviving(lambda: Checkpoints(folder, network))
            run = Run(parts, checkpoints, settings.checkpoint_every, stop_requested, progress)
            if settings.resume:
                checkpoints.resume(run.resume_from, progress.say)
            else:  # A host's own disk may hold the checkpoints of an overwritten run.
                network.surviving(checkpoints.clear)
            run.play()  # Stage 3

            def conclude() -> None:
                answer = run.find_answer()  # Stage 4
                measurements = run.evaluate(answer)  # Stage 5
                items = answer.items if answer else None
                warnings = write_assignments(team, folder, parts.workload, items)  # Stage 6
                hand_over(team, folder, lambda: _record(parts, measurements, warnings))
                checkpoints.clear()

            network.surviving(conclude)
    network.close()
    return folder


def _as_it_began(settings: Settings, team: Team) -> tuple[Settings, Conventions]:
    if not settings.resume:
        return settings, CURRENT
    from monode_mpi.compat.conventions import conventions_of

    release, former = team.from_root(lambda: _beginning(settings))
    return replace(settings, **former), conventions_of(release) if release else CURRENT


# Only the root comes below, and all other ranks start sooner without these imports.


def _claim(
    claims: ExitStack, settings: Settings, parts: Parts, progress: Progress
) -> tuple[Path, bool]:
    from monode_mpi.runtime.claiming import claim

    ledger = parts.network.team.transport.ledger
    return claim(claims, settings, parts.description, parts.lasting, progress, parts.sites, ledger)


def _beginning(settings: Settings) -> tuple[tuple[int, int] | None, dict[str, Any]]:
    """The release that began the run, and the settings that it had without their flags."""
    from monode_mpi.compat.descriptions import former_defaults
    from monode_mpi.compat.releases import release_of
    from monode_mpi.results.folder import run_that_began

    if not (earlier := run_that_began(Path(settings.out or "").expanduser())):
        return None, {}
    # A flag that has changed since is left for the check of the folder to refuse.
    former = {
        name: value
        for name, value in former_defaults(earlier).items()
        if {*str(settings.given().get(name) or value).split(",")} <= {*value.split(",")}
    }
    return release_of(earlier), former


def _record(parts: Parts, measurements: Measurements | None, warnings: list[str]) -> "Record":
    from monode_mpi.results.tabulation import tabulate, with_lost_agents

    assert measurements
    parts.description["config"] |= parts.agent.resolved_options()  # A checkpoint may have chosen.
    workload, settings = parts.workload, parts.settings
    if workload.finish and not (measurements.answer and measurements.answer.is_finished):
        parts.description["notes"].append(no_finish("the functions have no method value(x)"))
    versions = parts.network.team.transport.versions()
    record = tabulate(parts.description, workload.problem, measurements, versions)
    record.summary["warnings"] += warnings
    lost = []
    for rank, learned in parts.network.membership.lost.items():
        noticed = learned + settings.delay
        # The survivors may notice a step or two later, and asynchronous ones may be behind.
        planned = settings.drops.get(rank, noticed)
        lost.append(
            {"rank": rank, "step": planned if settings.asynchronous else min(noticed, planned)}
        )
    return with_lost_agents(record, lost)
