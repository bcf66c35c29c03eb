"""One basket a line. A row is a basket, and rates each of its items at 1."""

from collections.abc import Collection, Iterator, Sequence
from itertools import chain, islice

import numpy as np

from monode_mpi.core.errors import require
from monode_mpi.data.dataset import MAX_DIMENSION, Dataset, Named, Reading, id_order
from monode_mpi.data.files.lines import SAMPLE_LINES, records_of, separator_of
from monode_mpi.data.files.records import TextRecord
from monode_mpi.data.files.spellings import MISSING, number_of, plain_id
from monode_mpi.data.files.table import Table, name_key
from monode_mpi.data.rows import Rows
from monode_mpi.data.shapes.basket_format import BasketFormat, has_header, items_of, trimmed

READING = Reading(Named("basket", "one a line"), "of", Named("item"))


def read_baskets(
    tables: Sequence[Table], form: BasketFormat, weight: str | None, missing: Collection[str]
) -> Dataset:
    """`tables` are the files of one site."""
    codes: dict[str, int] = dict.fromkeys(("", *missing, *_padding(tables, form)), -1)
    cells, lengths, labels, weights = list[int](), list[int](), list[str](), list[float]()
    for table in tables:
        header, records = _below_header(table, form)
        place = _weight_place(table, header, weight) if weight else None
        leading = form.leading
        if place is not None and not form.is_in_one_cell:
            leading = max(leading, place + 1)
        if leading:
            table.file.note(f"the items of a line are taken to start at its cell {leading + 1}")
        for record in records:
            items = items_of(record.cells, leading, form.is_in_one_cell)
            cells += [codes.setdefault(item, len(codes)) for item in items]
            lengths.append(len(items))
            labels.append(record.cells[0])
            if place is not None:
                weights.append(_weight(table, record, place))
    rows, ids = _rows(codes, cells, lengths)
    if not ids:
        raise tables[0].file.error(None, "the file holds no baskets")
    require(len(ids) <= MAX_DIMENSION, f"more items than the limit of {MAX_DIMENSION:,}")
    has_ids = form.leading and len(set(labels)) == len(labels)
    return Dataset(
        rows,
        ids,
        weights=np.array(weights) if weight else None,
        reading=READING,
        row_ids=labels if has_ids else None,
    )


def _padding(tables: Sequence[Table], form: BasketFormat) -> set[str]:
    """A word such as NA pads the lines if it makes them equally long. Or else it is an item."""
    words, padding = {*MISSING, "None"}, set[str]()
    for table in tables:
        header, records = _below_header(table, form)
        lines = [
            items_of(r.cells, form.leading, form.is_in_one_cell)
            for r in islice(records, SAMPLE_LINES)
        ]
        is_even = len({len(cells) for cells in lines}) == 1 and all(map(all, lines))
        for word in words:
            counts = [cells.count(word) for cells in lines]
            ends = sum(cells[-1:] == [word] for cells in lines)
            is_last = is_even and ends == np.count_nonzero(counts)
            if is_last or max(counts, default=0) > 1 or (is_even and header):
                padding.add(word)
    return padding


def _below_header(table: Table, form: BasketFormat) -> tuple[Sequence[str], Iterator[TextRecord]]:
    separator = form.separator or ","
    own = separator_of(table)
    if own and own != " ":  # Spaces may be part of the names, in a file of single items.
        separator = own
    records = (record for record in records_of(table, separator) if any(record.cells))
    sample = list(islice(records, SAMPLE_LINES))
    lines = [trimmed(record.cells) or [""] for record in sample]
    if has_header(lines):
        table.file.note(f"line {sample[0].line} is taken for a header")
        return lines[0], chain(sample[1:], records)
    return [], chain(sample, records)


def _weight_place(table: Table, header: Sequence[str], chosen: str) -> int:
    keys = list(map(name_key, header))
    if name_key(chosen) in keys:
        return keys.index(name_key(chosen))
    if not (chosen.isdecimal() and int(chosen)):
        raise table.error(f"no column {chosen!r} for the weight")
    return int(chosen) - 1


def _weight(table: Table, record: TextRecord, place: int) -> float:
    cell = record.cells[place] if place < len(record.cells) else ""
    weight = number_of(cell)
    if not 0 <= weight < np.inf:
        raise table.file.error(record.line, f"the weight {cell[:40]!r} is not a number from 0 up")
    return weight


def _rows(codes: dict[str, int], cells: list[int], lengths: list[int]) -> tuple[Rows, list[str]]:
    """`codes` is -1 for padding. An item that a basket lists twice counts once."""
    names = {code: plain_id(word) or word for word, code in codes.items() if code >= 0}
    ids = sorted(set(names.values()), key=id_order)
    place = {name: column for column, name in enumerate(ids)}
    column_of = np.zeros(len(codes), dtype=np.intp)
    column_of[list(names)] = [place[name] for name in names.values()]
    coded, width = np.array(cells, dtype=np.intp), max(1, len(ids))
    baskets = np.arange(len(lengths)).repeat(lengths)
    pairs = np.unique((baskets * width + column_of[coded])[coded >= 0])
    return Rows.of_pairs(pairs, len(lengths), width), ids
