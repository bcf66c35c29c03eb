"""The fast way to read a table: numpy's parser, for as long as nothing is out of the ordinary."""

import warnings
from typing import Any

import numpy as np
from numpy.typing import NDArray

from monode_mpi.data.delimited import SPACES, TextTable
from monode_mpi.data.rating_columns import Layout
from monode_mpi.data.tables import ColumnTable, Table
from monode_mpi.data.text import COMMENT_MARKS


def read_plain_columns(table: Table, layout: Layout) -> dict[str, NDArray[Any]] | None:
    """Each role's column, if ids are plain integers and every row is whole; otherwise None."""
    if isinstance(table, ColumnTable):
        return _from_arrays(table, layout)
    if not isinstance(table, TextTable):
        return None
    parts: dict[str, list[NDArray[Any]]] = {role: [] for role in layout.columns}
    to_skip = layout.preamble_lines
    for block in table.file.blocks():
        if to_skip:
            *skipped, block = block.split("\n", to_skip)
            to_skip -= len(skipped)
        if any(mark in block for mark in COMMENT_MARKS):
            block = "\n".join(filter(table.is_row, block.split("\n")))
        if to_skip or not block or block.isspace():
            continue
        rows = _parse_block(block, table.delimiter, layout)
        if rows is None:
            return None
        for role, columns in parts.items():
            columns.append(rows[role].copy())
    if not parts["user"]:
        return None
    return {role: np.concatenate(parts.pop(role)) for role in layout.columns}


def _from_arrays(table: ColumnTable, layout: Layout) -> dict[str, NDArray[Any]] | None:
    parts: dict[str, list[NDArray[Any]]] = {role: [] for role in layout.columns}
    for batch in table.batches(1, layout.width, None):
        for role, place in layout.columns.items():
            kind = (
                batch.columns[place].dtype.kind if hasattr(batch.columns[place], "dtype") else "O"
            )
            if kind not in ("if" if role in ("rating", "time") else "i"):
                return None
            parts[role].append(batch.columns[place].astype(f"{kind}8"))
    return {role: np.concatenate(parts[role]) for role in parts} if parts["user"] else None


def _parse_block(block: str, delimiter: str, layout: Layout) -> NDArray[Any] | None:
    text = np.frombuffer(f"\n{block}\n".encode(), dtype=np.uint8)
    if '"' in block or _has_leading_zero(text):
        return None
    fields = [(f"unused{column}", "U1") for column in range(layout.width)]
    for role, column in layout.columns.items():
        may_have_fraction = role in ("rating", "time") and "." in block  # Integers parse faster.
        fields[column] = (role, "f8" if may_have_fraction else "i8")
    # numpy takes one-character delimiters, so "::" is read as ":" around a column to leave out.
    columns = range(0, 2 * layout.width, 2) if delimiter == "::" else None
    separator = None if delimiter == SPACES else delimiter[0]
    try:
        with warnings.catch_warnings(action="error"):
            rows = np.loadtxt(block.split("\n"), fields, None, separator, usecols=columns, ndmin=1)
    except (ValueError, Warning):
        return None
    if columns:
        is_colon, expected = text == ord(":"), (layout.width - 1) * len(rows)
        pairs = np.count_nonzero(is_colon[1:] & is_colon[:-1])
        if np.count_nonzero(is_colon) != 2 * expected or pairs != expected:
            return None
    return rows


def _has_leading_zero(text: NDArray[np.uint8]) -> bool:
    """Whether a cell reads like 007, which as an id must not become 7."""
    is_digit = text - ord("0") < 10
    before = ~is_digit[:-2] & (text[:-2] != ord("."))
    return bool((before & (text[1:-1] == ord("0")) & is_digit[2:]).any())
