"""Ratings, and rows that are like them: how each kind is read or made up, and agreed on."""

import re
from dataclasses import replace
from typing import Any

import numpy as np

from monode_mpi.assembly.catalogue import compare_values, in_one_catalogue, named_columns, weighted
from monode_mpi.assembly.site import Loaded, Site
from monode_mpi.core.errors import InputError, blaming, require
from monode_mpi.core.randomness import Purpose, generator
from monode_mpi.core.tree import Tree
from monode_mpi.core.vectors import Vector
from monode_mpi.core.words import abridged
from monode_mpi.data.dataset import (
    Dataset,
    Named,
    Reading,
)
from monode_mpi.data.sites.assignments import Demand
from monode_mpi.settings.declarations import Settings

USUAL_FILES = ("ratings.csv", "ratings.dat", "u.data")


def ratings(site: Site) -> Loaded[None]:
    parts = list(site.hold_out(in_one_catalogue(site, _read_ratings(site))))
    compare_values(site, parts[0], "of ratings")

    def decide(lowest: list[float]) -> float:
        if min(lowest) < 0:
            site.notes.append(
                f"every rating is raised by {-min(lowest):g}, so that the lowest is 0"
            )
        return -min(lowest)

    if site.data is not None and site.settings.negative_ratings == "shift":
        shift = site.tree.agree(lambda: float(parts[0].rows.values.min(initial=0)), decide)
        # A held-out one may be lower still.
        shifted = [
            replace(part.rows, values=(part.rows.values + shift).clip(min=0)) for part in parts
        ]
        parts = [replace(part, rows=rows) for part, rows in zip(parts, shifted, strict=True)]
    training, held_out = weighted(site, parts)
    return Loaded(training, held_out, _unit(site, "users"), "ratings", None)


def covers(site: Site) -> Loaded[None]:
    """A row is an element, and lists the sets that cover it. In a graph, both are nodes."""

    from monode_mpi.assembly.basket_source import baskets_or_opened
    from monode_mpi.data.shapes.covers import link_columns, neighbourhoods, node_columns
    from monode_mpi.data.shapes.pairs import PAIRS, read_pairs

    settings, opened = site.settings, None
    site.each(lambda: _require_layout(settings, "graph"))
    if site.data is not None and settings.layout != "graph":
        opened = baskets_or_opened(site, PAIRS, may_be_graph=True)

    def read() -> Dataset:
        if isinstance(opened, Dataset):
            return opened
        _refuse_coordinates(site, opened)
        columns = (settings.user_column, settings.item_column, settings.weight_column)
        if pairs := read_pairs(opened, settings.layout, *columns):
            return pairs
        graph = _read_graph(site)
        _note_unused(site, "links", link_columns(graph), "--problem influence reads chances")
        others = [name for name in node_columns(graph) if name != settings.weight_column]
        _note_unused(site, "nodes", others, "--weight-column weighs them")
        return neighbourhoods(graph, settings.weight_column)

    whole = in_one_catalogue(site, site.each(read))
    site.demand = Demand(whole, has_distances=False)
    training, held_out = weighted(site, site.hold_out(whole))
    return Loaded(training, held_out, _unit(site, "elements"), "graph", None)


def cascades(site: Site) -> Loaded[int | None]:
    """A row lists the nodes from which one random cascade would reach one random node."""

    def sample() -> Dataset:
        from monode_mpi.data.shapes.cascades import chance_column, reverse_reachable_sets
        from monode_mpi.data.shapes.covers import link_columns, reading_of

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
            sets = reverse_reachable_sets(graph, site.settings.cascades, rng, column)
        nodes = reading_of(graph).phrase(len(graph))
        return replace(sets, reading=Reading(Named("sampled cascade"), f"over the {nodes}"))

    training, held_out = site.hold_out(in_one_catalogue(site, site.each(sample)))
    # With a graph for each site, a share of the nodes is no one number of them.
    nodes = None if site.team else len(training.ids)
    return Loaded(training, held_out, "sampled cascades", "graph", nodes)


def _note_unused(site: Site, holders: str, names: list[str], remedy: str) -> None:
    if names:
        origin = site.source or "the graph"
        site.notes.append(f"{origin}: not used, of its {holders}: {abridged(names)}; {remedy}")


def _unit(site: Site, usual: str) -> str:
    return f"{site.reading.rows.noun}s" if site.reading else usual


def _require_layout(settings: Settings, *others: str) -> None:
    suited = {"graph": "coverage or locate", "points": "locate"}.get(settings.layout)
    is_suited = not suited or settings.layout in others
    require(is_suited, f"--layout {settings.layout} is for --problem {suited}")


def _refuse_coordinates(site: Site, opened: object) -> None:
    settings = site.settings
    is_open = settings.layout == "auto" and not (settings.user_column or settings.item_column)
    if is_open and site.conventions.tells_layouts:
        from monode_mpi.data.shapes.places import refuse_places

        refuse_places(opened)


def _read_ratings(site: Site) -> Dataset:
    settings = site.settings
    if site.data is None:
        from monode_mpi.data.synthetic import MOVIES, synthetic_ratings

        return site.each(lambda: synthetic_ratings(settings.seed, settings.dimension or MOVIES))

    from monode_mpi.assembly.basket_source import baskets_or_opened
    from monode_mpi.data.shapes.rating_columns import NAMING_FLAGS, expected_ratings
    from monode_mpi.data.shapes.ratings import read_ratings
    from monode_mpi.data.shapes.titles import read_titles

    site.each(lambda: _require_layout(settings))
    named = named_columns(settings)
    if settings.split == "time":
        named["time"] = settings.time_column
    opened = baskets_or_opened(site, expected_ratings(named), USUAL_FILES)

    def read() -> Dataset:
        whole: Dataset = opened
        if not isinstance(opened, Dataset):
            _refuse_coordinates(site, opened)
            try:
                whole = read_ratings(opened, named, settings.layout, settings.negative_ratings)
            except InputError as error:
                is_untold = str(error).endswith(NAMING_FLAGS) and "problem" not in settings.given()
                require(not is_untold, f"{error}, or give a --problem")
                raise
            if not settings.keeps_far_values:
                _refuse_far_code(whole.rows.values, site.source or "the data")
        if not site.source:
            return whole
        return replace(whole, titles=read_titles(site.source, site.notes, settings.encoding))

    return site.each(read)


def _refuse_far_code(ratings: Vector, origin: object) -> None:
    """Plays and quantities have long tails, so only a row of nines is taken for a code."""
    from monode_mpi.data.sites.far_values import find_far

    top = ratings.max(initial=0)
    if re.fullmatch(r"99+", code := f"{top:.12g}"):
        found = find_far(lambda: [code], lambda _: ratings, Tree())
        require(
            not (found and found[code].holds(np.array([top]))[0]),
            f"{origin}: the rating {code} is far from all others; give --missing={code} to leave "
            "such ratings out, or --missing none to keep them",
        )


def _read_graph(site: Site) -> Any:
    from monode_mpi.data.shapes.covers import as_graph, synthetic_graph
    from monode_mpi.data.shapes.graphs import LINKS, read_graph

    if site.data is None:
        return synthetic_graph(site.settings.seed, site.settings.dimension)
    if hasattr(site.data, "adj"):
        return as_graph(site.data)
    opened = site.open(LINKS, may_be_graph=True)
    return as_graph(read_graph(opened, site.settings.directed, keeps_columns=True))
