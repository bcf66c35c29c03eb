"""Which columns of a ratings table hold the user, the item, the rating and the time."""

from collections.abc import Mapping
from dataclasses import dataclass

from monode_mpi.data.cells import MISSING, as_number
from monode_mpi.data.tables import Record, Table, find_column, name_key
from monode_mpi.words import abridged

# The order of the roles is that of MovieLens; the names are in order of preference.
USUAL_NAMES = {
    "user": ("userid", "user", "uid", "customerid", "customer", "reviewerid", "username"),
    "item": (
        *("movieid", "itemid", "movie", "item", "iid", "filmid", "film"),
        *("productid", "product", "bookid", "book", "isbn", "asin", "title"),
    ),
    "rating": ("rating", "ratings", "stars", "score", "bookrating", "overall", "value"),
    "time": ("timestamp", "time", "datetime", "date", "ratedat", "createdat"),
}


@dataclass(frozen=True)
class Layout:
    columns: dict[str, int]
    width: int
    # Data starts after this line.
    preamble_lines: int
    header: list[str] | None = None


def find_layout(table: Table, named: Mapping[str, str | None], with_time: bool) -> Layout:
    """`named` holds the user's choice for each role: a name, or a column number from 1."""
    roles = [role for role in USUAL_NAMES if with_time or role != "time"]
    chosen = {role: choice for role in roles if (choice := named.get(role))}
    header = _find_header(table, roles, chosen)
    layout = _by_name(table, header, roles, chosen) if header else _by_place(table, roles, chosen)
    for role, column in layout.columns.items():
        if not 0 <= column < layout.width:
            raise table.file.error(None, f"the table has no column {column + 1} for the {role}")
    if len(set(layout.columns.values())) < len(roles):
        raise table.file.error(None, f"one column is named for two of {', '.join(roles)}")
    return layout


def _matches(header: Record, role: str, chosen: Mapping[str, str]) -> list[int]:
    return find_column(header, [chosen[role]] if role in chosen else USUAL_NAMES[role])


def _find_header(table: Table, roles: list[str], chosen: Mapping[str, str]) -> Record | None:
    """The row above the data that names the most roles."""
    candidates = []
    for record in table.sample:
        if _looks_like_data(record, table.sample[-1]):
            break
        candidates.append(record)
    comment = table.commented_header()
    if comment and comment.width() == table.sample[0].width() and not candidates:
        candidates.append(comment)

    def score(record: Record) -> int:
        return sum(bool(_matches(record, role, chosen)) for role in roles)

    best = max((record for record in candidates if record.width() >= 3), key=score, default=None)
    return best if best and score(best) >= (2 if best is comment else 1) else None


def _looks_like_data(record: Record, last: Record) -> bool:
    kinds, last_kinds = ([as_number(cell) is None for cell in r.cells] for r in (record, last))
    numbers = record.count_numbers()
    return numbers >= 2 or (numbers == 1 and kinds == last_kinds)


def _by_name(table: Table, header: Record, roles: list[str], chosen: Mapping[str, str]) -> Layout:
    columns = {}
    for role in roles:
        found = _matches(header, role, chosen)
        if not found and chosen.get(role, "").isdecimal():
            found = [int(chosen[role]) - 1]
        if len(found) != 1:
            problem = "several columns" if found else "no column"
            wanted = f"named {chosen[role]!r}" if role in chosen else f"for the {role}"
            raise table.file.error(
                header.line,
                f"{problem} {wanted} among {abridged(header.cells, 12)}; "
                f"choose one by name or number with --{role}-column",
            )
        columns[role] = found[0]
        rivals = [cell for cell in header.cells if name_key(cell) in USUAL_NAMES[role]]
        if role not in chosen and len(rivals) > 1:
            table.file.note(f"took the {role} from {header.cells[found[0]]}; see --{role}-column")
    return Layout(columns, header.width(), header.line, header.cells)


def _by_place(table: Table, roles: list[str], chosen: Mapping[str, str]) -> Layout:
    first = next((record for record in table.sample if not record.is_title()), table.sample[0])
    alike = [record for record in table.sample if len(record.cells) == len(first.cells)]
    filled = [
        place
        for place in range(len(first.cells))
        if any(record.cells[place] for record in alike if record.line >= first.line)
    ]
    if len(first.cells) < 3:
        raise table.file.error(first.line, "expected at least 3 fields: user, item and rating")
    if len(filled) < 3:
        filled = list(range(len(first.cells)))
    columns = dict(zip(roles, filled, strict=False))
    for role, choice in chosen.items():
        if not choice.isdecimal():
            raise table.file.error(first.line, f"no column named {choice!r}: found no such header")
        columns[role] = int(choice) - 1
    if len(columns) < len(roles):
        raise table.file.error(first.line, "no column for the time, which --split time needs")
    if first.count_numbers() or any(cell.lower() in MISSING - {""} for cell in first.cells):
        return Layout(columns, filled[-1] + 1, first.line - 1)
    if not chosen:
        raise table.file.error(
            first.line,
            f"cannot tell which of {abridged(first.cells)} hold the user, item and rating; "
            "name them with --user-column, --item-column and --rating-column",
        )
    return Layout(columns, first.width(), first.line, first.cells)
