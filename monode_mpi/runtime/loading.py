"""Gives each agent its own rows: dealt from one data set, or read from its own file."""

import pkgutil
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any, NamedTuple, Self

import numpy as np

from monode_mpi.core.errors import require
from monode_mpi.core.vectors import Indices
from monode_mpi.core.words import counted
from monode_mpi.data.dataset import MAX_DIMENSION, Dataset
from monode_mpi.data.sites.splits import split_rows
from monode_mpi.mpi.team import Team
from monode_mpi.problems.declaration import RowKind
from monode_mpi.problems.site import Loaded, Site
from monode_mpi.settings.declarations import Settings, name_of
from monode_mpi.settings.site_files import has_rank_field, listed_sites, matching, own_data


class Share(NamedTuple):
    """One agent's part of the data."""

    dataset: Dataset
    held_out: Dataset
    shared: object
    # The rows that each agent learns from, and what they are called.
    rows_by_agent: Indices
    unit: str
    is_own_file: bool
    # Only the root has this: `data` in the summary.
    facts: dict[str, Any]

    @property
    def total_rows(self) -> int:
        return int(self.rows_by_agent.sum())


class _Holding(NamedTuple):
    """What a holder of rows tells the root."""

    rows: int
    held_out_rows: int
    checksum: str
    # Of the files as they are stored, or else of the rows' numbers in memory.
    size: int

    @classmethod
    def of(cls, loaded: Loaded[object], site: Site) -> Self:
        training, held_out = loaded.training.rows, loaded.held_out.rows
        size = site.stored_bytes() or training.values.nbytes + held_out.values.nbytes
        return cls(len(training), len(held_out), site.checksum(), size)


def load_share(kind: RowKind, site: Site, batch_size: int, team: Team) -> Share:
    """`site` has the data as it was given."""
    settings = site.settings
    site.flags = {"batch_size", "split", *kind.always}
    if settings.data is not None:
        site.flags |= {"missing", "encoding", *kind.of_own_data}

    def load() -> Loaded[object]:
        source: Callable[[Site], Loaded[object]] = pkgutil.resolve_name(kind.source)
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
        first, second, spare = (str(own_data(data, rank)) for rank in (0, 1, agents))
        pattern = "ranks count from 0; for other numbers, put * in place of {rank}"
        require(matching(first) or not matching(second), f"{first} does not exist: {pattern}")
        if matching(spare):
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
    counts = np.array(list(map(len, parts)))
    whole = _share(loaded, site, counts, [_Holding.of(loaded, site)])
    bare = replace(training, ids=range(len(training.ids)), titles={}, times=None)
    none_held_out = bare.take(np.arange(0))

    def shares() -> Iterator[Share | None]:
        yield None
        for part in parts[1:]:
            yield whole._replace(dataset=bare.take(part), held_out=none_held_out, facts={})
        own.append(whole._replace(dataset=training.take(parts[0])))

    return shares()


def _own_share(loaded: Loaded[object], site: Site, team: Team) -> Share:
    own, settings = loaded.training, site.settings
    (order,) = split_rows(own, settings.split, agents=1, batch_size=1, seed=settings.seed)
    holdings = team.gather(team.on_each(lambda: _Holding.of(loaded, site)))
    counts = team.broadcast(np.array([holding.rows for holding in holdings]))
    return _share(loaded, site, counts, holdings)._replace(dataset=own.take(order))


def _share(loaded: Loaded[object], site: Site, counts: Indices, holdings: list[_Holding]) -> Share:
    name, rows = name_of(site.settings.data) or f"synthetic {loaded.content}", int(counts.sum())
    facts = {
        "description": f"{name} ({rows:,} {loaded.unit})",
        "synthetic": site.settings.data is None,
        "checksum": " ".join(holding.checksum for holding in holdings),
        "rows": rows,
        "bytes": sum(holding.size for holding in holdings),
    }
    training, held_out, unit, _, shared = loaded
    if site.reading and site.data is not None:
        read = sum(holding.rows + holding.held_out_rows for holding in holdings)
        weights = "" if training.weights is None else f", weighted by {site.settings.weight_column}"
        facts["read_as"] = site.reading.phrase(read, len(training.ids)) + weights
    return Share(training, held_out, shared, counts, unit, bool(site.team), facts)
