"""Tells columns of coordinates by their names."""

import re
from collections.abc import Iterator
from typing import NamedTuple

from monode_mpi.data.files.table import Table, name_key, words_in
from monode_mpi.data.shapes.role_names import DISTANCE_NAMES

# The eastward one comes first.
DEGREE_NAMES = (("longitude", "latitude"), ("long", "lat"), ("lng", "lat"), ("lon", "lat"))
PLANE_NAMES = (("easting", "northing"), ("east", "north"), ("x", "y"))
# What may stand beside one of those in a column's name, if nothing sets it apart.
AFFIX = r"(coord(inate)?s?|pos(ition)?|point|loc(ation)?|cent(er|re|roid)|utm|grid|geo|intpt)?"


class Axes(NamedTuple):
    east: int
    north: int
    is_degrees: bool


def named_axes(table: Table) -> Iterator[Axes]:
    """The pairs of columns whose names differ only in the axis, as pickup_lon and pickup_lat do."""
    keys = list(map(name_key, table.names))
    for place, name in enumerate(table.names if table.has_header else ()):
        words = words_in(name)
        for east, north in DEGREE_NAMES + PLANE_NAMES:
            partners = []
            if east in words:
                partners.append("".join(north if word == east else word for word in words))
            if joined := re.fullmatch(
                rf"(?P<before>{AFFIX}){east}(?P<after>{AFFIX}\d*)", keys[place]
            ):
                partners.append(joined["before"] + north + joined["after"])
            if partner := next((key for key in partners if key in keys), None):
                yield Axes(place, keys.index(partner), (east, north) in DEGREE_NAMES)
                break


def refuse_places(opened: object) -> None:
    """For the problems that would take two coordinates for two items."""
    if not isinstance(opened, Table) or opened.find(DISTANCE_NAMES["item"])[:1] > [0]:
        return
    axes = next(named_axes(opened), None)
    if axes and len(opened.names) <= 5 and not opened.find(DISTANCE_NAMES["rating"]):
        raise opened.error(
            f"{opened.names[axes.east]} and {opened.names[axes.north]} look like coordinates; give "
            "--problem locate, with --within to cover them, or else --layout"
        )
