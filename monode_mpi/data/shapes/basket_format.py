"""Tells from its first lines whether a file has one basket a line, and how it is written."""

import re
from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from itertools import chain, pairwise
from typing import NamedTuple

from monode_mpi.core.errors import InputError
from monode_mpi.data.files.lines import BRACKETED, SAMPLE_LINES, records_of, separator_of, split
from monode_mpi.data.files.spellings import kind_of
from monode_mpi.data.files.table import Table, is_id_name, name_key
from monode_mpi.data.shapes.link_names import link_ends
from monode_mpi.data.shapes.rating_columns import BASKET_NAMES, USUAL_NAMES

Lines = Sequence[Sequence[str]]
# With fewer lines, a file goes by what the other sites' files are.
FEW_LINES = 10
# Columns that stand before the items.
LEADING_NAMES = {*BASKET_NAMES, *USUAL_NAMES["user"], *USUAL_NAMES["time"], "count", "size", "no"}
LIST_NAMES = {"items", "products", "itemset", "itemsets", "transactions", "baskets", "itemlist"}
NUMBERED = re.compile(r"(\D*)(\d+)")


class BasketFormat(NamedTuple):
    separator: str | None
    # How many cells come before the items: an id, a date, a count or a weight.
    leading: int
    # Whether the items stand together in one cell.
    is_in_one_cell: bool
    is_baskets: bool
    # The lines that this was told from.
    lines: int


def basket_format(table: Table, is_told: bool) -> BasketFormat:
    """With `is_told`, the user has said that these are baskets."""
    separator = separator_of(table)
    lines = []
    with suppress(InputError):  # A table may have its quotes in other ways.
        for record in records_of(table, separator or ",", SAMPLE_LINES):
            if cells := trimmed(record.cells):
                lines.append(cells)
    header = lines.pop(0) if has_header(lines) else []
    is_in_one_cell = _is_in_one_cell(lines)
    leading = len(lines[0]) - 1 if is_in_one_cell else _leading(header, lines)
    baskets = [trimmed(items_of(cells, leading, is_in_one_cell)) for cells in lines]
    is_baskets = is_told or (not _names_pairs(table, header) and _are_baskets(baskets, leading))
    if is_baskets and not is_told and _may_be_neighbours(lines, leading):
        raise table.error(
            "each line may be a numbered basket, or a node and its neighbours; give --layout "
            "baskets for the first, or else write one link a line"
        )
    if not (is_baskets or header) and _may_be_even_baskets(lines):
        raise table.error(
            f"each line may be a basket of {len(lines[0])} items; if so, give --layout baskets, or "
            "else --layout list or graph"
        )
    return BasketFormat(separator, leading, is_in_one_cell, is_baskets, len(lines))


def trimmed(cells: Sequence[str]) -> Sequence[str]:
    """Without the padding at its end."""
    width = len(cells)
    while width and kind_of(cells[width - 1]) in ("missing", "none"):
        width -= 1
    return cells[:width]


def items_of(cells: Sequence[str], leading: int, is_in_one_cell: bool) -> Sequence[str]:
    if is_in_one_cell and len(cells) > leading:
        return split(cells[leading], ",")
    return cells[leading:]


def has_header(lines: Lines) -> bool:
    """Its names never recur, and are usual ones or run on, as in "Item 1, Item 2"."""
    if not lines:
        return False
    first, below = lines[0], set(chain(*lines[1:]))
    keys = set(map(name_key, first))
    if keys & (LEADING_NAMES | LIST_NAMES) and not below.intersection(first):
        return True
    numbered = [NUMBERED.fullmatch(cell) for cell in first[-3:]]
    last = [(match[1], int(match[2])) for match in numbered if match]
    runs_on = all(later == (stem, number + 1) for (stem, number), later in pairwise(last))
    if len(last) < max(2, len(numbered) - 1) or not runs_on:
        return False
    ends = [NUMBERED.fullmatch(cells[-1]) for cells in lines[1:]]
    return bool(ends) and not any(match and match[1] == last[0][0] for match in ends)


def _names_pairs(table: Table, header: Sequence[str]) -> bool:
    """Such a header is that of a list, however its lines look."""
    has_list = bool(LIST_NAMES.intersection(map(name_key, header)))
    has_item = table.find((*USUAL_NAMES["item"], "set", "sensor", "site")) and not has_list
    return table.has_header and bool(has_item or link_ends(table) or table.delimiter == "::")


def _is_in_one_cell(lines: Lines) -> bool:
    """A title may have a comma too, but in a list of pairs its user comes again."""
    if len({len(cells) for cells in lines}) != 1:
        return False
    lists = sum("," in cells[-1] or bool(BRACKETED.fullmatch(cells[-1])) for cells in lines)
    has_words = any(kind_of(cells[-1]) != "number" for cells in lines)
    has_ids = len(lines[0]) == 1 or len({cells[0] for cells in lines}) == len(lines)
    return 2 * lists > len(lines) and has_words and has_ids


