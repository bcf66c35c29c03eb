"""Coverage, influence and location: facility location over other rows."""

from dataclasses import replace

from monode_mpi.problems.facility import facility
from monode_mpi.problems.problem import Needs, Problem, RowContext

HORIZON = 1000


@Needs(rows="covers", algorithm="dual-averaging")
def coverage(context: RowContext) -> Problem:
    """The reward is the share of the elements that the chosen sets or nodes cover."""
    return replace(facility(context), horizon=HORIZON, item_name="")


@Needs(rows="cascades", algorithm="dual-averaging", batch_size=500)
def influence(context: RowContext) -> Problem:
    """The reward is the share of the nodes that a cascade from the chosen ones reaches."""
    return replace(facility(context), horizon=HORIZON, item_name="")


@Needs(rows="distances", algorithm="dual-averaging")
def locate(context: RowContext) -> Problem:
    """The reward is the mean distance saved, or the share of the points within a radius."""
    return replace(facility(context), horizon=HORIZON, item_name="")
