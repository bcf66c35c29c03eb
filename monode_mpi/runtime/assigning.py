"""Writes which site serves each point. A point never leaves the disk of the agent that read it."""

import shutil
from contextlib import suppress
from pathlib import Path

from monode_mpi.core.archive import atomic_file, csv_text, write_text
from monode_mpi.core.errors import StorageError
from monode_mpi.core.vectors import Indices
from monode_mpi.mpi.team import Team
from monode_mpi.results import ASSIGNMENTS, SUMMARY
from monode_mpi.runtime.workload import Workload

HEADER = b"point,site,distance"


def write_assignments(
    team: Team, folder: Path, workload: Workload, items: Indices | None
) -> list[str]:
    """All agents call this together, and the root's `items` count. Gives warnings."""
    demand, rank = workload.demand, workload.site_data.rank
    if team.is_root:
        _remove_stale(folder)
    if demand is None:
        return []
    if workload.site_data.is_own_file:
        items = team.broadcast(items)
    if items is None:
        return []
    columns = demand.assignments(items)
    if not workload.site_data.is_own_file:
        return _stored(folder / ASSIGNMENTS, columns, rank)
    columns["agent"] = [rank] * len(columns["point"])
    reports = team.share((rank, _stored(_part(folder, rank), columns, rank)))
    _join_parts(folder, rank, [rank for rank, _ in reports])
    team.barrier()
    return [warning for _, warnings in reports for warning in warnings]


def _stored(path: Path, columns: dict[str, list[object]], rank: int) -> list[str]:
    try:
        write_text(path, csv_text(list(columns), zip(*columns.values(), strict=True)))
    except (OSError, StorageError) as error:
        return [f"agent {rank} could not write its assignments: {error}"]
    return []


def _join_parts(folder: Path, own: int, ranks: list[int]) -> None:
    """Of the agents that share a disk, the lowest does. If it cannot, the parts stay.

    It deletes its own part last, so an agent that finds no lower part finds none of its own either.
    """
    if any(_part(folder, rank).exists() for rank in ranks if rank < own):
        return
    parts = [_part(folder, rank) for rank in ranks if _part(folder, rank).exists()]
    if _part(folder, own) not in parts:
        return
    with suppress(OSError, StorageError):
        with atomic_file(folder / ASSIGNMENTS) as joined:
            for part in parts:
                with part.open("rb") as file:
                    if part != parts[0]:
                        file.readline()
                    shutil.copyfileobj(file, joined)
        for part in reversed(parts):
            part.unlink()


def _part(folder: Path, rank: int) -> Path:
    return folder / ASSIGNMENTS.replace(".", f"-{rank}.")


def _remove_stale(folder: Path) -> None:
    """That of an overwritten run, but no file of the user's that has this name."""
    with suppress(OSError):
        with (folder / ASSIGNMENTS).open("rb") as file:
            is_ours = file.read(len(HEADER)) == HEADER
        if is_ours and (folder / SUMMARY).exists():
            (folder / ASSIGNMENTS).unlink()
