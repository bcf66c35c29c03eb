"""Labelled examples in LIBSVM's format."""

import math
import re
from array import array
from itertools import islice

import numpy as np

from monode_mpi.data.dataset import MAX_DIMENSION
from monode_mpi.data.files.matrices import Grid
from monode_mpi.data.files.spellings import read_numbers
from monode_mpi.data.files.table import Column
from monode_mpi.data.files.text import BLANKS, TextFile
from monode_mpi.data.rows import Rows

# A label, or several, and then a feature. Rows to predict may start with the feature.
LINE = re.compile(r"([-+]?[\d.]+([eE][-+]?\d+)?|\d+(,\d+)+)\s+(\d+|qid):|\d+:[-+.\deE]+(\s+\d+:|$)")


def is_libsvm(file: TextFile) -> bool:
    lines = (line.partition("#")[0].strip(BLANKS) for _, line in islice(file.content_lines(), 50))
    # A time of day has a colon too, but more beside it.
    return any(LINE.match(line) and not re.search(r"[,;]\D|:\d+:", line) for line in lines)


def read_libsvm(file: TextFile) -> Grid:
    spellings: dict[str, int] = {}
    lines, labels, lengths, columns = (array("q") for _ in range(4))
    values = array("d")
    for line, text in file.content_lines():
        label, *pairs = text.partition("#")[0].strip(BLANKS).split()
        if ":" in label:  # Rows to predict need no label.
            label, pairs = "", [label, *pairs]
        if "," in label:
            raise file.error(line, f"{label[:40]!r} lists several labels; only one is supported")
        row = _entries(file, line, pairs)
        lines.append(line)
        labels.append(spellings.setdefault(label, len(spellings)))
        lengths.append(len(row))
        columns.extend(sorted(row))
        values.extend(row[column] for column in sorted(row))
    label_column = Column(file, "", np.asarray(lines), np.asarray(labels), list(spellings))
    read_numbers(label_column, "the label")
    indices = np.asarray(columns)
    ids = range(int(indices.min(initial=1)), int(indices.max(initial=0)) + 1)
    rows = Rows.from_lengths(np.asarray(lengths), indices - ids.start, np.asarray(values))
    return Grid(file, rows, ids, label_column)


def _entries(file: TextFile, line: int, pairs: list[str]) -> dict[int, float]:
    row: dict[int, float] = {}
    for pair in pairs:
        index, _, value = pair.partition(":")
        if index == "qid" and value:
            continue
        try:
            number = float(value.replace(",", "."))
        except ValueError:
            index = ""
        if not index.isdecimal():
            raise file.error(line, f"{pair[:40]!r} is not index:value; is the line cut off?")
        if len(index) > 18 or int(index) > MAX_DIMENSION:
            limit = f"the limit of {MAX_DIMENSION:,}"
            raise file.error(line, f"feature index {index[:40]} is above {limit}")
        if int(index) in row:
            raise file.error(line, f"feature {index} appears twice")
        if not math.isfinite(number):
            raise file.error(line, "the value is missing or not finite")
        row[int(index)] = number
    return row
