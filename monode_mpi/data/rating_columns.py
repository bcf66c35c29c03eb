"""Which columns of a ratings table hold the user, the item, the rating and the time."""

from collections.abc import Mapping
from dataclasses import dataclass

from monode_mpi.core.words import abridged
from monode_mpi.data.cells import MISSING, as_number
from monode_mpi.data.tables import Record, Table, chosen_column, find_column, is_id_name, name_key

# The order of the roles is that of MovieLens; the names are in order of preference.
USUAL_NAMES = {
    "user": (
        *("userid", "user", "uid", "customerid", "customer", "reviewerid", "username"),
        *("visitorid", "memberid", "clientid", "reviewer", "useridx", "users"),
    ),
    "item": (
        *("movieid", "itemid", "movie", "item", "iid", "filmid", "film", "itemidx", "items"),
        *("productid", "product", "bookid", "book", "isbn", "asin", "title", "parentasin"),
        *("artistid", "artist", "songid", "song", "trackid", "track", "gameid", "game"),
    ),
    "rating": (
        *("rating", "ratings", "stars", "score", "bookrating", "overall", "value", "weight"),
        *("plays", "playcount", "listencount", "count", "hours", "clicks", "views", "quantity"),
    ),
    "time": (
        *("timestamp", "time", "datetime", "date", "ratedat", "createdat", "unixreviewtime"),
        *("reviewtime", "reviewdate", "ts"),
    ),
}
# For --rating-column: there is none, and every line counts as a rating of 1.
NO_RATING = "none"


@dataclass(frozen=True)
class Layout:
    columns: dict[str, int]
    width: int
    # Data starts after this line.
    preamble_lines: int
    header: list[str] | None = None
    # The order of the columns is only the usual one; nothing in the file confirms it.
    is_assumed: bool = False


def find_layout(
    table: Table, named: Mapping[str, str | None], with_time: bool, header: Record | None = None
) -> Layout:
    """`named` holds the user's choice for each role: a name, or a column number from 1."""
    roles = [role for role in USUAL_NAMES if with_time or role != "time"]
    chosen = {role: choice for role in roles if (choice := named.get(role))}
    if chosen.get("rating") == NO_RATING:
        del chosen["rating"], roles[2]
    header = header or _find_header(table, roles, chosen)
    layout = _by_name(table, header, roles, chosen) if header else _by_place(table, roles, chosen)
    for role, column in layout.columns.items():
        if not 0 <= column < layout.width:
            raise table.file.error(None, f"the table has no column {column + 1} for the {role}")
    if len(set(layout.columns.values())) < len(layout.columns):
        raise table.file.error(None, f"one column is named for two of {', '.join(roles)}")
    return layout


def _matches(header: Record, role: str, chosen: Mapping[str, str]) -> list[int]:
    return find_column(header, [chosen[role]] if role in chosen else USUAL_NAMES[role])


def _find_header(table: Table, roles: list[str], chosen: Mapping[str, str]) -> Record | None:
    """The row above the data that names the most roles."""
    if table.has_names and not table.sample[0].is_counting():
        return table.sample[0]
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

    best = max((record for record in candidates if record.width() >= 2), key=score, default=None)
    is_sure = best and best is not comment and (best.width() > 2 or table.sample[-1].width() == 2)
    return best if best and score(best) >= (1 if is_sure else 2) else None


def _looks_like_data(record: Record, last: Record) -> bool:
    kinds, last_kinds = ([as_number(cell) is None for cell in r.cells] for r in (record, last))
    numbers = record.count_numbers()
    return numbers >= 2 or (numbers == 1 and kinds == last_kinds)


