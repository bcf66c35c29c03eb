"""Weka's ARFF. scipy reads no sparse rows, and liac-arff no comment after a row."""

import re

import numpy as np
import pandas as pd

from monode_mpi.data.files.frames import typed_table
from monode_mpi.data.files.header import Start
from monode_mpi.data.files.table import Table
from monode_mpi.data.files.text import BLANKS, TextFile

QUOTED = r"""'(?:\\.|[^'\\])*'|"(?:\\.|[^"\\])*\""""
ATTRIBUTE = re.compile(rf"(?i)@attribute\s+({QUOTED}|[^\s{{]+)\s*(.*)")
BEFORE_COMMENT = re.compile(rf"(?:{QUOTED}|[^%])*")
WEIGHT = re.compile(r",\s*\{[\d.\s]+\}$")


def arff_table(file: TextFile) -> Table:
    bare = ((n, BEFORE_COMMENT.findall(line)[0].strip(BLANKS)) for n, line in file.lines())
    lines = ((number, line) for number, line in bare if line)
    names, nominal, defaults = [], [], []
    for _, line in lines:
        if line.lower().startswith("@data"):
            break
        if attribute := ATTRIBUTE.match(line):
            names.append(_unquoted(attribute[1]))
            nominal.append(attribute[2].startswith("{"))
            # What a sparse row leaves out is 0, or the first of the listed values.
            defaults.append(_fields(attribute[2][1:-1])[0] if nominal[-1] else "0")
    rows = {}
    for number, line in lines:
        line = WEIGHT.sub("", line)
        cells = _fields(line)
        if line.startswith("{"):
            pairs = [field.split(None, 1) for field in _fields(line[1:-1]) if field]
            given = {pair[0]: pair[-1] for pair in pairs}
            cells = [given.pop(str(place), cell) for place, cell in enumerate(defaults)] + [*given]
        if len(cells) != len(names):
            raise file.error(number, f"expected {len(names)} fields but found {len(cells)}")
        rows[number] = [_unquoted(cell) for cell in cells]
    if not names:
        raise file.error(None, "the file holds no data")

    def series_at(place: int) -> "pd.Series[str]":
        kind = "category" if nominal[place] else "object"
        return pd.Series([row[place] for row in rows.values()], dtype=kind)

    numbers = np.array(list(rows), dtype=np.intp)
    return typed_table(file, Start(names, True, 0), series_at, numbers, has_types=False)


def _fields(text: str) -> list[str]:
    mark = "," if "," in re.sub(QUOTED, "", text) else "\t"
    return [field.strip() for field in re.findall(rf"((?:{QUOTED}|[^{mark}])*){mark}", text + mark)]


def _unquoted(field: str) -> str:
    return re.sub(r"\\(.)", r"\1", field[1:-1]) if re.fullmatch(QUOTED, field) else field
