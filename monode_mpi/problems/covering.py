"""Coverage, influence and location: facility location over other rows."""

from dataclasses import replace

from monode_mpi.data.sites.savings import Savings
from monode_mpi.problems.facility import facility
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
def locate(context: RowContext[Savings]) -> Problem:
    """The reward is the mean distance saved, or the share of the points within a radius."""
    points = context.dataset
    if points.distances is None:
        return _problem(context, Covered(points))
    return _problem(context, MeanDistance(points, context.held_out, context.shared))


def _problem(context: RowContext[object], units: Units | None) -> Problem:
    return replace(facility(context), horizon=HORIZON, item_name="", units=units)
