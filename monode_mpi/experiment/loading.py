"""Gives each agent its own rows: dealt from one data set, or read from its own file."""

import re
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from monode_mpi.data.dataset import MAX_DIMENSION, Dataset, merge_features, merge_items
from monode_mpi.data.splits import split_rows
from monode_mpi.errors import require
from monode_mpi.experiment.settings import DOWNLOADS, Settings
from monode_mpi.network.team import Team

RANK_FIELD = re.compile(r"\{rank(?::(\d*)d)?\}")


class Share(NamedTuple):
    """One agent's part of the data. Only the root is told the titles and where it came from."""

    dataset: Dataset
    total_rows: int
    checksum: str | None = None
    is_shard: bool = False


def load_share(settings: Settings, batch_size: int, team: Team, notes: list[str]) -> Share:
    if settings.data and RANK_FIELD.search(settings.data):
        return _load_shard(settings, own_path(settings.data, team.rank), team, notes)

    def load_and_split() -> list[Share]:
        whole, checksum = (
            _read(settings, settings.data, notes) if settings.data else _make(settings)
        )
        require(len(whole.ids), f"{settings.data} has no features")
        if settings.problem == "logistic":
            whole = whole.with_signs(whole.classes())
        parts = split_rows(whole, settings.split, team.size, batch_size, settings.seed)
        # Other ranks need only the number of columns, not their names.
        bare = Dataset(whole.rows, range(len(whole.ids)))
        return [
            Share(
                replace(bare if rank else whole, rows=whole.rows.take(part)),
                len(whole.rows),
                checksum,
            )
            for rank, part in enumerate(parts)
        ]

    return team.deal(load_and_split)


def own_path(pattern: str, rank: int) -> str:
    """Fills in {rank}, or {rank:03d} for padded numbers."""
    return RANK_FIELD.sub(lambda field: format(rank, f"{field[1] or ''}d"), pattern)


def _load_shard(settings: Settings, path: str, team: Team, notes: list[str]) -> Share:
    def read() -> tuple[Dataset, str | None]:
        require(settings.split != "skewed", "--split skewed needs a single file, not one per rank")
        return _read(settings, path, notes)

    own, checksum = team.on_each(read)
    merge = merge_items if settings.problem == "facility" else merge_features
    catalogues = team.gather(own.ids)
    own = own.with_catalogue(team.from_root(lambda: merge(catalogues)))
    if settings.problem == "logistic":
        classes = [label for labels in team.share(own.classes()) for label in labels]
        own = team.on_each(lambda: own.with_signs(classes))
    (order,) = split_rows(own, settings.split, agents=1, batch_size=1, seed=settings.seed)
    counts, checksums = zip(*team.share((len(own.rows), checksum)), strict=True)
    return Share(replace(own, rows=own.rows.take(order)), sum(counts), " ".join(checksums), True)


def _make(settings: Settings) -> tuple[Dataset, str]:
    import hashlib

    from monode_mpi.data import synthetic

    dimension = settings.dimension
    require(
        (dimension or 0) <= MAX_DIMENSION, f"the dimension is above the limit of {MAX_DIMENSION:,}"
    )
    if settings.problem == "facility":
        made = synthetic.synthetic_ratings(settings.seed, dimension or synthetic.MOVIES)
    else:
        binary = settings.problem == "logistic"
        made = synthetic.synthetic_examples(settings.seed, binary, dimension or synthetic.FEATURES)
    # Another numpy may draw other numbers from the same seed, and a resumed run must notice.
    digest = hashlib.sha256()
    for array in (made.rows.starts, made.rows.columns[::16], made.rows.values[::16]):
        digest.update(array.tobytes())
    return made, digest.hexdigest()


def _read(settings: Settings, where: str, notes: list[str]) -> tuple[Dataset, str]:
    # Ranks that read no file are spared these imports.
    from monode_mpi.data import examples, files, ratings, text, titles

    path = Path(where).expanduser()
    if where in DOWNLOADS and not path.exists():
        from monode_mpi.data.download import cached_archive

        require(settings.problem == "facility", f"{where} holds ratings, for --problem facility")
        path = cached_archive(where, notes)
    source = files.locate(path, ratings.USUAL_FILES if settings.problem == "facility" else ())
    file = text.TextFile(source, notes, settings.encoding)
    if settings.problem == "facility":
        named = {
            role: getattr(settings, f"{role}_column") for role in ("user", "item", "rating", "time")
        }
        dataset = ratings.read_ratings(file, named, with_time=settings.split == "time")
        dataset = replace(dataset, titles=titles.read_titles(source, notes, settings.encoding))
    else:
        dataset = examples.read_examples(
            file, settings.label_column, settings.problem == "logistic"
        )
    return dataset, files.checksum(source)
