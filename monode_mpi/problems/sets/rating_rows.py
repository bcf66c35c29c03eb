"""Ratings: how they are read or made up, and agreed on."""

import re
from dataclasses import replace

import numpy as np

from monode_mpi.core.errors import InputError, require
from monode_mpi.core.tree import Tree
from monode_mpi.core.vectors import Vector
from monode_mpi.data.dataset import Dataset
from monode_mpi.problems.sets.pooled_items import (
    compare_values,
    in_one_catalogue,
    named_columns,
    weighted,
)
from monode_mpi.problems.site import Loaded, Site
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
    return Loaded(training, held_out, unit_of(site, "users"), "ratings", None)


def unit_of(site: Site, usual: str) -> str:
    return f"{site.reading.rows.noun}s" if site.reading else usual


def require_layout(settings: Settings, *others: str) -> None:
    suited = {"graph": "coverage or locate", "points": "locate"}.get(settings.layout)
    is_suited = not suited or settings.layout in others
    require(is_suited, f"--layout {settings.layout} is for --problem {suited}")


def refuse_coordinates(site: Site, opened: object) -> None:
    settings = site.settings
    is_open = settings.layout == "auto" and not (settings.user_column or settings.item_column)
    if is_open and site.conventions.tells_layouts:
        from monode_mpi.data.shapes.axes import refuse_places

        refuse_places(opened)


def _read_ratings(site: Site) -> Dataset:
    settings = site.settings
    if site.data is None:
        from monode_mpi.data.synthetic import MOVIES, synthetic_ratings

        return site.each(lambda: synthetic_ratings(settings.seed, settings.dimension or MOVIES))

    from monode_mpi.data.shapes.rating_columns import NAMING_FLAGS, expected_ratings
    from monode_mpi.data.shapes.ratings import read_ratings
    from monode_mpi.data.shapes.titles import read_titles
    from monode_mpi.problems.sets.basket_rows import baskets_or_opened

    site.each(lambda: require_layout(settings))
    named = named_columns(settings)
    if settings.split == "time":
        named["time"] = settings.time_column
        site.flags.add("time_column")
    opened = baskets_or_opened(site, expected_ratings(named), USUAL_FILES)

    def read() -> Dataset:
        whole: Dataset = opened
        if not isinstance(opened, Dataset):
            refuse_coordinates(site, opened)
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
