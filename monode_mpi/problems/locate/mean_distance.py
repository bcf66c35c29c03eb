"""The mean distance from a point to the nearest site of a set."""

import math
from typing import NamedTuple

import numpy as np

from monode_mpi.core.vectors import Array, Vector, dense
from monode_mpi.core.words import counted
from monode_mpi.data.dataset import Dataset
from monode_mpi.data.rows import Rows
from monode_mpi.problems.locate.savings import Savings
from monode_mpi.problems.sets.offers import Offers, listed_offers
from monode_mpi.problems.sets.units import UnitFigures, Units, Wording, site_shares
from monode_mpi.solvers.answer import SetValue


class _DistanceTally(NamedTuple):
    weight: float
    # Weighted sums of the distances to the answer, to greedy's set and to the nearest of all sites.
    distance: float
    greedy_distance: float
    least_distance: float
    # The same of the two parts of the distance to the answer, as `Savings` sees it.
    base: float
    capped_excess: float
    # For each item of the answer, the distance that is added without it.
    losses: Vector
    # Among all pairs, the excesses that are next to the cap.
    below_cap: float
    above_cap: float
    # The points whose distance to the answer is capped.
    stranded: int
    # The weight of the points for which no site of the answer is listed.
    unserved: float


class MeanDistance(Units):
    wording = Wording(
        "mean_distance",
        "has a mean distance of",
        "no set can have less than",
        "has",
        is_cost=True,
        gain_label="mean distance added without it",
        gain_caption="What each chosen site saves.",
    )

    def __init__(
        self, dataset: Dataset, held_out: Dataset, savings: Savings, offers: Offers = listed_offers
    ) -> None:
        self._dataset, self._held_out, self._savings = dataset, held_out, savings
        self._offers = offers

    def tally(self, chosen: Vector, greedy: Vector) -> _DistanceTally:
        savings, weights = self._savings, self._dataset.row_weights
        distances = self._offers(self._dataset, np.ones(len(chosen)))
        offered = self._offers(self._dataset, chosen)
        bases, served = savings.bases(distances), savings.nearest(offered)
        below_cap, above_cap = self._next_to_cap(distances, bases)
        return _DistanceTally(
            weight=weights.sum(),
            distance=float(weights @ served),
            greedy_distance=float(weights @ self._to_set(self._dataset, greedy)),
            least_distance=float(weights @ savings.nearest(distances)),
            base=float(weights @ bases),
            capped_excess=float(weights @ np.minimum(served - bases, savings.cap)),
            losses=self._losses(offered, served, len(chosen))[chosen > 0],
            below_cap=below_cap,
            above_cap=above_cap,
            stranded=int(np.count_nonzero(weights[served - bases >= savings.cap])),
            unserved=float(weights @ (offered.lengths == 0)),
        )

    def figures(
        self, tallies: list[_DistanceTally], set_value: SetValue, weighs_rows: bool
    ) -> UnitFigures:
        shares = site_shares([tally.weight for tally in tallies], weighs_rows)
        if not shares.any():
            return UnitFigures({})

        def mean(field: str) -> Array:
            return np.asarray(shares @ [getattr(tally, field) for tally in tallies])

        bound = None
        if set_value.gap is not None:
            excess = self._least_excess(float(mean("capped_excess")) - set_value.gap, tallies)
            # No set beats all sites together, which is a second proof.
            bound = max(float(mean("base")) + excess, float(mean("least_distance")))
        answer = {
            "mean_distance": float(mean("distance")),
            "greedy_mean_distance": float(mean("greedy_distance")),
            "mean_distance_bound": bound,
        }
        gains = np.zeros(len(set_value.chosen))
        gains[set_value.chosen > 0] = mean("losses")
        warnings = _stranded_warnings(tallies) or self._unserved_warnings(float(mean("unserved")))
        return UnitFigures(answer, gains, warnings)

    def site_scores(self, chosen: Vector, is_held_out: bool) -> dict[str, float]:
        dataset = self._held_out if is_held_out else self._dataset
        served = self._to_set(dataset, chosen)
        return {"mean_distance": float(np.average(served, weights=dataset.row_weights))}

    def held_out_costs(self, chosen: Vector) -> Vector:
        return self._to_set(self._held_out, chosen)

    def _unserved_warnings(self, share: float) -> tuple[str, ...]:
        if share <= 0.5:
            return ()
        return (
            f"{share:.0%} of the points have no distance to any chosen site, and count at "
            f"{self._savings.longest:g}, so the mean distance says little; if the lines are roads, "
            "give --layout graph, or else count the points that are reached with --within",
        )

    def _to_set(self, points: Dataset, chosen: Vector) -> Vector:
        return self._savings.nearest(self._offers(points, chosen))

    def _losses(self, offered: Rows, served: Vector, items: int) -> Vector:
        """Without its nearest chosen site, a point goes to the second nearest."""
        row = offered.row_of_entry()
        (nearest,) = (offered.values == served[row]).nonzero()
        points, firsts = np.unique(row[nearest], return_index=True)
        is_other = np.ones(len(row), dtype=bool)
        is_other[nearest[firsts]] = False
        added = (self._savings.nearest(offered.keep(is_other)) - served) * self._dataset.row_weights
        return dense(offered.columns[nearest[firsts]], added[points], items)

    def _next_to_cap(self, distances: Rows, bases: Vector) -> tuple[float, float]:
        longest, cap = self._savings
        if cap == math.inf:
            return 0.0, math.inf
        excesses = np.append(distances.values - bases.repeat(distances.lengths), longest - bases)
        below = excesses.max(initial=0, where=excesses < cap)
        return float(below), float(excesses.min(initial=math.inf, where=excesses >= cap))

    def _least_excess(self, capped: float, tallies: list[_DistanceTally]) -> float:
        """A lower bound on the mean excess of any set, from one on its mean capped excess."""
        below = max(tally.below_cap for tally in tallies)
        above = min(tally.above_cap for tally in tallies)
        if capped <= below or above == math.inf:
            return capped
        # A mean above all uncapped excesses needs this share of capped ones, which are longer.
        share = (capped - below) / (self._savings.cap - below)
        return capped + share * (above - self._savings.cap)


def _stranded_warnings(tallies: list[_DistanceTally]) -> tuple[str, ...]:
    stranded = sum(tally.stranded for tally in tallies)
    if not stranded:
        return ()
    distance = min(tally.above_cap for tally in tallies)
    return (
        f"the set leaves {counted(stranded, 'point')} at a distance of {distance:.4g} or more, "
        "which outweighs all others in the mean; if that means 'cannot be reached', allow more "
        "sites, or count the points that are reached with --within",
    )
