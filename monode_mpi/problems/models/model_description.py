"""What a result says of a linear model without looking at a row."""

from typing import Any

import numpy as np

from monode_mpi.core.vectors import Matrix
from monode_mpi.data.sites.preparation import Agreed
from monode_mpi.losses.loss import Link
from monode_mpi.problems.task import Figures

LISTED_COEFFICIENTS = 15


def described(
    weights: Matrix, agreed: Agreed, link: Link, label: str | None, classes: list[str] | None
) -> Figures:
    names, shown = {"label": label, "classes": classes}, weights[:-1]
    if classes and len(classes) == 2:  # Only the difference between two classes matters.
        classes, shown = classes[1:], np.diff(shown, axis=1)
    largest = np.abs(shown).ravel().argsort()[::-1][:LISTED_COEFFICIENTS]
    coefficients = [
        {
            "feature": str(agreed.preparation.ids[j]),
            "class": classes and classes[c],
            "weight": shown[j, c],
        }
        for j, c in zip(*np.unravel_index(largest, shown.shape), strict=True)
        if shown[j, c]
    ]
    about: dict[str, Any] = {
        "features": len(shown),
        "used_features": int(shown.any(axis=1).sum()),
        "penalty": None,
        "validation_loss_share": None,
        "training": {},
        "coefficients": coefficients,
    }
    stored = {**names, "link": link.name, "weights": weights.tolist(), **agreed.as_json()}
    return Figures({"model": names | about}, model=stored)
