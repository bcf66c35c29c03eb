"""The map of the points and the chosen sites, where they have coordinates."""

import csv
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patheffects import withStroke

from monode_mpi.core.errors import InputError
from monode_mpi.core.vectors import Matrix
from monode_mpi.core.words import counted
from monode_mpi.reporting import style
from monode_mpi.reporting.page import Page
from monode_mpi.results import ASSIGNMENTS

MOST_LABELS = 25
GREY = "#aaaaaa"


def draw_map(page: Page, summary: dict[str, Any], folder: Path) -> None:
    items = summary["recommendations"]
    names = ("longitude", "latitude") if "latitude" in items[0] else ("x", "y")
    if names[0] not in items[0] or not (folder / ASSIGNMENTS).exists():
        return
    points, served_by = _read_points(folder / ASSIGNMENTS, names)
    sites = np.array([[item[name] for name in names] for item in items])
    axes = style.new_axes(*names, height=5)
    axes.set_aspect("equal", adjustable="datalim")
    if names[1] == "latitude":
        _as_on_globe(axes, points, sites)
    colours = dict(zip((item["id"] for item in items), _colours(sites), strict=True))
    shades = [colours.get(site.removeprefix("'"), colours.get(site, GREY)) for site in served_by]
    size = float(np.clip(8000 / len(points), 0.6, 25))
    axes.scatter(points[:, 0], points[:, 1], s=size, c=shades, linewidths=0, rasterized=True)
    star = 160 if len(items) <= MOST_LABELS else 70
    axes.scatter(
        sites[:, 0],
        sites[:, 1],
        s=star,
        c=style.BLACK,
        marker="*",
        edgecolors="white",
        linewidths=0.6,
    )
    outline = [withStroke(linewidth=2.5, foreground="white")]
    for item, place in zip(items if len(items) <= MOST_LABELS else (), sites, strict=False):
        label = (item["title"] or item["id"])[:24]
        axes.annotate(
            label, place, (6, 5), textcoords="offset points", fontsize=8, path_effects=outline
        )
    caption = (
        f"The stars are the chosen sites. Of the {counted(len(points), 'point')} in "
        f"{ASSIGNMENTS}, those that one site serves have one colour."
    )
    if GREY in shades:
        caption += " No site serves the grey ones."
    page.figure("map", axes, caption)


def _read_points(path: Path, names: tuple[str, str]) -> tuple[Matrix, list[str]]:
    try:
        with path.open(encoding="utf-8", newline="") as file:
            rows = list(csv.DictReader(file))
        points = np.array([[float(row[name]) for name in names] for row in rows])
        return points.reshape(len(rows) or 1, 2), [row["site"] for row in rows]
    except (OSError, ValueError, KeyError, TypeError, csv.Error) as error:
        raise InputError(f"{path} is damaged ({error!r})") from None


def _as_on_globe(axes: Axes, points: Matrix, sites: Matrix) -> None:
    """A degree of longitude is shorter away from the equator, and a region may span 180°."""
    middle = (points[:, 1].min() + points[:, 1].max()) / 2
    axes.set_aspect(1 / max(0.2, np.cos(np.radians(middle))), adjustable="datalim")
    if np.ptp(points[:, 0] % 360) < 0.75 * np.ptp(points[:, 0]):
        points[:, 0] %= 360
        sites[:, 0] %= 360


def _colours(sites: Matrix) -> list[str]:
    """Each site takes the colour whose nearest use is furthest from it."""
    colours = []
    gaps = np.full((len(style.SERIES_COLOURS), len(sites)), np.inf)
    for place, site in enumerate(sites):
        colour = int(gaps[:, place].argmax())
        gaps[colour] = np.minimum(gaps[colour], np.linalg.norm(sites - site, axis=1))
        colours.append(style.SERIES_COLOURS[colour])
    return colours