def _by_name(table: Table, header: Record, roles: list[str], chosen: Mapping[str, str]) -> Layout:
    found = {
        role: chosen_column(header, chosen[role]) if role in chosen else _matches(header, role, {})
        for role in roles
    }
    known = {place for role in USUAL_NAMES for place in found.get(role, _matches(header, role, {}))}
    spare = [place for place in range(header.width()) if header.cells[place] and place not in known]
    # An id with an unusual name is beyond doubt if the other id is known and only one column fits.
    for role, other in (("item", "user"), ("user", "item")):
        if not (found[role] or role in chosen) and found[other]:
            ids = [
                p
                for p in spare
                if is_id_name(header.cells[p]) or name_key(header.cells[p]).endswith("id")
            ]
            found[role] = [p for p in ids if name_key(header.cells[p]) != "id"] or spare
            spare = [place for place in spare if place not in found[role]]
            if len(found[role]) == 1:
                table.file.note(
                    f"took the {role} from {header.cells[found[role][0]]}; see --{role}-column"
                )
    last = Record(0, [cell for place, cell in enumerate(table.sample[-1].cells) if place in spare])
    if found.get("rating") == [] and "rating" not in chosen and not last.count_numbers():
        del found["rating"]
    for role, places in found.items():
        if len(places) != 1:
            problem = "several columns" if places else "no column"
            wanted = f"named {chosen[role]!r}" if role in chosen else f"for the {role}"
            raise table.file.error(
                header.line,
                f"{problem} {wanted} among {abridged(header.cells, 12)}; choose one by name or "
                f"number with --{role}-column"
                + f", or {NO_RATING} for ratings of 1"
                * (role == "rating"),
            )
        rivals = [cell for cell in header.cells if name_key(cell) in USUAL_NAMES[role]]
        if role not in chosen and len(rivals) > 1:
            table.file.note(f"took the {role} from {header.cells[places[0]]}; see --{role}-column")
    columns = {role: places[0] for role, places in found.items()}
    return Layout(columns, header.width(), header.line, header.cells)


def _by_place(table: Table, roles: list[str], chosen: Mapping[str, str]) -> Layout:
    sample = table.sample[table.has_names :] or table.sample
    first = next((record for record in sample if not record.is_title()), sample[0])
    alike = [r for r in sample if len(r.cells) == len(first.cells) and r.line >= first.line]
    filled = [place for place in range(len(first.cells)) if any(r.cells[place] for r in alike)]
    if len(first.cells) < 2:
        raise table.file.error(first.line, "expected at least a user and an item on each line")
    if len(filled) < 2:
        filled = list(range(len(first.cells)))
    if len(filled) == 2 and "rating" in roles and "rating" not in chosen:
        roles = [role for role in roles if role != "rating"]
    for choice in chosen.values():
        if not choice.isdecimal():
            raise table.file.error(first.line, f"no column named {choice!r}: found no such header")
    columns = {role: int(choice) - 1 for role, choice in chosen.items()}
    usual = dict(zip(roles, filled, strict=False))
    columns |= {r: p for r, p in usual.items() if r not in columns and p not in columns.values()}
    free = (place for place in filled if place not in columns.values())
    columns |= dict(zip([role for role in roles if role not in columns], free, strict=False))
    if len(columns) < len(roles):
        raise table.file.error(first.line, "no column for the time, which --split time needs")
    is_data = first.count_numbers() or not ("rating" in roles or sample[-1].count_numbers())
    if is_data or any(cell.lower() in MISSING - {""} for cell in first.cells):
        is_assumed = not ({"user", "item"} <= set(chosen) or _is_movielens(table))
        return Layout(columns, filled[-1] + 1, first.line - 1, is_assumed=is_assumed)
    if not chosen:
        raise table.file.error(
            first.line,
            f"cannot tell which of {abridged(first.cells)} hold the user, item and rating; name "
            "them with --user-column, --item-column and --rating-column, or give a --problem",
        )
    return Layout(columns, first.width(), first.line, first.cells)


def _is_movielens(table: Table) -> bool:
    return getattr(table, "delimiter", "") == "::" or str(table.file.source).endswith("u.data")
