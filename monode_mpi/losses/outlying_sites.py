"""Finds a site whose labels go with its features in another way than those of the rest."""

import numpy as np

from monode_mpi.core.vectors import Indices, Matrix, Vector

FEWEST_ROWS, FEWEST_ELSEWHERE = 5, 10
# The excess of a site's loss must be this many standard errors.
SURENESS = 3.5


def loss_table(losses: Vector, foreseen: Vector, groups: Indices, count: int) -> Matrix:
    """By group of labels: the rows, their loss, its square, and the loss that the model foresaw."""
    terms = (np.ones(len(losses)), losses, losses**2, foreseen)
    return np.array([np.bincount(groups, term, count) for term in terms], dtype=np.float64)


def odd_losses(tables: list[Matrix], factor: float, least: float) -> dict[int, float]:
    """By site, its mean loss over that of the same labels elsewhere.

    A site with rare labels has a high loss, but so have those labels elsewhere. A site with hard
    rows has one too, but the model foresees that. An odd site's loss is above both, by the `factor`
    and by at least `least`.
    """
    odd, whole = dict[int, float](), np.sum(tables, axis=0)
    for place, own in enumerate(tables):
        others = whole - own
        (shared,) = (others[0] >= FEWEST_ELSEWHERE).nonzero()
        # Two labels that are swapped among many would be lost in the mean of all.
        by_loss = shared[np.argsort(-own[1, shared] / own[0, shared].clip(1))]
        for groups in (shared, by_loss[:2]):
            if ratio := _excess(own, others, groups, factor, least):
                odd.setdefault(place, ratio)
    return odd


def _excess(own: Matrix, others: Matrix, groups: Indices, factor: float, least: float) -> float:
    """0 if the loss in these groups is not clearly too high."""
    rows, *sums = own[:, groups].sum(axis=1)
    if rows < FEWEST_ROWS:
        return 0.0
    loss, square, foreseen = np.array(sums) / rows
    elsewhere = own[0, groups] @ (others[1, groups] / others[0, groups]) / rows
    # A regression foresees nothing, so there the loss of all other rows takes that place.
    usual = max(elsewhere, foreseen or others[1].sum() / others[0].sum())
    error = np.sqrt(max(0.0, square - loss**2) / rows)
    is_high = loss > max(factor * usual, usual + least, usual + SURENESS * error)
    return float(loss / max(elsewhere, 1e-9)) if is_high else 0.0
