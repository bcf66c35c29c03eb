"""The logistic loss of two classes, on the features as they are."""

from monode_mpi.data.sites.preparation import Agreed
from monode_mpi.losses.logistic import Logistic
from monode_mpi.losses.loss import Labels
from monode_mpi.problems.declaration import LABELLED, About
from monode_mpi.problems.models.raw_features import FLAGS, as_given
from monode_mpi.problems.problem import Needs, Problem, RowContext

ABOUT = About("minimize the logistic loss over an l1 ball", LABELLED, FLAGS)


@Needs(rows="signed examples", about=ABOUT)
def logistic(context: RowContext[Agreed]) -> Problem:
    return as_given(context, Logistic(Labels()), "classify")
