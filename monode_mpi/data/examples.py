"""Labelled examples for regression, from LIBSVM files and from tables."""

import re
from array import array
from itertools import islice

import numpy as np

from monode_mpi.data.cells import MISSING, NumberReader, as_number
from monode_mpi.data.dataset import MAX_DIMENSION, Dataset
from monode_mpi.data.rows import Rows
from monode_mpi.data.tables import SAMPLE_LINES, Record, Table, find_column
from monode_mpi.data.text import BLANKS, TextFile

LABEL_NAMES = ("label", "target", "class", "y", "response", "outcome")
LIBSVM_LINE = re.compile(r"[^\s;]+\s+(\d+|qid):")
LONE_LABEL = re.compile(r"[+-]?[\d.]+\s*(#|$)")


def read_examples(file: TextFile, label_column: str | None = None, words: bool = False) -> Dataset:
    """`words` allows labels such as yes and no."""
    lines = [line.strip(BLANKS) for _, line in islice(file.content_lines(), SAMPLE_LINES)]
    if any(map(LIBSVM_LINE.match, lines)) or all(map(LONE_LABEL.match, lines)):
        dataset = _read_libsvm(file)
    else:
        dataset = _read_table(file, label_column, words)
    if not len(dataset.rows):
        raise file.error(None, "the file holds no examples")
    return dataset


def _read_libsvm(file: TextFile) -> Dataset:
    numbers = NumberReader(file)
    lengths, columns, values, labels = array("q"), array("q"), array("d"), array("d")
    for line, text in file.content_lines():
        label, *pairs = text.partition("#")[0].strip(BLANKS).split()
        if "," in label:
            raise file.error(line, f"{label[:40]!r} lists several labels; only one is supported")
        labels.append(numbers.read(label, line, "the label"))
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
    rows = Rows.from_lengths(
        np.asarray(lengths), indices - first, np.asarray(values), np.asarray(labels)
    )
    return Dataset(rows, range(first, int(indices.max(initial=0)) + 1))


def _read_table(file: TextFile, label_column: str | None, words: bool) -> Dataset:
    table = Table(file, least_columns=2)
    header, preamble = _header(table)
    width = header.width()
    label_at = _label_place(file, header, label_column)
    features = [place for place in range(width) if header.cells[place] and place != label_at]
    if len(features) + 1 < width:
        file.note("columns without a name are left out")
    names = [" ".join(header.cells[place].split()) for place in features]
    if not names or len(set(names)) < len(names):
        raise file.error(header.line, "expected a label and features with distinct names")

    numbers = NumberReader(file)
    lengths, columns, values, labels = array("q"), array("q"), array("d"), []
    for record in table.records(preamble):
        line, cells = record
        if cells == header.cells and header.line <= preamble:
            continue  # Files that were joined end to end repeat their header.
        table.require_width(record, width)
        labels.append((line, cells[label_at]))
        before = len(columns)
        for column, place in enumerate(features):
            if value := numbers.read(cells[place], line, f"in column {names[column]}, the value"):
                columns.append(column)
                values.append(value)
        lengths.append(len(columns) - before)

    label_names = None
    if words and all(as_number(cell) is None and cell.lower() not in MISSING for _, cell in labels):
        label_names = sorted({cell for _, cell in labels})
        code = {name: float(place) for place, name in enumerate(label_names)}
        targets = [code[cell] for _, cell in labels]
    else:
        targets = [numbers.read(cell, line, "the label") for line, cell in labels]
    numbers.finish()
    rows = Rows.from_lengths(
        np.asarray(lengths), np.asarray(columns), np.asarray(values), np.array(targets)
    )
    return Dataset(rows, names, label_names=label_names)


def _header(table: Table) -> tuple[Record, int]:
    """The column names, which are numbers if the file has none, and the line that data follows."""
    width = table.sample[-1].width()
    first = next((record for record in table.sample if not record.is_title()), table.sample[0])
    above = []
    for record in table.sample:
        if record.count_numbers() >= max(1, width - 1):
            break
        above.append(record)
    names_label = [record for record in above if find_column(record, LABEL_NAMES)]
    for record in (*names_label, *reversed(above)):
        if not record.count_numbers() and not record.is_title():
            return record, record.line
    if find_column(first, LABEL_NAMES):  # pandas numbers the columns that it has no name for.
        return first, first.line
    comment = table.commented_header()
    if comment and comment.width() == first.width() and find_column(comment, LABEL_NAMES):
        return comment, comment.line
    filled = [
        any(cell for record in table.sample for cell in record.cells[place : place + 1])
        for place in range(first.width())
    ]
    names = [str(place + 1) if used else "" for place, used in enumerate(filled)]
    return Record(first.line, names), first.line - 1


def _label_place(file: TextFile, header: Record, chosen: str | None) -> int:
    found = find_column(header, [chosen] if chosen else LABEL_NAMES)
    if chosen and not found and chosen.isdecimal() and 1 <= int(chosen) <= header.width():
        found = [int(chosen) - 1]
    if len(found) == 1:
        return found[0]
    if found or chosen:
        problem = "several columns could be the label" if found else f"no column {chosen!r}"
        raise file.error(header.line, f"{problem}; choose one by number with --label-column")
    file.note("took the last column for the label; --label-column chooses another")
    return header.width() - 1
