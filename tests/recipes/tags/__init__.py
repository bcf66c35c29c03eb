from monode_mpi.problems.declaration import BUDGETS, OF_SETS, About, RowKind
from monode_mpi.problems.problem import Needs
from monode_mpi.problems.sets.covered import Covered
from monode_mpi.problems.sets.facility_location import choice_in_units

ROWS = RowKind(f"{__name__}.posts:posts", further=OF_SETS)
ABOUT = About(
    "choose the hashtags that the most posts carry",
    "a table with a column named text",
    BUDGETS,
    is_job=True,
    item="tag",
    set_purpose="to follow",
    wordings=(Covered.wording,),
)


@Needs(rows=ROWS, algorithm="dual-averaging", about=ABOUT)
def tags(context):
    return choice_in_units(context, Covered(context.dataset))
