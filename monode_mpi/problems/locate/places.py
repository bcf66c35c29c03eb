"""Places with coordinates, on a plane or in degrees. A row holds a place's two coordinates."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple, Self

import numpy as np

from monode_mpi.core.vectors import Indices, Matrix, Vector
from monode_mpi.core.words import abridged, counted
from monode_mpi.data.files.spellings import has_words, plain_id, read_numbers, rough_numbers
from monode_mpi.data.files.table import Column, Table, is_id_name, name_key
from monode_mpi.data.shapes.axes import DEGREE_NAMES, PLANE_NAMES, Axes, named_axes
from monode_mpi.data.shapes.link_names import link_ends
from monode_mpi.data.shapes.role_names import DISTANCE_NAMES
from monode_mpi.data.shapes.totals import without_totals
from monode_mpi.data.shapes.weights import WEIGHT_NAMES, read_weights, weight_place

TITLE_NAMES = ("name", "title", "city", "town", "place", "asciiname", "label", "address")
COORDINATE_NAMES = [name for pair in DEGREE_NAMES + PLANE_NAMES for name in pair]
LARGEST_COORDINATE = 1e12


class Places(NamedTuple):
    coordinates: Matrix
    is_degrees: bool
    ids: list[str]
    titles: dict[str, str]
    weights: Vector | None
    # The columns that the ids and the coordinates come from.
    id_column: str
    coordinate_columns: str

    def by_axis(self) -> dict[str, Vector]:
        names = ("longitude", "latitude") if self.is_degrees else ("x", "y")
        return dict(zip(names, self.coordinates.T, strict=True))

    def take(self, chosen: Indices) -> Self:
        """As candidates, which have no weights."""
        ids = [self.ids[place] for place in chosen.tolist()]
        titles = {name: self.titles[name] for name in ids if name in self.titles}
        return self._replace(
            coordinates=self.coordinates[chosen], ids=ids, titles=titles, weights=None
        )


def find_axes(table: Table, dropped: Sequence[str], is_told: bool) -> Axes | None:
    """None if it holds no places. With `is_told`, the user has said that it does."""
    if not is_told and _is_list_of_distances(table):
        return None
    aside = {place for name in dropped for place in table.chosen(name)}
    found = [axes for axes in named_axes(table) if not {axes.east, axes.north} & aside]
    found = [axes for axes in found if axes.is_degrees] or found
    if len(found) > 1:
        pairs = abridged(f"({table.names[a.east]}, {table.names[a.north]})" for a in found)
        raise table.error(
            f"it has the coordinates {pairs}; leave out all but one pair with --drop-columns"
        )
    if not found:
        return _unnamed_axes(table, aside) if is_told else None
    if not is_told and link_ends(table) and table.find(DISTANCE_NAMES["rating"]):
        raise table.error("it has both coordinates and roads; give --layout points or graph")
    letters = {name for name in map(name_key, table.names) if len(name) == 1} - {"x", "y"}
    if not is_told and name_key(table.names[found[0].east]) == "x":
        if len(letters) > 2:
            return None
        if "z" in letters:
            raise table.error(
                "x, y and z may be coordinates or sites; give --layout points, which uses x and y, "
                "or --layout matrix"
            )
    return found[0]


def read_places(table: Table, axes: Axes, named: Mapping[str, str | None]) -> Places:
    places = {"east": axes.east, "north": axes.north}
    if weight := named.get("weight"):
        places["weight"] = weight_place(table, weight)
    places |= _naming_columns(table, named.get("user"), set(places.values()))
    if "weight" in named:  # Candidates have none.
        table.note_unused(places.values(), "--weight-column weighs each point by a column")
    texts = [places[role] for role in ("id", "title") if role in places]
    read = table.read(list(places.values()), texts)
    # A shop called "Total" may well lie at the mean of the others, but not at their sum.
    sizes = np.nan_to_num(np.abs(rough_numbers(read[0])), nan=np.inf)
    may_be_total = sizes >= sizes.max(initial=0, where=sizes < np.inf)
    columns = dict(zip(places, without_totals(read, among=may_be_total), strict=True))
    coordinates = _coordinates(columns["east"], columns["north"], axes.is_degrees)
    is_placed = np.asarray(~np.isnan(coordinates).any(axis=1))
    if not is_placed.any():
        raise table.file.error(None, "the file holds no places")
    if not is_placed.all():
        line = table.file.line_name(int(columns["east"].lines[is_placed.argmin()]))
        lacking = counted(int((~is_placed).sum()), "row")
        table.file.note(f"left out {lacking} without coordinates, the first on line {line}")
    if not axes.is_degrees and _may_be_degrees(coordinates[is_placed]):
        table.file.note("if these coordinates are degrees, call their columns lon and lat")
    columns = {role: column.take(is_placed) for role, column in columns.items()}
    ids = [str(number) for number in (1 + np.flatnonzero(is_placed)).tolist()]
    titles, id_column = columns.get("title"), "numbered by row"
    if "id" in columns:
        own = [plain_id(cell) or cell for cell in columns["id"].cells()]
        if all(own) and len(set(own)) == len(own):
            ids, id_column = own, table.title(places["id"])
        else:
            titles = titles or columns["id"]
    return Places(
        coordinates[is_placed],
        axes.is_degrees,
        ids,
        dict(zip(ids, titles.cells(), strict=True)) if titles else {},
        read_weights(columns["weight"]) if weight else None,
        id_column,
        f"{table.title(axes.east)}, {table.title(axes.north)}",
    )


def _is_list_of_distances(table: Table) -> bool:
    """It may have the coordinates beside them. In a list, a point or a site comes again."""
    found = [table.find(names) for names in DISTANCE_NAMES.values()]
    if not all(found):
        return False
    return any(len(table.head[own[0]].coded[0]) < len(table.head[0].values) for own in found[:2])


def _unnamed_axes(table: Table, aside: set[int]) -> Axes:
    """The last two columns of numbers, if only an id comes before them."""
    aside = aside | {*table.find(WEIGHT_NAMES)}
    numbers = [
        place
        for place, name in enumerate(table.names)
        if name and place not in aside and not has_words(table.head[place])
    ]
    if len(numbers) == 3 and numbers[0] == 0 and _may_be_ids(table.head[0]):
        del numbers[0]
    if len(numbers) != 2:
        raise table.error(
            f"cannot tell the coordinates among {abridged(table.names, 12)}; call them x and y, or "
            "lat and lon, or leave out the other numbers with --drop-columns"
        )
    return Axes(numbers[0], numbers[1], is_degrees=False)


def _may_be_ids(column: Column) -> bool:
    cells = column.cells()
    return len(set(cells)) == len(cells) and (has_words(column) or all(map(str.isdecimal, cells)))


def _naming_columns(table: Table, chosen: str | None, taken: set[int]) -> dict[str, int]:
    """The places of the id and of the title, as far as there are any."""
    free = [place for place in range(len(table.names)) if place not in taken]
    titles = [place for place in table.find(TITLE_NAMES) if place in free]
    ids = [place for place in free if is_id_name(table.names[place])]
    ids += [
        place
        for place in table.find(DISTANCE_NAMES["user"] + DISTANCE_NAMES["item"])
        if place in free
    ]
    if 0 in free and 0 not in table.find(WEIGHT_NAMES) and _may_be_ids(table.head[0]):
        ids.append(0)
    ids += titles
    if chosen:
        ids = [table.only_chosen(chosen)]
    found = dict(zip(["id"], ids, strict=False))
    if titles and titles[0] != ids[0]:
        found["title"] = titles[0]
    return found


def _coordinates(east: Column, north: Column, is_degrees: bool) -> Matrix:
    axes = []
    for column, name, most in ((east, "longitude", 360), (north, "latitude", 90)):
        what, limit = (name, most) if is_degrees else ("coordinate", LARGEST_COORDINATE)
        axes.append(_within(column, what, limit))
    return np.column_stack(axes)


def _may_be_degrees(coordinates: Matrix) -> bool:
    """A region lies far from the origin, which a drawing on a plane seldom does."""
    low, high = coordinates.min(axis=0), coordinates.max(axis=0)
    is_in_range = (np.abs(coordinates) <= (180, 90)).all()
    return bool(is_in_range and (np.minimum(abs(low), abs(high)) > high - low).any())


def _within(column: Column, what: str, limit: float) -> Vector:
    values = read_numbers(column, f"the {what}", style=".")
    if (is_outside := np.abs(values) > limit).any():
        remedy = "if it means missing, give --missing; coordinates on a plane are called x and y"
        raise column.fault(
            is_outside, lambda cell: f"the {what} {cell} is beyond {limit:g}; {remedy}"
        )
    return values
