"""Which columns hold the point, the site and the distance, or a road's ends and its length."""

import re
from collections.abc import Mapping

import numpy as np

from monode_mpi.core.errors import InputError
from monode_mpi.core.words import abridged
from monode_mpi.data.files.spellings import rough_numbers
from monode_mpi.data.files.table import Table, name_key, words_in
from monode_mpi.data.shapes.link_names import link_ends
from monode_mpi.data.shapes.role_names import DISTANCE_NAMES
from monode_mpi.data.shapes.weights import WEIGHT_NAMES, weight_place

END_WORDS = (("from", "to"), ("start", "end"), ("source", "target"), ("origin", "destination"))
GUESS_NOTE = "took the point from column"
FLAGS = "--user-column for the point, --item-column for the site and --rating-column"


def list_columns(table: Table, named: Mapping[str, str | None]) -> dict[str, int]:
    """What neither a flag nor a usual name settles goes by the order point, site, distance."""
    places = _by_names(table, _by_flags(table, named))
    guessed, spare = [role for role in DISTANCE_NAMES if role not in places], _spare(table, places)
    ends = road_ends(table) if guessed[:2] == ["user", "item"] else []
    if ends:
        spare = ends + [place for place in spare if place not in ends and "rating" in guessed]
    if (ends or guessed == ["rating"]) and len(spare) < len(guessed):
        spare += _link_weights(table, places)
    _fill(table, places, guessed, spare)
    if guessed[:2] == ["user", "item"] and not table.is_unnamed and _has_sites_first(table, spare):
        places["user"], places["item"] = places["item"], places["user"]
    if guessed:
        point, site, distance = (table.names[places[role]] for role in DISTANCE_NAMES)
        table.file.note(
            f"{GUESS_NOTE} {point}, the site from {site} and the distance from {distance}; for "
            f"others, give {FLAGS}"
        )
    return places


def road_columns(table: Table, named: Mapping[str, str | None]) -> dict[str, int]:
    """A road leads from its "user" to its "item"."""
    places = _by_flags(table, named)
    if not places.keys() & {"user", "item"}:
        places |= zip(("user", "item"), road_ends(table), strict=False)
    places = _by_names(table, places)
    guessed, spare = [role for role in DISTANCE_NAMES if role not in places], _spare(table, places)
    if table.is_unnamed and len(spare) > len(guessed) == 3 and _counts_lines(table):
        del spare[0]
    if len(spare) < len(guessed):
        spare += _link_weights(table, places)
    if "rating" in guessed and len(spare) < len(guessed):
        guessed.remove("rating")
        table.file.note("it has no lengths, so each road counts as 1")
    _fill(table, places, guessed, spare)
    return places


def road_ends(table: Table) -> list[int]:
    """Also by two names that differ in one word, as from_stop and to_stop do."""
    if ends := link_ends(table):
        return ends
    words = [set(words_in(name)) for name in table.names] if table.has_header else []
    pairs = list(END_WORDS)
    if _distance_places(table):  # Or else site1 and site2 are columns of a matrix.
        pairs += [("1", "2"), ("a", "b")]
    for first, second in pairs:
        starts, ends = ([at for at, own in enumerate(words) if w in own] for w in (first, second))
        if len(starts) == len(ends) == 1 and starts != ends:
            return starts + ends
    return []


def _by_flags(table: Table, named: Mapping[str, str | None]) -> dict[str, int]:
    places = {"weight": weight_place(table, named["weight"])} if named["weight"] else {}
    for role in DISTANCE_NAMES:
        if choice := named[role]:
            places[role] = table.only_chosen(choice)
    return places


def _by_names(table: Table, places: dict[str, int]) -> dict[str, int]:
    for role, names in DISTANCE_NAMES.items():
        found = _distance_places(table) if role == "rating" else table.find(names)
        free = [place for place in found if place not in places.values()]
        if free:
            places.setdefault(role, free[0])
    return places


def _distance_places(table: Table) -> list[int]:
    """A name may have its unit behind it."""
    keys = enumerate(map(name_key, table.names))
    with_units = [at for at, key in keys if re.fullmatch(r"(distance|length)[a-z]{1,10}", key)]
    return table.find(DISTANCE_NAMES["rating"]) or (with_units if len(with_units) == 1 else [])


def _spare(table: Table, places: Mapping[str, int]) -> list[int]:
    taken = {*places.values(), *table.find(WEIGHT_NAMES)}
    return [place for place, name in enumerate(table.names) if name and place not in taken]


def _link_weights(table: Table, places: Mapping[str, int]) -> list[int]:
    """In a list of links, the weight is the length."""
    return [place for place in table.find(WEIGHT_NAMES) if place not in places.values()]


def _fill(table: Table, places: dict[str, int], guessed: list[str], spare: list[int]) -> None:
    is_open = len(spare) > len(guessed) > 0 and not table.is_unnamed
    if len(spare) < len(guessed) or is_open or len({*places.values()}) < len(places):
        raise _cannot_tell(table)
    places |= zip(guessed, spare, strict=False)


def _cannot_tell(table: Table) -> InputError:
    return table.error(
        f"cannot tell the point, site and distance among {abridged(table.names, 12)}; give {FLAGS} "
        "for the distance, or --layout matrix; coordinates go in columns called lat and lon, or x "
        "and y"
    )


def _counts_lines(table: Table) -> bool:
    return bool((np.diff(rough_numbers(table.head[0])) == 1).all())


def _has_sites_first(table: Table, places: list[int]) -> bool:
    """There are usually fewer sites, unless some of the towns are listed with all of them."""
    first, second = (column.coded[0] for column in table.read(places[:2]))
    has_same_names = any(not name.isdecimal() for name in set(first).intersection(second) if name)
    return len(first) < len(second) and not has_same_names
