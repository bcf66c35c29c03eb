"""Ratings, and rows that are like them: how each kind is read or made up, and agreed on."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from monode_mpi.assembly.site import Loaded, Site
from monode_mpi.core.errors import blaming, require
from monode_mpi.core.randomness import Purpose, generator
from monode_mpi.core.words import abridged
from monode_mpi.data.dataset import Dataset, merge_items, packed_ids, spelled_alike, unpacked_ids
from monode_mpi.data.sites.savings import DistanceProfile, Savings
from monode_mpi.data.sites.scales import Scales
from monode_mpi.settings.declarations import Settings

USUAL_FILES = ("ratings.csv", "ratings.dat", "u.data")


def ratings(site: Site) -> Loaded[None]:
    parts = _in_one_catalogue(site, site.each(lambda: _read_ratings(site)))
    _compare_values(site, parts[0], "of ratings")

    def decide(lowest: list[float]) -> float:
        if min(lowest) < 0:
            site.notes.append(
                f"every rating is raised by {-min(lowest):g}, so that the lowest is 0"
            )
        return -min(lowest)

    if site.data is not None and site.settings.negative_ratings == "shift":
        shift = site.agree(lambda: float(parts[0].rows.values.min(initial=0)), decide)
        # A held-out one may be lower still.
        shifted = [
            replace(part.rows, values=(part.rows.values + shift).clip(min=0)) for part in parts
        ]
        parts = [replace(part, rows=rows) for part, rows in zip(parts, shifted, strict=True)]
    training, held_out = _weighted(site, parts)
    return Loaded(training, held_out, "users", "ratings", None)


def covers(site: Site) -> Loaded[None]:
    """A row is an element, and lists the sets that cover it. In a graph, both are nodes."""

    def read() -> tuple[Dataset, str]:
        from monode_mpi.data.shapes.covers import link_columns, neighbourhoods, node_columns
        from monode_mpi.data.shapes.pairs import PAIRS, read_pairs

        settings = site.settings
        if site.data is not None and settings.layout != "graph":
            opened = site.open(PAIRS, may_be_graph=True)
            columns = (settings.user_column, settings.item_column, settings.weight_column)
            if pairs := read_pairs(opened, settings.layout, *columns):
                return pairs, "elements"
        graph = _read_graph(site)
        _note_unused(site, "links", link_columns(graph), "--problem influence reads chances")
        others = [name for name in node_columns(graph) if name != settings.weight_column]
        _note_unused(site, "nodes", others, "--weight-column weighs them")
        return neighbourhoods(graph, settings.weight_column), "nodes"

    whole, unit = site.each(read)
    training, held_out = _weighted(site, _in_one_catalogue(site, whole))
    return Loaded(training, held_out, unit, "graph", None)


def distances(site: Site) -> Loaded[Savings]:
    """A row is a point. It rates a site by the distance saved, or by 1 if it is within reach."""
    parts = _in_one_catalogue(site, site.each(lambda: _read_distances(site)))
    _compare_values(site, parts[0], "of distances")
    within = site.settings.within

    def report() -> tuple[DistanceProfile, int]:
        rows = parts[0].rows
        reached = rows if within is None else rows.keep(rows.values <= within)
        return DistanceProfile.of(*parts), int((reached.lengths == 0).sum())

    def decide(reports: list[tuple[DistanceProfile, int]]) -> Savings:
        savings = Savings.agreed([profile for profile, _ in reports])
        if within is None:
            site.notes.append(savings.note())
        if lonely := sum(count for _, count in reports):
            reach = "listed" if within is None else f"within {within:g}, and cannot be covered"
            site.notes.append(f"of the points, {lonely:,} have no site {reach}")
        return savings

    def rated(part: Dataset) -> Dataset:
        rows = part.rows
        if within is None:
            return replace(part, rows=savings.ratings(rows), distances=rows)
        ones = replace(rows, values=np.ones(len(rows.values)))
        return replace(part, rows=ones.keep(rows.values <= within))

    savings = site.agree(report, decide)
    training, held_out = _weighted(site, [rated(part) for part in parts])
    return Loaded(training, held_out, "points", "distances", savings)


def cascades(site: Site) -> Loaded[int | None]:
    """A row lists the nodes from which one random cascade would reach one random node."""

    def sample() -> Dataset:
        from monode_mpi.data.shapes.cascades import chance_column, reverse_reachable_sets
        from monode_mpi.data.shapes.covers import link_columns

        graph, rng = _read_graph(site), generator(site.settings.seed, Purpose.CASCADES, site.rank)
        with blaming(site.source or "the graph"):
            chosen = (
                site.settings.probability_column if site.conventions.reads_link_chances else "none"
            )
            column = chance_column(graph, chosen)
            others = [name for name in link_columns(graph) if name != column]
            _note_unused(site, "links", others, "--probability-column names their chances")
            chance = "1 / the number of links into its target"
            if column is not None:
                chance = f"in its column {column} (see --probability-column)"
            site.notes.append(f"a link passes with the chance {chance}")
            return reverse_reachable_sets(graph, site.settings.cascades, rng, column)

    training, held_out = _in_one_catalogue(site, site.each(sample))
    # With a graph for each site, a share of the nodes is no one number of them.
    nodes = None if site.team else len(training.ids)
    return Loaded(training, held_out, "sampled cascades", "graph", nodes)


def _weighted(site: Site, parts: list[Dataset]) -> list[Dataset]:
    """A weight scales its row's ratings."""

    def scaled(part: Dataset) -> Dataset:
        if (weights := part.weights_to_apply) is None:
            return part
        values = part.rows.values * weights.repeat(part.rows.lengths)
        return replace(part, rows=replace(part.rows, values=values), holds_weights=True)

    return [scaled(part) for part in site.with_mean_weights(parts)]


