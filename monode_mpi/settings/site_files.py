"""The ways in which --data gives each agent its own rows."""

import os
import re
from pathlib import Path

from monode_mpi.core.errors import require
from monode_mpi.core.words import natural_order

RANK_FIELD = re.compile(r"\{rank(?::(\d*)d)?\}")


def has_rank_field(data: object) -> bool:
    return isinstance(data, str) and bool(RANK_FIELD.search(data))


def own_data(data: object, rank: int) -> object:
    """Fills in {rank}, or {rank:03d} for padded numbers."""
    if not isinstance(data, str):
        return data
    return RANK_FIELD.sub(lambda field: format(rank, f"{field[1] or ''}d"), data)


def listed_sites(data: object) -> list[object] | None:
    """The tables of a list, or the files of a pattern in natural order; None for anything else."""
    if isinstance(data, list | tuple) and data and all(map(_is_table, data)):
        return [os.fspath(own) if isinstance(own, os.PathLike) else own for own in data]
    if not (isinstance(data, str) and re.search(r"[*?]|\[.+\]", data)) or has_rank_field(data):
        return None
    pattern = Path(data).expanduser()
    if pattern.exists():
        return None

    from glob import glob

    files = glob(str(pattern))  # noqa: PTH207 (Path.glob takes no absolute pattern.)
    require(files, f"no file matches {data}")
    return sorted(files, key=natural_order)


def _is_table(entry: object) -> bool:
    """And not a row, as in a matrix that is given as lists."""
    return (
        isinstance(entry, str | os.PathLike)
        or hasattr(entry, "adj")
        or getattr(entry, "ndim", 0) == 2
    )
