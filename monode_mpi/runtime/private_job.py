"""A run with --epsilon. It shares no stage with the usual run, since all of those tell of rows.

Apart from the settings, what leaves a site is its number of rows, its noisy sums, its counts of
bytes, how far its record goes, and whether it was asked to stop.
"""

import hashlib
import math
import time
from collections.abc import Callable
from contextlib import ExitStack
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from monode_mpi.core.errors import StoppedError, require
from monode_mpi.core.vectors import Matrix, Vector
from monode_mpi.mpi.team import Team
from monode_mpi.privacy.accounting import noise
from monode_mpi.privacy.noisy_descent import Scaling, fit, scaling
from monode_mpi.privacy.released_sums import REMEDY, ReleasedSums
from monode_mpi.results import UNFINISHED
from monode_mpi.runtime.claiming import claim
from monode_mpi.runtime.handing_over import hand_over, require_room_for_answer
from monode_mpi.runtime.private_parts import PrivateParts, assemble_private
from monode_mpi.runtime.progress import Progress
from monode_mpi.settings.declarations import Settings

if TYPE_CHECKING:
    from monode_mpi.results.record import Record


def run_private_job(
    settings: Settings, team: Team, stop_requested: Callable[[], bool], is_quiet: bool
) -> Path:
    parts = assemble_private(settings, team)
    network, progress = (
        parts.network,
        Progress(parts.steps + 2, lambda: is_quiet or not team.is_root),
    )
    was_begun = team.from_root(
        lambda: settings.resume and Path(settings.out or "", UNFINISHED).expanduser().exists()
    )
    team.on_each(lambda: require_room_for_answer(settings, team.rank))
    sites, ledger = [(None, rows) for rows in parts.rows], team.transport.ledger
    with ExitStack() as claims:
        folder, is_finished = team.from_root(
            lambda: claim(
                claims, settings, parts.description, parts.lasting, progress, sites, ledger
            )
        )
        if not is_finished:
            journal, started = _journal(folder, parts, settings, was_begun), time.perf_counter()
            release = _Releases(parts, journal, folder, stop_requested, progress)
            ledger.enter("learning")
            scaled = scaling(parts.columns, parts.schema, release)
            weights = fit(parts.columns, parts.schema, scaled, parts.steps, release)
            progress.close()
            ledger.enter("evaluation")
            seconds, sent = (
                time.perf_counter() - started,
                team.gather((network.vectors_sent, network.bytes_sent)),
            )
            hand_over(team, folder, lambda: _record(parts, weights, scaled, seconds, sent))
            journal.remove()
    network.close()
    return folder


def _journal(
    folder: Path, parts: PrivateParts, settings: Settings, was_begun: bool
) -> ReleasedSums:
    """Any site's record shows that the run was begun, even if the root has lost its folder."""
    team, run = parts.network.team, hashlib.sha256(repr((parts.schema, parts.rows)).encode())
    journal = ReleasedSums(folder, team.rank, run.hexdigest(), parts.columns)
    if settings.overwrite:
        journal.remove()
    is_empty = team.share(journal.is_empty())
    if all(is_empty) and not was_begun:
        team.on_each(journal.begin)
        return journal
    unfinished = (
        f"agent {np.argmin(is_empty)} holds the record of an unfinished private run in "
        f"{journal.folder}; continue it with --resume, or else {REMEDY}"
    )
    team.on_root(lambda: require(settings.resume, unfinished))
    contents = team.share(team.on_each(journal.reopen))
    team.on_each(lambda: journal.catch_up(contents))
    return journal


class _Releases:
    """Each site adds all the noise that its own rows need, so it relies on no other."""

    def __init__(
        self,
        parts: PrivateParts,
        journal: ReleasedSums,
        folder: Path,
        stop_requested: Callable[[], bool],
        progress: Progress,
    ) -> None:
        self._parts, self._journal, self._folder = parts, journal, folder
        self._stop_requested, self._progress = stop_requested, progress
        self._count, self._spent = 0, 0.0

    def __call__(self, own: Vector, share: float) -> tuple[Vector, float]:
        network, rows = self._parts.network, sum(self._parts.rows)
        self._count, self._spent = self._count + 1, self._spent + share
        if self._spent > 1 + 1e-9:
            raise RuntimeError("the privacy budget is spent")
        deviation = 1 / (self._parts.mu * math.sqrt(share))
        network.step = network.links.step = self._count
        noisy = self._recorded(len(own), lambda: own + deviation * noise(len(own)))
        total = network.total(np.append(noisy, self._stop_requested()))
        if total[-1]:
            raise StoppedError(
                f"stopped after sum {self._count:,}; rerun with --resume and --out {self._folder}"
            )
        self._journal.note_total(total)
        self._progress.update(self._count)
        return total[:-1] / rows, deviation * math.sqrt(network.size) / rows

    def _recorded(self, size: int, draw: Callable[[], Vector]) -> Vector:
        """Each phase ends at all sites before the next begins."""
        journal, network = self._journal, self._parts.network
        with network.team.time_limit_of(network.links):
            noisy = network.team.on_each(lambda: journal.entry(self._count, size, draw))
            network.team.on_each(lambda: journal.mark_cleared(self._count))
        return noisy


def _record(
    parts: PrivateParts,
    weights: Matrix,
    scaled: Scaling,
    seconds: float,
    sent: list[tuple[int, int]],
) -> "Record":
    from monode_mpi.privacy.private_model import private_fit
    from monode_mpi.results.tabulation import unevaluated

    model = private_fit(weights, parts.schema, scaled, parts.description)
    vectors, sizes = map(list, zip(*sent, strict=True))
    counts: dict[str, Any] = {
        "vectors_sent": vectors,
        "bytes_sent": sizes,
        "learning_seconds": seconds,
    }
    versions = parts.network.team.transport.versions()
    return unevaluated(parts.description, counts, model, versions)
