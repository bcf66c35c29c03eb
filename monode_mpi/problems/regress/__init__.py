"""Linear regression on a table."""

from monode_mpi.losses.squared import Squared
from monode_mpi.problems.supervised import model_problem

regress = model_problem(Squared, "fit a linear regression that predicts a number")
