"""How many rows a set covers."""

import math
from typing import NamedTuple

from monode_mpi.core.vectors import Vector
from monode_mpi.data.dataset import Dataset
from monode_mpi.problems.sets.offers import Offers, listed_offers
from monode_mpi.problems.sets.units import UnitFigures, Units, Wording
from monode_mpi.solvers.answer import SetValue


class CoverTally(NamedTuple):
    weight: float
    covered: float
    greedy_covered: float
    has_whole_weights: bool


class Covered(Units):
    """The weight of the rows that list a chosen item."""

    wording = Wording(
        "covered", "covers", "no set can cover more than", "covers", share_verb="covers"
    )

    def __init__(self, dataset: Dataset, offers: Offers = listed_offers) -> None:
        self._dataset, self._offers, self._weights = dataset, offers, dataset.row_weights

    def tally(self, chosen: Vector, greedy: Vector) -> CoverTally:
        weights = self._weights
        is_whole = bool((weights == weights.round()).all())
        return CoverTally(weights.sum(), self._covered(chosen), self._covered(greedy), is_whole)

    def figures(
        self, tallies: list[CoverTally], set_value: SetValue, weighs_rows: bool
    ) -> UnitFigures:
        total = math.fsum(tally.weight for tally in tallies)
        if not (total and weighs_rows):  # A mean over sites is a share, as the objective is.
            return UnitFigures({})
        covered, bound = math.fsum(tally.covered for tally in tallies), None
        if set_value.gap is not None:
            bound = min(total, covered + total * set_value.gap)
            if all(tally.has_whole_weights for tally in tallies):
                bound = float(math.floor(bound))
        greedy = math.fsum(tally.greedy_covered for tally in tallies)
        return UnitFigures(
            {"covered": covered, "greedy_covered": greedy, "covered_bound": bound, "total": total}
        )

    def _covered(self, chosen: Vector) -> float:
        return float((self._weights * (self._offers(self._dataset, chosen).lengths > 0)).sum())
