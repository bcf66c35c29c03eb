"""The places that are nearest to all points: the p-median, or coverage within a radius."""

import math
from collections.abc import Mapping
from typing import Any

from monode_mpi.problems.declaration import BUDGETS, OF_SETS, PAIR_COLUMNS, About, RowKind
from monode_mpi.problems.locate.geography import Geography
from monode_mpi.problems.locate.mean_distance import MeanDistance
from monode_mpi.problems.locate.savings import Savings
from monode_mpi.problems.problem import Needs, Problem, RowContext
from monode_mpi.problems.sets.covered import Covered
from monode_mpi.problems.sets.facility_location import choice_in_units
from monode_mpi.problems.sets.units import Units


class _About(About):
    def has_drawn_candidates(self, summary: Mapping[str, Any]) -> bool:
        return str(summary["config"].get("candidates")).isdecimal()


ROWS = RowKind(
    f"{__name__}.point_rows:distances",
    ("within",),
    (*PAIR_COLUMNS, "rating_column", "candidates"),
    (*OF_SETS, "drop_columns"),
)
ABOUT = _About(
    "choose the places that are nearest to all points",
    "the points' coordinates, roads with their lengths, or distances from points to places",
    (*BUDGETS, "candidates", "within", "weight_column", "layout"),
    is_job=True,
    item="place",
    set_purpose="to serve the points",
    wordings=(MeanDistance.wording, Covered.wording),
    writes_assignments=True,
)


@Needs(rows=ROWS, algorithm="dual-averaging", about=ABOUT)
def locate(context: RowContext[Savings | Geography]) -> Problem:
    """The reward is the mean distance saved, or the share of the points within a radius."""
    points, shared = context.dataset, context.shared
    if isinstance(shared, Geography):
        return _among_places(context, shared)
    if points.distances is None:
        return choice_in_units(context, Covered(points))
    return choice_in_units(context, MeanDistance(points, context.held_out, shared))


def _among_places(context: RowContext[object], geography: Geography) -> Problem:
    from monode_mpi.problems.locate.place_ratings import PlaceRatings  # It needs scipy.

    points = context.dataset
    units: Units = Covered(points, geography.offers)
    if geography.within is None:
        savings = Savings(geography.longest, cap=math.inf)
        units = MeanDistance(points, context.held_out, savings, geography.offers)
    return choice_in_units(context, units, PlaceRatings(geography))
