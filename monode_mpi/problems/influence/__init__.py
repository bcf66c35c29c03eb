"""Influence under independent cascades: coverage of sampled cascades."""

from monode_mpi.problems.declaration import BUDGETS, LINKS, OF_SETS, About, RowKind
from monode_mpi.problems.influence.reach import Reach
from monode_mpi.problems.problem import Needs, Problem, RowContext
from monode_mpi.problems.sets.facility_location import choice_in_units

ROWS = RowKind(f"{__name__}.cascade_rows:cascades", ("cascades", "probability_column"), (), OF_SETS)
ABOUT = About(
    "choose the nodes from which a cascade spreads furthest",
    LINKS,
    (*BUDGETS, "directed", "probability_column", "cascades"),
    is_job=True,
    item="node",
    set_purpose="to spread the most influence",
    reward="the share of the nodes that it is expected to reach",
    wordings=(Reach.wording,),
    remark="These figures are on fresh cascades, not on those that chose the set.",
)


@Needs(rows=ROWS, algorithm="dual-averaging", batch_size=500, about=ABOUT)
def influence(context: RowContext[int | None]) -> Problem:
    nodes = context.shared
    return choice_in_units(context, Reach(context.dataset, nodes) if nodes else None)
