"""Which columns of a ratings table hold the user, the item, the rating and the time."""

from collections.abc import Mapping
from dataclasses import replace
from itertools import chain
from typing import NamedTuple

from monode_mpi.core.words import abridged
from monode_mpi.data.files.spellings import has_words
from monode_mpi.data.files.table import Expected, Table, is_id_name, name_key
from monode_mpi.data.shapes.weights import weight_place

BASKET_NAMES = (
    *("transaction", "transactionid", "transactionno", "tid", "basket", "basketid", "order"),
    *("orderid", "orderno", "ordernumber", "invoice", "invoiceno", "invoiceid", "receipt"),
    *("receiptid", "receiptno", "billno", "cart", "cartid"),
)
# The order of the roles is that of MovieLens; the names are in order of preference.
USUAL_NAMES = {
    "user": (
        *("userid", "user", "uid", "customerid", "customer", "reviewerid", "username"),
        *("visitorid", "memberid", "clientid", "reviewer", "useridx", "users"),
        *BASKET_NAMES,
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
NAMING_FLAGS = "--user-column, --item-column and --rating-column"


class Roles(NamedTuple):
    places: dict[str, int]
    # The order of the columns is only the usual one; nothing in the file confirms it.
    is_assumed: bool = False


def expected_ratings(named: Mapping[str, str | None]) -> Expected:
    names = (*chain(*USUAL_NAMES.values()), *filter(None, named.values()))
    return Expected(columns=3, names=names, has_header=False)


def find_roles(table: Table, named: Mapping[str, str | None]) -> Roles:
    """`named` holds the user's choice for each role: a name, a column number from 1, or None."""
    wanted = {
        role: choice for role, choice in named.items() if (role, choice) != ("rating", NO_RATING)
    }
    weight = {}
    if choice := wanted.pop("weight", None):  # Without its name, it is taken for nothing else.
        weight["weight"] = place = weight_place(table, choice)
        table = replace(table, names=[*table.names[:place], "", *table.names[place + 1 :]])
    is_known = any(table.find(USUAL_NAMES[role]) for role in wanted) or not all(
        choice.isdecimal() for choice in wanted.values() if choice
    )
    if table.is_unnamed or (not is_known and any(wanted.values())):
        roles = _by_place(table, wanted)
    elif is_known:
        roles = Roles(_by_name(table, wanted))
    else:
        raise table.error(
            f"cannot tell which of {abridged(table.names)} hold the user, item and rating; name "
            f"them with {NAMING_FLAGS}"
        )
    roles.places.update(weight)
    if len(set(roles.places.values())) < len(roles.places):
        raise table.file.error(None, f"one column is named for two of {', '.join(roles.places)}")
    return roles


def _by_name(table: Table, wanted: Mapping[str, str | None]) -> dict[str, int]:
    names, usual = table.names, {role: table.find(USUAL_NAMES[role]) for role in USUAL_NAMES}
    found = {
        role: table.chosen(choice) if choice else usual[role] for role, choice in wanted.items()
    }
    taken = set(chain(*(usual | found).values()))
    spare = [place for place, name in enumerate(names) if name and place not in taken]
    # An id with an unusual name is beyond doubt if the other id is known and only one column fits.
    for role, other in (("item", "user"), ("user", "item")):
        if not (found[role] or wanted[role]) and found[other]:
            ids = [p for p in spare if is_id_name(names[p]) or name_key(names[p]).endswith("id")]
            found[role] = [place for place in ids if name_key(names[place]) != "id"] or spare
            spare = [place for place in spare if place not in found[role]]
    lacks_rating = found.get("rating") == [] and not wanted["rating"]
    if lacks_rating and all(has_words(table.head[place]) for place in spare):
        del found["rating"]
    for role, places in found.items():
        if len(places) != 1:
            problem = "several columns" if places else "no column"
            what = f"named {wanted[role]!r}" if wanted[role] else f"for the {role}"
            otherwise = f", or {NO_RATING} for ratings of 1" if role == "rating" else ""
            raise table.error(
                f"{problem} {what} among {abridged(names, 12)}; choose one by name or number with "
                f"--{role}-column{otherwise}"
            )
        if not wanted[role] and sum(name_key(name) in USUAL_NAMES[role] for name in names) != 1:
            table.file.note(f"took the {role} from {names[places[0]]}; see --{role}-column")
    return {role: places[0] for role, places in found.items()}


def _by_place(table: Table, wanted: Mapping[str, str | None]) -> Roles:
    filled = [place for place, name in enumerate(table.names) if name]
    if len(filled) < 2:
        raise table.error("expected at least a user and an item on each line")
    roles = [role for role in wanted if role != "rating" or wanted[role] or len(filled) > 2]
    places = {}
    for role, choice in wanted.items():
        if choice and not (choice.isdecimal() and 1 <= int(choice) <= len(table.names)):
            raise table.error(f"no column {choice!r} for the {role}: found no such header")
        if choice:
            places[role] = int(choice) - 1
    usual = zip(roles, filled, strict=False)
    places |= {role: p for role, p in usual if role not in places and p not in places.values()}
    free = [place for place in filled if place not in places.values()]
    places |= zip([role for role in roles if role not in places], free, strict=False)
    if len(places) < len(roles):
        raise table.error("no column for the time, which --split time needs")
    is_movielens = table.delimiter == "::" or str(table.file.source).endswith("u.data")
    is_given = bool(wanted["user"] and wanted["item"])
    return Roles(places, is_assumed=not (is_given or is_movielens or not table.is_unnamed))
