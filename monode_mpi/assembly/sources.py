"""Ratings, and rows that are like them: how each kind is read or made up, and agreed on."""

from dataclasses import replace
from typing import Any

from monode_mpi.assembly.site import Loaded, Site
from monode_mpi.core.errors import require
from monode_mpi.core.randomness import Purpose, generator
from monode_mpi.data.dataset import Dataset, merge_items

USUAL_FILES = ("ratings.csv", "ratings.dat", "u.data")


def ratings(site: Site) -> Loaded:
    parts = _in_one_catalogue(site, site.each(lambda: _read_ratings(site)))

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
    return Loaded(parts[0], parts[1], "users", "ratings")


def covers(site: Site) -> Loaded:
    """A row is an element, and lists the sets that cover it. In a graph, both are nodes."""

    def read() -> tuple[Dataset, str]:
        from monode_mpi.data.shapes.covers import neighbourhoods
        from monode_mpi.data.shapes.pairs import PAIRS, read_pairs

        settings = site.settings
        if site.data is not None and settings.layout != "graph":
            opened = site.open(PAIRS, may_be_graph=True)
            pairs = read_pairs(opened, settings.layout, settings.user_column, settings.item_column)
            if pairs:
                return pairs, "elements"
        return neighbourhoods(_read_graph(site)), "nodes"

    whole, unit = site.each(read)
    training, held_out = _in_one_catalogue(site, whole)
    return Loaded(training, held_out, unit, "graph")


def cascades(site: Site) -> Loaded:
    """A row lists the nodes from which one random cascade would reach one random node."""

    def sample() -> Dataset:
        from monode_mpi.data.shapes.covers import reverse_reachable_sets

        rng = generator(site.settings.seed, Purpose.CASCADES, site.rank)
        return reverse_reachable_sets(_read_graph(site), site.settings.cascades, rng)

    training, held_out = _in_one_catalogue(site, site.each(sample))
    return Loaded(training, held_out, "sampled cascades", "graph")


def _read_ratings(site: Site) -> Dataset:
    settings = site.settings
    if site.data is None:
        from monode_mpi.data.synthetic import MOVIES, synthetic_ratings

        return synthetic_ratings(settings.seed, settings.dimension or MOVIES)

    from monode_mpi.data.shapes.rating_columns import expected_ratings
    from monode_mpi.data.shapes.ratings import read_ratings
    from monode_mpi.data.shapes.titles import read_titles

    require(settings.layout != "graph", "--layout graph is for --problem coverage")
    named = {
        "user": settings.user_column,
        "item": settings.item_column,
        "rating": settings.rating_column,
    }
    if settings.split == "time":
        named["time"] = settings.time_column
    opened = site.open(expected_ratings(named), USUAL_FILES)
    whole = read_ratings(opened, named, settings.layout, settings.negative_ratings)
    if not site.source:
        return whole
    return replace(whole, titles=read_titles(site.source, site.notes, settings.encoding))


def _read_graph(site: Site) -> Any:
    from monode_mpi.data.shapes.covers import synthetic_graph
    from monode_mpi.data.shapes.graphs import LINKS, read_graph

    if site.data is None:
        return synthetic_graph(site.settings.seed, site.settings.dimension)
    if hasattr(site.data, "adj"):
        return site.data
    return read_graph(site.open(LINKS, may_be_graph=True), site.settings.directed)


def _in_one_catalogue(site: Site, whole: Dataset) -> list[Dataset]:
    """The rows to learn from and those held out, over the items of all sites."""
    ids = site.agree(lambda: whole.ids, lambda own: merge_items(own) if len(own) > 1 else own[0])
    return [part.with_catalogue(ids) for part in site.hold_out(whole)]
