"""Gives each agent its own rows: dealt from one data set, or read from its own file."""

import pkgutil
from collections.abc import Callable, Iterator
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from monode_mpi.assembly.site import Loaded, Site
from monode_mpi.core.errors import require
from monode_mpi.core.words import counted
from monode_mpi.data.dataset import MAX_DIMENSION, Dataset
from monode_mpi.data.sites.splits import split_rows
from monode_mpi.mpi.team import Team
from monode_mpi.settings.declarations import Settings, name_of
from monode_mpi.settings.site_files import has_rank_field, listed_sites, own_data

SOURCES = {
    "ratings": "rating_sources:ratings",
    "covers": "rating_sources:covers",
    "cascades": "rating_sources:cascades",
    "distances": "rating_sources:distances",
    "examples": "table_sources:examples",
    "signed examples": "table_sources:signed_examples",
    "classes": "table_sources:classes",
    "targets": "table_sources:targets",
    "unlabelled": "table_sources:unlabelled",
}


class Share(NamedTuple):
    """One agent's part of the data."""

    dataset: Dataset
    held_out: Dataset
    shared: object
    # Those learned from, over all agents, and what they are called.
    total_rows: int
    description: str
    unit: str
    checksum: str
    is_own_file: bool


def load_share(kind: str, site: Site, batch_size: int, team: Team) -> Share:
    """`site` has the data as it was given."""
    settings = site.settings

    def load() -> Loaded[object]:
        source: Callable[[Site], Loaded[object]] = pkgutil.resolve_name(
            f"{__package__}.{SOURCES[kind]}"
        )
        return source(site)

    sites = team.from_root(lambda: own_files(settings, team.size, site.notes))
    if sites is not None:
        site.data, site.team = sites[team.rank] or settings.data[team.rank], team
        return _own_share(load(), site, team)
    whole: list[Share] = []  # The root takes its own rows last, to hold one share at a time.
    share = team.deal(lambda: _all_shares(load(), site, batch_size, team.size, whole))
    return share or whole[0]


def own_files(settings: Settings, agents: int, notes: list[str]) -> list[str | None] | None:
    """Each agent's file, or None for a table that it holds already. None for a single data set."""
    data, sites = settings.data, listed_sites(settings.data)
    require(
        (settings.dimension or 0) <= MAX_DIMENSION,
        f"the dimension is above the limit of {MAX_DIMENSION:,}",
    )
    if has_rank_field(data):
        sites = [own_data(data, rank) for rank in range(agents)]
        first, spare = (Path(str(own_data(data, rank))).expanduser() for rank in (0, agents))
        pattern = "ranks count from 0; for other numbers, put * in place of {rank}"
        require(
            first.exists() or not Path(str(own_data(data, 1))).exists(),
            f"{first} does not exist: {pattern}",
        )
        if spare.exists():
            notes.append(f"{spare} is not read; to use every file, put * in place of {{rank}}")
    if sites is None:
        return None
    require(
        len(sites) == agents,
        f"the data has {counted(len(sites), 'site')}, but the job has {counted(agents, 'agent')}; "
        f"use -n {len(sites)}, or --agents {len(sites)} to simulate",
    )
    require(settings.split != "skewed", "--split skewed needs one file, not one per rank")
    return [own if isinstance(own, str) else None for own in sites]


def _all_shares(
    loaded: Loaded[object], site: Site, batch_size: int, agents: int, own: list[Share]
) -> Iterator[Share | None]:
    """Held-out rows and the names of the columns stay with the root, which has read them."""
    settings, (training, held_out, unit, *_) = site.settings, loaded
    require(
        len(held_out.rows) or not settings.holdout,
        f"--holdout {settings.holdout:g} of {len(training.rows)} {unit} holds out none",
    )
    require(len(training.ids), "the data has no features")
    parts = split_rows(training, settings.split, agents, batch_size, settings.seed)
    whole = _share(loaded, site, len(training.rows), site.checksum())
    bare = replace(training, ids=range(len(training.ids)), titles={}, times=None)
    none_held_out = bare.take(np.arange(0))

    def shares() -> Iterator[Share | None]:
        yield None
        for part in parts[1:]:
            yield whole._replace(dataset=bare.take(part), held_out=none_held_out)
        own.append(whole._replace(dataset=training.take(parts[0])))

    return shares()


def _own_share(loaded: Loaded[object], site: Site, team: Team) -> Share:
    own, settings = loaded.training, site.settings
    (order,) = split_rows(own, settings.split, agents=1, batch_size=1, seed=settings.seed)
    checksum = team.on_each(site.checksum)
    counts, checksums = zip(*team.share((len(own.rows), checksum)), strict=True)
    return _share(loaded, site, sum(counts), " ".join(checksums))._replace(dataset=own.take(order))


def _share(loaded: Loaded[object], site: Site, rows: int, checksum: str) -> Share:
    name = name_of(site.settings.data) or f"synthetic {loaded.content}"
    description = f"{name} ({rows:,} {loaded.unit})"
    is_own_file = bool(site.team)
    return Share(
        loaded.training,
        loaded.held_out,
        loaded.shared,
        rows,
        description,
        loaded.unit,
        checksum,
        is_own_file,
    )
