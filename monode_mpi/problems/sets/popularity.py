"""The popularity baseline: the items that are best each on its own. A set should beat it."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from monode_mpi.constraints.budgets import Budgets
from monode_mpi.constraints.rounding import filled
from monode_mpi.core.vectors import Indices, Vector, dense
from monode_mpi.core.words import abridged
from monode_mpi.problems.significance import Gain
from monode_mpi.solvers.marginal_gains import MarginalGains
from monode_mpi.solvers.pooling import Sites

# A set that is this share below the baseline is level with it.
NEGLIGIBLE = 1e-4
TRY_FINISH = "try --finish exact"
OVERFIT = "it fits only the rows that it has seen, so try a smaller --cardinality, or more rows"
MAY_BE_CHANCE = "that may be chance, and a larger --holdout would tell more"


class Remarks(NamedTuple):
    warnings: Sequence[str] = ()
    advice: Sequence[str] = ()


def most_popular(empty: MarginalGains, budgets: Budgets, sites: Sites) -> Vector:
    """All sites call this together."""
    gains = sites.tree.combine(sites.share * empty.gains, np.add)
    items: Indices = np.empty(0, int)
    if sites.tree.is_root:
        items = np.flatnonzero(filled(budgets, gains, budgets.required))
    items = sites.tree.broadcast(items)
    return dense(items, np.ones(len(items)), len(gains))


def on_all_rows(worth: float, popular: float, missed: list[str], is_finished: bool) -> list[str]:
    """`missed` has the ids of the popular items that the set lacks."""
    if not (popular > 0 and _is_below(worth, popular)):
        return []
    remedy = f"try --include with some of them: {abridged(missed)}" if is_finished else TRY_FINISH
    return [f"{_worse(worth, popular)}; {remedy}"]


def on_held_out_rows(score: float, popular: float, gain: Gain, is_finished: bool) -> Remarks:
    """A warning if the set is surely worse, and a hint if that may be chance."""
    if not (popular and _is_below(score, popular)):
        return Remarks()
    finding = f"on held-out rows {_worse(score, popular)}"
    if gain.verdict != "loses":
        return Remarks(advice=[f"{finding}; {MAY_BE_CHANCE}"])
    return Remarks(warnings=[f"{finding}; {OVERFIT if is_finished else TRY_FINISH}"])


def _is_below(score: float, popular: float) -> bool:
    return score < popular - NEGLIGIBLE * abs(popular)


def _worse(score: float, popular: float) -> str:
    share = (popular - score) / abs(popular)
    return (
        f"the recommended set does {share:.{1 if share >= 0.001 else 2}%} worse than the "
        "popularity baseline, which takes the items that are best each on its own"
    )
