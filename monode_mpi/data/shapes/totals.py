"""Rows that only add up others, as reports have them at their foot."""

import re

import numpy as np

from monode_mpi.core.vectors import Mask
from monode_mpi.core.words import abridged
from monode_mpi.data.files.spellings import rough_numbers
from monode_mpi.data.files.table import Column

TOTAL = re.compile(
    r"(?i)(grand |sub-?|zwischen)?(totale?s?|totaal|sum|summe|somme|suma|gesamt\w*|insgesamt|mean"
    r"|average|итого|合计|合計)\b.{0,30}|.{1,30} total:?"
)
# Enough to tell, however wide the table is.
MOST_COLUMNS = 30


def without_totals(columns: list[Column], among: Mask | bool = True) -> list[Column]:
    """A row is a total if its numbers are the sums or means of the rows that it stands for.

    Only the rows in `among` may be totals.
    """
    is_named = np.zeros(len(columns[0].lines), dtype=bool)
    for column in columns[:MOST_COLUMNS]:
        if column.words is not None:
            says_total = np.array([bool(TOTAL.fullmatch(word)) for word in column.words], bool)
            is_named |= says_total[column.values]
    is_named &= among
    if len(is_named) < 4 or is_named.all():
        return columns
    is_total = _totals(columns[-MOST_COLUMNS:], is_named) & among
    if not is_total.any():
        return columns
    lines = abridged(map(columns[0].file.line_name, columns[0].lines[is_total].tolist()))
    columns[0].file.note(f"left out what only adds up other rows: line {lines}")
    return [column.take(~is_total) for column in columns]


@np.errstate(over="ignore", invalid="ignore")  # The largest float is a code in some files.
def _totals(columns: list[Column], is_named: Mask) -> Mask:
    count = len(is_named)
    suspects = np.union1d(np.flatnonzero(is_named), [0, count - 1])
    has_name = is_named[suspects]
    # By suspect and column: its number, and what it would be as each of five kinds of total.
    own = np.zeros((len(suspects), len(columns)))
    expected = np.zeros((5, *own.shape))
    for place, column in enumerate(columns):
        numbers = rough_numbers(column)
        if not np.isfinite(whole := numbers.sum()):
            numbers = np.where(np.isfinite(numbers), numbers, 0)
            whole = numbers.sum()
        own[:, place] = numbers[suspects]
        expected[0, :, place] = others = whole - numbers[suspects]
        if has_name.any():
            running = np.where(is_named, 0, numbers).cumsum()
            expected[1, has_name, place] = others[has_name] / (count - 1)
            expected[2, has_name, place] = running[-1]
            expected[3, has_name, place] = running[-1] / (count - is_named.sum())
            expected[4, has_name, place] = np.diff(running[is_named], prepend=0)  # Of its section.
    agreeing = (np.isclose(own, expected, rtol=2e-3, atol=0) & (own != 0)).sum(axis=2).max(axis=0)
    # Without a word that says so, it takes several columns and rows to rule out chance.
    is_sure = (agreeing >= 1) & has_name | (agreeing >= 2) & (count > 10)
    is_total = np.zeros(count, dtype=bool)
    is_total[suspects] = is_sure & (2 * agreeing >= np.count_nonzero(own, axis=1))
    return is_total