def _compare_values(site: Site, dataset: Dataset, name: str) -> None:
    site.compare_scales(lambda: Scales.of([name], dataset.rows.values[:, None]), may_shift=False)


def _note_unused(site: Site, holders: str, names: list[str], remedy: str) -> None:
    if names:
        origin = site.source or "the graph"
        site.notes.append(f"{origin}: not used, of its {holders}: {abridged(names)}; {remedy}")


def _named_columns(settings: Settings) -> dict[str, str | None]:
    roles = ("user", "item", "rating", "weight")
    return {role: getattr(settings, f"{role}_column") for role in roles}


def _read_distances(site: Site) -> Dataset:
    settings = site.settings
    if site.data is None:
        from monode_mpi.data.synthetic import synthetic_distances

        return synthetic_distances(settings.seed, settings.dimension)

    from monode_mpi.data.shapes.distances import DISTANCES, read_distances

    require(settings.layout != "graph", "--layout graph is for --problem coverage")
    return read_distances(site.open(DISTANCES), _named_columns(settings), settings.layout)


def _read_ratings(site: Site) -> Dataset:
    settings = site.settings
    if site.data is None:
        from monode_mpi.data.synthetic import MOVIES, synthetic_ratings

        return synthetic_ratings(settings.seed, settings.dimension or MOVIES)

    from monode_mpi.data.shapes.rating_columns import expected_ratings
    from monode_mpi.data.shapes.ratings import read_ratings
    from monode_mpi.data.shapes.titles import read_titles

    require(settings.layout != "graph", "--layout graph is for --problem coverage")
    named = _named_columns(settings)
    if settings.split == "time":
        named["time"] = settings.time_column
    opened = site.open(expected_ratings(named), USUAL_FILES)
    whole = read_ratings(opened, named, settings.layout, settings.negative_ratings)
    if not site.source:
        return whole
    return replace(whole, titles=read_titles(site.source, site.notes, settings.encoding))


def _read_graph(site: Site) -> Any:
    from monode_mpi.data.shapes.covers import as_graph, synthetic_graph
    from monode_mpi.data.shapes.graphs import LINKS, read_graph

    if site.data is None:
        return synthetic_graph(site.settings.seed, site.settings.dimension)
    if hasattr(site.data, "adj"):
        return as_graph(site.data)
    opened = site.open(LINKS, may_be_graph=True)
    return as_graph(read_graph(opened, site.settings.directed, keeps_columns=True))


def _in_one_catalogue(site: Site, whole: Dataset) -> list[Dataset]:
    """The rows to learn from and those held out, over the items of all sites."""

    def merged(catalogues: list[Sequence[str] | range]) -> Sequence[str] | range:
        ids = merge_items(catalogues) if len(catalogues) > 1 else catalogues[0]
        if alike := spelled_alike(ids):
            site.notes.append(
                f"these ids differ only in spelling, and are different items: {abridged(alike, 4)}"
            )
        return ids

    def decide(reports: list[tuple[Any]]) -> tuple[Any]:
        return (packed_ids(merged([unpacked_ids(own) for (own,) in reports])),)

    if site.team:  # An array is packed for the wire only inside another object.
        ids = unpacked_ids(*site.agree(lambda: (packed_ids(whole.ids),), decide))
    else:
        ids = merged([whole.ids])
    return [part.with_catalogue(ids) for part in site.hold_out(whole)]
