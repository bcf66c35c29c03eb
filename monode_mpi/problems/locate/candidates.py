"""Which places may be chosen, by --candidates: those of a file, a random draw, or all."""

from collections.abc import Collection, Sequence
from pathlib import Path

import numpy as np

from monode_mpi.core.errors import require
from monode_mpi.core.randomness import Purpose, generator
from monode_mpi.core.vectors import Indices
from monode_mpi.core.words import abridged
from monode_mpi.data.files.formats import open_data
from monode_mpi.data.files.locating import locate
from monode_mpi.data.files.missing_codes import without_codes
from monode_mpi.data.files.spellings import plain_id
from monode_mpi.data.files.table import Expected, Table, is_id_name
from monode_mpi.problems.locate.places import COORDINATE_NAMES
from monode_mpi.problems.sets.item_budgets import listed_ids
from monode_mpi.problems.site import Site
from monode_mpi.settings.declarations import ALL_CANDIDATES, names_file


def candidate_file(site: Site) -> str | None:
    wanted = site.settings.candidates
    return wanted if names_file(wanted) else None


def open_candidates(site: Site) -> Table:
    settings = site.settings
    source = locate(Path(str(settings.candidates)).expanduser())
    expected = Expected(columns=1, names=COORDINATE_NAMES)
    opened = open_data(source, expected, site.notes, settings.encoding)
    table: Table = without_codes(opened, settings.missing_codes, spares_ids=True)
    return table if isinstance(table, Table) else opened.as_table()


def ids_in(table: Table) -> list[str]:
    """The first may be a header."""
    place = next((at for at, name in enumerate(table.names) if is_id_name(name)), 0)
    cells = table.read([place], texts=[place])[0].cells()
    header = [table.names[place]] if table.has_header else []
    return [plain_id(cell) or cell for cell in header + cells]


def require_known(site: Site, listed: Sequence[str], known: Collection[str]) -> None:
    has_header = len(listed) > 1 and not listed[0].isdecimal()
    unknown = abridged(name for name in listed[has_header:] if name not in known)
    origin = f"--candidates {site.settings.candidates}"
    require(not unknown, f"{origin} names what is no place of the data: {unknown}")


def candidates_among(site: Site, ids: Sequence[str], listed: Sequence[str] | None) -> Indices:
    """`listed` has the ids in the file, if there is one. What is named by a flag stays in."""
    settings = site.settings
    if settings.candidates in (None, ALL_CANDIDATES):
        return np.arange(len(ids))
    named = listed_ids(settings.include) + listed_ids(settings.exclude)
    wanted = {*(listed or ()), *named, *(name.removeprefix(f"{site.rank}:") for name in named)}
    is_wanted = np.array([name in wanted for name in ids], dtype=bool)
    if listed is None:
        require(
            count := int(str(settings.candidates)),
            "--candidates must be a file, all, or a number from 1 up",
        )
        rng = generator(settings.seed, Purpose.CANDIDATES, site.rank)
        is_wanted[rng.permutation(len(ids))[:count]] = True
    return np.flatnonzero(is_wanted)


def sites_among(site: Site, ids: Sequence[str]) -> Indices:
    """For the root, where the places have only ids."""
    listed = ids_in(open_candidates(site)) if candidate_file(site) else None
    require_known(site, listed or [], set(ids))
    return candidates_among(site, ids, listed)