def _leading(header: Sequence[str], lines: Lines) -> int:
    place = 0
    while lines and all(len(cells) > place for cells in lines):
        name = header[place] if place < len(header) else "?"
        is_named = name_key(name) in LEADING_NAMES or is_id_name(name) or not name
        if not (is_named or _is_no_item(lines, place)):
            break
        place += 1
    return place


def _is_no_item(lines: Lines, place: int) -> bool:
    """Whether the cells at this place are unlike the later ones."""
    own = [cells[place] for cells in lines]
    later = [cell for cells in lines for cell in cells[place + 1 :]]
    kinds = set(map(kind_of, own))
    if not later or kinds == {"date"}:
        return bool(later)
    if kinds == {"number"} and any(kind_of(cells[-1]) == "word" for cells in lines):
        return 2 * sum(kind_of(cells[-1]) == "number" for cells in lines) < len(lines)
    if len(lines) > 2 and own == [str(len(cells) - place - 1) for cells in lines]:
        return True
    if len(set(own)) < len(own):
        return False
    prefixes = {match[1] if (match := NUMBERED.fullmatch(cell)) else None for cell in own}
    if kinds == {"number"}:
        is_serial = all(a.isdecimal() and b == str(int(a) + 1) for a, b in pairwise(own))
        return is_serial and len(own) >= FEW_LINES
    is_code = len(prefixes) == 1 and None not in prefixes and len(own) > 2
    has_repeats = 2 * len(set(later)) < len(later)
    return set(own).isdisjoint(later) and (is_code or (len(own) >= FEW_LINES and has_repeats))


def _are_baskets(baskets: Lines, leading: int) -> bool:
    """Lists have few widths, and matrices of numbers have gaps or repeat values along a line."""
    cells = list(chain(*baskets))
    kinds = Counter(map(kind_of, cells))
    if kinds["missing"] and 2 * kinds["word"] > len(cells) - kinds["missing"]:
        filled = [[cell for cell in own if kind_of(cell) != "missing"] for own in baskets]
        return _are_baskets(filled, leading)
    if not cells or kinds["missing"] > 0.02 * len(cells) or kinds["date"]:
        return False
    numbers = [cell for cell in cells if kind_of(cell) == "number"]
    repeating = sum(len(set(basket)) < len(basket) for basket in baskets)
    has_words = 2 * kinds["word"] > len(cells)
    has_fractions = not all(re.fullmatch(r"\d+(\.0)?", number) for number in numbers)
    if not has_words and (has_fractions or repeating > 0.1 * len(baskets)):
        return False
    widths = Counter(map(len, baskets))
    is_ragged = len(widths) >= 3 and max(widths.values()) <= 0.9 * len(baskets)
    if not has_words:
        ascend = sum(list(basket) == sorted(basket, key=_by_value) for basket in baskets)
        is_wide = min(widths) >= 5 and len(baskets) > max(widths) and ascend == len(baskets)
        return is_ragged or is_wide
    # In a list of links only the first two columns share their names, and in one of pairs none do.
    ends = max(1, 2 - leading)
    early = {cell for basket in baskets for cell in basket[:ends]}
    late = [cell for basket in baskets for cell in basket[ends:]]
    is_shared = sum(cell in early for cell in late) > 0.3 * len(late)
    is_distinct = repeating <= 0.1 * len(baskets)
    has_other_widths = is_ragged or (is_distinct and (len(widths) > 1 or not leading))
    return len(widths) >= 6 or (is_shared and has_other_widths)


def _may_be_even_baskets(lines: Lines) -> bool:
    """A weight or a rating would now and then equal an id beside it, and be less varied."""
    if len(lines) < FEW_LINES or len({len(cells) for cells in lines}) > 1 or len(lines[0]) < 3:
        return False
    if not all(len(set(cells)) == len(cells) and "".join(cells).isdecimal() for cells in lines):
        return False
    others = {cell for cells in lines for cell in cells[:-1]}
    ascend = all(list(cells) == sorted(cells, key=_by_value) for cells in lines)
    firsts, lasts = ({cells[end] for cells in lines} for end in (0, -1))
    is_mixed = 2 * len(firsts & lasts) > max(len(firsts), len(lasts))
    return is_mixed or (ascend and 3 * len(lasts & others) > len(lasts))


def _by_value(number: str) -> tuple[int, str]:
    return len(number), number


def _may_be_neighbours(lines: Lines, leading: int) -> bool:
    """In an adjacency list, the later cells are about as varied as the first."""
    later = {cell for cells in lines for cell in cells[1:]}
    is_numbered = leading == 1 and all(map(str.isdecimal, later))
    is_serial = len({cells[0] for cells in lines}) == len(lines)
    return is_numbered and is_serial and 2 * len(later) > len(lines)
