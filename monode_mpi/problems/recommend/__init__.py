"""The paper's problem as a job, which ends with the set that pooled ratings would give."""

from monode_mpi.problems.declaration import BUDGETS, RATINGS, About
from monode_mpi.problems.problem import Needs, Problem, RowContext
from monode_mpi.problems.sets.facility_location import (
    BEST_RATING,
    FacilityLocation,
    choice_of_items,
)

ABOUT = About(
    "choose the items that serve the most users well",
    RATINGS,
    (*BUDGETS, "user_column", "item_column", "rating_column", "weight_column", "negative_ratings"),
    is_job=True,
    item="item",
    set_purpose="to recommend",
    reward=BEST_RATING,
)


@Needs(rows="ratings", algorithm="dual-averaging", about=ABOUT)
def recommend(context: RowContext[object]) -> Problem:
    return choice_of_items(context, FacilityLocation())
