"""Multinomial logistic regression on a table."""

from monode_mpi.losses.logistic import Softmax
from monode_mpi.problems.supervised import model_problem

classify = model_problem(Softmax, "fit a logistic regression that predicts a class")
