"""Convex sets, each known through its linear minimizer."""

from monode_mpi.constraints.balls import L1Ball, L2Ball, NuclearBall
from monode_mpi.constraints.budgets import Cardinality, Knapsack, PartitionMatroid
from monode_mpi.constraints.constraint import Constraint, Unconstrained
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
    "Unconstrained",
    "is_down_closed",
    "is_in_unit_cube",
]


def is_in_unit_cube(constraint: object) -> bool:
    """Where rewards are defined. A user's own set is taken on trust."""
    if isinstance(constraint, Box | Polytope):
        return bool(constraint.lower.min() >= 0 and constraint.upper.max() <= 1)
    if isinstance(constraint, Simplex):
        return constraint.radius <= 1
    return not isinstance(constraint, L1Ball | L2Ball | NuclearBall | Unconstrained)


def is_down_closed(constraint: object) -> bool:
    """Whether it holds every point between 0 and one of its own. A user's set is taken on trust."""
    if isinstance(constraint, Box | Polytope):
        has_negative_cost = isinstance(constraint, Polytope) and constraint.matrix.min() < 0
        return is_in_unit_cube(constraint) and not (constraint.lower.any() or has_negative_cost)
    return is_in_unit_cube(constraint) and not isinstance(constraint, Simplex)
