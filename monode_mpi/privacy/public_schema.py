"""What is public of a table: each column's range or categories."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

from monode_mpi.core.errors import require, suggestion
from monode_mpi.data.dataset import Feature
from monode_mpi.data.files.table import as_text, name_key
from monode_mpi.data.shapes.examples import LABEL_NAMES


class Entry(NamedTuple):
    """A column. One of numbers has a range, and any other has categories."""

    name: str
    categories: list[str] | None = None
    low: float = 0.0
    high: float = 1.0

    @property
    def feature(self) -> Feature:
        return Feature(self.name, self.categories)

    @property
    def width(self) -> int:
        """How many features it becomes."""
        return len(self.categories) if self.categories else 1


class Schema(NamedTuple):
    """Stored sums know their run by this repr, so the names here are part of their format."""

    features: list[Entry]
    label: Entry


def read_schema(table: Mapping[str, Any], label: str | None, has_classes: bool) -> Schema:
    """The label is the column that is named, or one with a usual name, or else the last."""
    require(len(table) > 1, "expected a line for each feature, and one for the label")
    keys = {name_key(name): name for name in table}
    require(len(keys) == len(table), "two columns differ only in case or punctuation")
    if label:
        require(name_key(label) in keys, f"it has no {label!r}{suggestion(label, table)}")
    usual = (keys[key] for key in (name_key(label or ""), *LABEL_NAMES) if key in keys)
    label = next(usual, list(table)[-1])
    entries = {name: _entry(name, table[name], has_classes and name == label) for name in table}
    of_label = entries.pop(label)
    require(has_classes or not of_label.categories, f"the label {label} needs a range, as [0, 100]")
    return Schema(list(entries.values()), of_label)


def _entry(name: str, values: Any, are_classes: bool) -> Entry:
    """Two numbers are a range, unless they are the label's classes."""
    is_list = isinstance(values, list) and all(isinstance(v, str | int | float) for v in values)
    require(
        is_list and len(values) > 1,
        f'{name} must be a range, such as [0, 110], or categories, such as ["Lyon", "Porto"]',
    )
    is_range = len(values) == 2 and all(type(value) in (int, float) for value in values)
    if is_range and not are_classes:
        low, high = map(float, values)
        require(0 < high - low < math.inf, f"the range of {name} must be finite, and rise")
        return Entry(name, None, low, high)
    categories = [as_text(value) for value in values]
    require(len(set(categories)) == len(categories), f"{name} lists a category twice")
    return Entry(name, categories)
