"""Maximum coverage: facility location in which every rating is 1."""

from monode_mpi.problems.declaration import BUDGETS, LINKS, OF_SETS, PAIR_COLUMNS, About, RowKind
from monode_mpi.problems.problem import Needs, Problem, RowContext
from monode_mpi.problems.sets.covered import Covered
from monode_mpi.problems.sets.facility_location import choice_in_units

ROWS = RowKind(f"{__name__}.element_rows:covers", ("weight_column",), PAIR_COLUMNS, OF_SETS)
ABOUT = About(
    "choose the sets or nodes that cover the most",
    f"pairs of an element and a set that covers it, one basket a line, or {LINKS}",
    (*BUDGETS, *PAIR_COLUMNS, "directed"),
    is_job=True,
    item="item",
    set_purpose="to cover the most",
    reward="the share of the elements that it covers",
    wordings=(Covered.wording,),
    writes_assignments=True,
)


@Needs(rows=ROWS, algorithm="dual-averaging", about=ABOUT)
def coverage(context: RowContext[None]) -> Problem:
    return choice_in_units(context, Covered(context.dataset))
