"""The paper's problem: the movies that serve each step's users best."""

from monode_mpi.problems.declaration import OF_EXPERIMENTS_ON_ROWS, RATINGS, About
from monode_mpi.problems.problem import Needs, Problem, RowContext
from monode_mpi.problems.sets.facility_location import (
    BEST_RATING,
    FacilityLocation,
    choice_of_items,
)

ABOUT = About(
    "maximize the paper's facility location reward",
    f"ml-1m or ml-100k to download MovieLens, or a file with {RATINGS}",
    (*OF_EXPERIMENTS_ON_ROWS, "cardinality", "finish"),
    item="item",
    set_purpose="to recommend",
    reward=BEST_RATING,
)


@Needs(rows="ratings", about=ABOUT)
def facility(context: RowContext[object]) -> Problem:
    return choice_of_items(context, FacilityLocation())
