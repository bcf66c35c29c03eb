"""Gives each agent its own rows: dealt from one data set, or read from its own file."""

import pkgutil
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

from monode_mpi.assembly.sources import Source
from monode_mpi.core.errors import require
from monode_mpi.data.dataset import MAX_DIMENSION, Dataset
from monode_mpi.data.rows import Rows
from monode_mpi.data.splits import hold_out, split_rows
from monode_mpi.mpi.team import Team
from monode_mpi.settings.fields import RANK_FIELD

SOURCES = {
    "ratings": "sources:Ratings",
    "covers": "sources:Covers",
    "cascades": "sources:Cascades",
    "examples": "table_sources:Examples",
    "signed examples": "table_sources:Signs",
    "classes": "table_sources:Classes",
    "targets": "table_sources:Targets",
    "unlabelled": "table_sources:Unlabelled",
}


class Share(NamedTuple):
    """One agent's part of the data."""

    dataset: Dataset
    held_out: Rows
    # Those learned from, over all agents.
    total_rows: int
    checksum: str


def find_source(kind: str) -> type[Source]:
    source: type[Source] = pkgutil.resolve_name(f"{__package__}.{SOURCES[kind]}")
    return source


def own_data(data: object, rank: int) -> object:
    """Fills in {rank}, or {rank:03d} for padded numbers."""
    if not isinstance(data, str):
        return data
    return RANK_FIELD.sub(lambda field: format(rank, f"{field[1] or ''}d"), data)


def load_share(source: Source, batch_size: int, team: Team) -> Share:
    if source.settings.is_sharded:
        return _own_share(source, team)
    return team.deal(lambda: _all_shares(source, batch_size, team.size))


def _all_shares(source: Source, batch_size: int, agents: int) -> Iterator[Share]:
    """Held-out rows and the names of the columns stay with the root, which has read them."""
    settings = source.settings
    training, held_out, checksum = _load(source)
    require(
        len(held_out.rows) or not settings.holdout,
        f"--holdout {settings.holdout:g} of {len(training.rows)} {source.unit} holds out none",
    )
    common = source.agree([source.facts(training)])
    training, held_out = source.conform(training, common), source.conform(held_out, common)
    require(len(training.ids), "the data has no features")
    parts = split_rows(training, settings.split, agents, batch_size, settings.seed)
    bare = replace(training, ids=range(len(training.ids)), titles={}, times=None)
    return (
        Share(
            replace(bare if rank else training, rows=training.rows.take(part)),
            held_out.rows.between(0, 0) if rank else held_out.rows,
            len(training.rows),
            checksum,
        )
        for rank, part in enumerate(parts)
    )


def _own_share(source: Source, team: Team) -> Share:
    settings = source.settings
    is_skewed = settings.split == "skewed"
    team.on_root(lambda: require(not is_skewed, "--split skewed needs one file, not one per rank"))
    training, held_out, checksum = team.on_each(lambda: _load(source))
    facts = team.gather(team.on_each(lambda: source.facts(training)))
    common = team.from_root(lambda: source.agree(facts))
    own, unseen = team.on_each(lambda: [source.conform(d, common) for d in (training, held_out)])
    (order,) = split_rows(own, settings.split, agents=1, batch_size=1, seed=settings.seed)
    counts, checksums = zip(*team.share((len(own.rows), checksum)), strict=True)
    ordered = replace(own, rows=own.rows.take(order))
    return Share(ordered, unseen.rows, sum(counts), " ".join(checksums))


def _load(source: Source) -> tuple[Dataset, Dataset, str]:
    """The rows to learn from, those held out, and a checksum of them all."""
    settings = source.settings
    if settings.data is None:
        too_wide = f"the dimension is above the limit of {MAX_DIMENSION:,}"
        require((settings.dimension or 0) <= MAX_DIMENSION, too_wide)
        whole = source.synthetic()
        # Another numpy may draw other numbers from the same seed, and a resumed run must notice.
        checksum = whole.rows.digest(stride=16)
    else:
        whole, checksum = source.load(own_data(settings.data, source.rank))
    in_time = settings.split == "time"
    return *hold_out(whole, settings.holdout, in_time, settings.seed, source.rank), checksum
