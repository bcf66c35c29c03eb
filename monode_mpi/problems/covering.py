"""Coverage, influence and location: facility location over other rows."""

import math
from dataclasses import replace

from monode_mpi.data.sites.geography import Geography
from monode_mpi.data.sites.savings import Savings
from monode_mpi.problems.batches import Model
from monode_mpi.problems.facility import FacilityLocation, choice_of_items
from monode_mpi.problems.problem import Needs, Problem, RowContext
from monode_mpi.units.base import Units
from monode_mpi.units.counts import Covered, Reached
from monode_mpi.units.distance import MeanDistance

HORIZON = 1000


@Needs(rows="covers", algorithm="dual-averaging")
def coverage(context: RowContext[None]) -> Problem:
    """The reward is the share of the elements that the chosen sets or nodes cover."""
    return _problem(context, Covered(context.dataset))


@Needs(rows="cascades", algorithm="dual-averaging", batch_size=500)
def influence(context: RowContext[int | None]) -> Problem:
    """The reward is the share of the nodes that a cascade from the chosen ones reaches."""
    nodes = context.shared
    return _problem(context, Reached(context.dataset, nodes) if nodes else None)


@Needs(rows="distances", algorithm="dual-averaging")
def locate(context: RowContext[Savings | Geography]) -> Problem:
    """The reward is the mean distance saved, or the share of the points within a radius."""
    points, shared = context.dataset, context.shared
    if isinstance(shared, Geography):
        return _among_places(context, shared)
    if points.distances is None:
        return _problem(context, Covered(points))
    return _problem(context, MeanDistance(points, context.held_out, shared))


def _among_places(context: RowContext[object], geography: Geography) -> Problem:
    from monode_mpi.problems.places import PlaceRatings  # Only this needs scipy on every rank.

    points = context.dataset
    units: Units = Covered(points, geography.offers)
    if geography.within is None:
        savings = Savings(geography.longest, cap=math.inf)
        units = MeanDistance(points, context.held_out, savings, geography.offers)
    return _problem(context, units, PlaceRatings(geography))


def _problem(
    context: RowContext[object], units: Units | None, model: Model | None = None
) -> Problem:
    problem = choice_of_items(context, model or FacilityLocation())
    return replace(problem, horizon=HORIZON, item_name="", units=units)
