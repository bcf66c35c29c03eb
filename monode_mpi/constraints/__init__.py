"""Convex sets, each known through its linear minimizer."""

from monode_mpi.constraints.balls import L1Ball, L2Ball, NuclearBall
from monode_mpi.constraints.base import Constraint
from monode_mpi.constraints.budgets import Cardinality, Knapsack, PartitionMatroid
from monode_mpi.constraints.polytopes import Box, Polytope, Simplex

__all__ = [
    "Box",
    "Cardinality",
    "Constraint",
    "Knapsack",
    "L1Ball",
    "L2Ball",
    "NuclearBall",
    "PartitionMatroid",
    "Polytope",
    "Simplex",
]
