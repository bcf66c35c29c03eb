"""Which release began a run."""

from collections.abc import Mapping
from typing import Any, TypeAlias

# Its first two numbers.
Release: TypeAlias = tuple[int, int]
RELEASE_0_2, RELEASE_0_3 = (0, 2), (0, 3)


def release_of(description: Mapping[str, Any]) -> Release:
    """From unfinished.json or summary.json. What 0.1 wrote can be taken for 0.2's."""
    if "release" in description:
        major, minor = str(description["release"]).split(".")[:2]
        return int(major), int(minor)
    # These did not record it, and are told by a setting that came with 0.3.
    return RELEASE_0_3 if "category_columns" in description["config"] else RELEASE_0_2
