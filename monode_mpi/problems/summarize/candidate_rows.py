"""The rows of a summary, and its candidates."""

from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from monode_mpi.core.errors import require
from monode_mpi.core.randomness import Purpose, generator
from monode_mpi.core.words import counted
from monode_mpi.data import synthetic
from monode_mpi.data.dataset import Candidates, Dataset
from monode_mpi.data.files.formats import open_data
from monode_mpi.data.files.locating import locate
from monode_mpi.data.files.missing_codes import without_codes
from monode_mpi.data.files.table import Expected
from monode_mpi.data.rows import DenseRows
from monode_mpi.data.sites.encoding import read_like
from monode_mpi.problems.sets.item_budgets import listed_ids
from monode_mpi.problems.site import Loaded, Site
from monode_mpi.problems.table_rows import Recipe, changed, prepared
from monode_mpi.settings.declarations import ALL_CANDIDATES, names_file

CANDIDATES, MOST_CANDIDATE_BYTES = 2000, 2**29


def unlabelled(site: Site) -> Loaded[Candidates]:
    """Tidied rows, and the candidates to represent them: the only rows that travel."""
    wanted = site.settings.candidates
    complaint = (
        "the candidates for a summary are shared among all agents, so with a file per agent "
        "you must name them: --candidates FILE, or N or all to share so many rows of each"
    )
    site.each(lambda: require(wanted or not site.team, complaint))
    make_up = partial(synthetic.synthetic_clusters, clusters=30)
    is_cosine = site.settings.similarity == "cosine"
    loaded = prepared(site, Recipe(None, make_up, tidies=True, keeps_scale=is_cosine))
    training, agreed = loaded.training, loaded.shared
    preparation = agreed.preparation
    file = wanted if names_file(wanted) else None
    site.flags.update(["encoding"] if file else [])

    def draw() -> Dataset:
        rng = generator(site.settings.seed, Purpose.CANDIDATES, site.rank)
        count = None if wanted == ALL_CANDIDATES else 0 if file else int(wanted or CANDIDATES)
        drawn = rng.permutation(len(training.rows))[:count]
        named = listed_ids(site.settings.include) + listed_ids(site.settings.exclude)
        own = [name.removeprefix(f"{site.rank}:") for name in named]
        numbers = [int(name) for name in own if name.isdecimal() and not file]
        return training.take(
            np.union1d(drawn, np.flatnonzero(np.isin(training.rows.labels, numbers)))
        )

    def decide(drawn: list[Dataset]) -> Candidates:
        if file:
            expected = Expected(needed=preparation.columns)
            source = locate(Path(file).expanduser())
            opened = open_data(source, expected, site.notes, site.settings.encoding)
            opened = without_codes(opened, agreed.missing)
            given = read_like(opened, agreed.features, preparation.ids, agreed.far)
            drawn = [preparation.apply(given.with_labels(np.arange(1.0, 1 + len(given.rows))))]
        prefixes = [f"{rank}:" for rank in range(len(drawn))] if len(drawn) > 1 else [""]
        names = [
            f"{p}{int(n)}" for p, own in zip(prefixes, drawn, strict=True) for n in own.rows.labels
        ]
        width = len(preparation.ids)
        too_many = f"{counted(len(names), 'candidate')} of {width:,} features will not do"
        require(0 < 8 * width * len(names) <= MOST_CANDIDATE_BYTES, too_many)
        origin = file or "the data"
        site.notes.append(
            f"the candidates are {len(names):,} rows of {origin}, and all agents see them"
        )
        points = np.vstack([own.rows.dense(width) for own in drawn])
        if is_cosine:
            directions = DenseRows(points, np.zeros(len(points))).normalized().dense(width)
            return Candidates(names, directions, None)
        return Candidates(names, points, preparation.mean_row())

    candidates = site.tree.agree(draw, decide)
    if is_cosine:
        loaded = changed(loaded, lambda part: replace(part, rows=part.rows.normalized()))
    loaded = changed(loaded, lambda part: part.with_labels(np.zeros(len(part.rows))))
    return Loaded(loaded.training, loaded.held_out, "rows", "table", candidates)
