"""The JSON files of earlier releases."""

from collections.abc import Mapping
from typing import Any

from monode_mpi.losses.loss import IDENTITY, LINKS, LOGIT, Link


def link_of(model: Mapping[str, Any]) -> Link:
    """Up to version 0.3, a model did not name it."""
    if "link" in model:
        return LINKS[model["link"]]
    return LOGIT if model["classes"] else IDENTITY
