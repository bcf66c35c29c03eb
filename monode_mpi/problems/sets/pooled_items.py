"""What all sources of ratings do alike: one catalogue for all sites, and weights for the rows."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

from monode_mpi.core.errors import require
from monode_mpi.core.vectors import Indices
from monode_mpi.core.words import abridged
from monode_mpi.data.dataset import (
    Dataset,
    Reading,
    merge_items,
    packed_ids,
    spelled_alike,
    unpacked_ids,
)
from monode_mpi.data.sites.scales import Scales
from monode_mpi.problems.site import Site
from monode_mpi.settings.declarations import Settings

Ids = Sequence[str] | range


class _Catalogue(NamedTuple):
    packed: Ids | Indices
    reading: Reading | None = None


def in_one_catalogue(site: Site, whole: Dataset) -> Dataset:
    """Over the items of all sites."""

    def merged(catalogues: list[Ids]) -> Ids:
        ids = merge_items(catalogues) if len(catalogues) > 1 else catalogues[0]
        if alike := spelled_alike(ids):
            site.notes.append(
                f"these ids differ only in spelling, and are different items: {abridged(alike, 4)}"
            )
        return ids

    def decide(reports: list[_Catalogue]) -> _Catalogue:
        _require_read_alike([report.reading for report in reports])
        return _Catalogue(packed_ids(merged([unpacked_ids(own.packed) for own in reports])))

    site.record_as_read(whole)
    if not site.team:
        return whole.with_catalogue(merged([whole.ids]))
    agreed = site.tree.agree(lambda: _Catalogue(packed_ids(whole.ids), whole.reading), decide)
    return whole.with_catalogue(unpacked_ids(agreed.packed))


def _require_read_alike(readings: list[Reading | None]) -> None:
    """A small file can fit another reading than the others do."""
    first = readings[0]
    for rank, other in enumerate(readings):
        if not (first and other):
            continue
        is_swapped = False
        if first.items and other.items and not first.is_matrix:
            is_swapped = first.rows.column == other.items.column != ""
        require(
            bool(first.items) == bool(other.items) and not is_swapped,
            f"agent 0 took its file for {first.phrase()}, but agent {rank} for "
            f"{other.phrase()}; give --layout, or --user-column and --item-column",
        )


def weighted(site: Site, parts: Sequence[Dataset]) -> list[Dataset]:
    """A weight scales its row's ratings."""

    def scaled(part: Dataset) -> Dataset:
        if (weights := part.weights_to_apply) is None:
            return part
        values = part.rows.values * weights.repeat(part.rows.lengths)
        return replace(part, rows=replace(part.rows, values=values), holds_weights=True)

    return [scaled(part) for part in site.with_mean_weights(parts)]


def compare_values(site: Site, dataset: Dataset, name: str) -> None:
    site.compare_scales(lambda: Scales.of([name], dataset.rows.values[:, None]), may_shift=False)


def named_columns(settings: Settings) -> dict[str, str | None]:
    roles = ("user", "item", "rating", "weight")
    return {role: getattr(settings, f"{role}_column") for role in roles}
