"""What a user says of the items by their ids: each one's cost or group, and its name."""

from typing import NamedTuple

from monode_mpi.core.words import abridged
from monode_mpi.data.files.matrices import Grid
from monode_mpi.data.files.spellings import read_ids, read_numbers
from monode_mpi.data.files.table import Column, Expected, Table
from monode_mpi.data.shapes.rating_columns import USUAL_NAMES
from monode_mpi.data.shapes.role_names import SET_NAMES

ID_NAMES = ("id", *SET_NAMES, "siteid", "node", *USUAL_NAMES["item"], "name")
NAMES = {"cost": ("cost", "costs", "price"), "group": ("group", "groups", "category")}
TITLE_NAMES = ("title", "name")
ITEMS = Expected(names=(*ID_NAMES, *NAMES["cost"], *NAMES["group"]))


class Listed(NamedTuple):
    # Each is by id.
    facts: dict[str, float | str]
    titles: dict[str, str]


def read_items(opened: Table | Grid, fact: str) -> Listed:
    """`fact` is "cost" or "group"."""
    table = opened.as_table() if isinstance(opened, Grid) else opened
    id_places, fact_places = table.find(ID_NAMES), table.find(NAMES[fact])
    if len(id_places) != 1 or len(fact_places) != 1:
        raise table.error(f"expected one column id and one {fact}, not {abridged(table.names)}")
    places = (
        id_places + fact_places + [p for p in table.find(TITLE_NAMES) if p not in id_places][:1]
    )
    texts = places if fact == "group" else [places[0], *places[2:]]
    id_column, fact_column, *titled = table.read(places, texts)
    table.note_unused(places, "--budget uses the column cost, and --quota the column group")
    codes, names = read_ids(id_column, "the id")
    ids, seen = [names[code] for code in codes.tolist()], set[str]()
    for line, name in zip(id_column.lines.tolist(), ids, strict=True):
        if name in seen:
            raise table.file.error(line, f"the id {name} is listed twice")
        seen.add(name)
    titles = {name: column.cell(row) for column in titled for row, name in enumerate(ids)}
    facts = _costs(fact_column) if fact == "cost" else _groups(fact_column)
    return Listed(dict(zip(ids, facts, strict=True)), titles)


def _costs(column: Column) -> list[float | str]:
    costs = read_numbers(column, "the cost", may_lack=False)
    if (costs < 0).any():
        raise column.fault(costs < 0, lambda cell: f"the cost {cell} is negative")
    return list(costs.tolist())


def _groups(column: Column) -> list[float | str]:
    if column.is_empty().any():
        raise column.fault(column.is_empty(), lambda _: "the group is missing")
    return [column.cell(row) for row in range(len(column.values))]
