"""Labelled examples in LIBSVM's format."""

import math
import re
from array import array
from itertools import islice

import numpy as np

from monode_mpi.data.cells import NumberReader
from monode_mpi.data.dataset import MAX_DIMENSION, Dataset
from monode_mpi.data.rows import Rows
from monode_mpi.data.text import BLANKS, TextFile

# A label, or several, and then a feature. Rows to predict may start with the feature.
LINE = re.compile(r"([-+]?[\d.]+([eE][-+]?\d+)?|\d+(,\d+)+)\s+(\d+|qid):|\d+:[-+.\deE]+(\s+\d+:|$)")


def is_libsvm(file: TextFile) -> bool:
    lines = (line.partition("#")[0].strip(BLANKS) for _, line in islice(file.content_lines(), 50))
    # A time of day has a colon too, but more beside it.
    return any(LINE.match(line) and not re.search(r"[,;]\D|:\d+:", line) for line in lines)


def read_libsvm(file: TextFile, has_classes: bool) -> Dataset:
    spellings: dict[float, str] = {}
    numbers = NumberReader(file)
    lengths, columns, values, labels = array("q"), array("q"), array("d"), array("d")
    for line, text in file.content_lines():
        label, *pairs = text.partition("#")[0].strip(BLANKS).split()
        if ":" in label:  # Rows to predict need no label.
            label, pairs = "", [label, *pairs]
        if "," in label:
            raise file.error(line, f"{label[:40]!r} lists several labels; only one is supported")
        labels.append(numbers.read(label, line, "the label") if label else math.nan)
        if has_classes and label:
            spellings.setdefault(labels[-1], label)
        row: dict[int, float] = {}
        for pair in pairs:
            index, _, value = pair.partition(":")
            if index == "qid" and value:
                continue
            if not (index.isdecimal() and value):
                raise file.error(line, f"{pair[:40]!r} is not index:value; is the line cut off?")
            if len(index) > 18 or int(index) > MAX_DIMENSION:
                raise file.error(
                    line, f"feature index {index[:40]} is above the limit of {MAX_DIMENSION:,}"
                )
            if int(index) in row:
                raise file.error(line, f"feature {index} appears twice")
            row[int(index)] = numbers.read(value, line, "the value")
        lengths.append(len(row))
        for column in sorted(row):
            columns.append(column)
            values.append(row[column])
    numbers.finish()
    indices = np.asarray(columns)
    first = int(indices.min(initial=1))
    targets, classes = np.asarray(labels), sorted(spellings)
    if has_classes:
        targets = np.where(np.isnan(targets), np.nan, np.searchsorted(classes, targets))
    rows = Rows.from_lengths(np.asarray(lengths), indices - first, np.asarray(values), targets)
    ids = range(first, int(indices.max(initial=0)) + 1)
    return Dataset(rows, ids, label_names=[spellings[label] for label in classes] or None)
