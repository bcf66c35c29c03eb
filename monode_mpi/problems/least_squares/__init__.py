"""The squared error, on the features as they are."""

from monode_mpi.data.sites.preparation import Agreed
from monode_mpi.losses.loss import Labels
from monode_mpi.losses.squared import Squared
from monode_mpi.problems.declaration import LABELLED, About
from monode_mpi.problems.models.raw_features import FLAGS, as_given
from monode_mpi.problems.problem import Needs, Problem, RowContext

ABOUT = About("minimize the squared error over an l1 ball", LABELLED, FLAGS)


@Needs(rows="examples", about=ABOUT)
def least_squares(context: RowContext[Agreed]) -> Problem:
    return as_given(context, Squared(Labels()), "regress")
