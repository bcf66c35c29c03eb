"""The built-in sets, as a TOML table describes them."""

import inspect
from collections.abc import Mapping
from typing import Any

from monode_mpi import constraints
from monode_mpi.constraints import Constraint
from monode_mpi.errors import require, require_choice, suggestion
from monode_mpi.experiment.settings import Settings
from monode_mpi.vectors import Goal

KINDS: dict[str, Any] = {
    "cardinality": constraints.Cardinality,
    "partition": constraints.PartitionMatroid,
    "knapsack": constraints.Knapsack,
    "box": constraints.Box,
    "simplex": constraints.Simplex,
    "l1": constraints.L1Ball,
    "l2": constraints.L2Ball,
    "nuclear": constraints.NuclearBall,
    "polytope": constraints.Polytope,
}
BALLS = ("l1", "l2", "nuclear")


def build_set(settings: Settings, dimension: int, goal: Goal) -> Constraint:
    given = dict(settings.set or {"kind": "cardinality" if goal == "maximize" else "l1"})
    kind = given.pop("kind", None)
    require_choice("the set's kind", kind, KINDS)
    parameters = inspect.signature(KINDS[kind]).parameters
    for key in given:
        require(
            key in parameters, f"the {kind} set has no key {key!r}{suggestion(key, parameters)}"
        )
    implied: Mapping[str, object] = {"dimension": dimension, "k": settings.cardinality}
    if kind in BALLS:
        implied = {**implied, "radius": settings.radius}
    arguments = {key: value for key, value in implied.items() if key in parameters} | given
    for key, parameter in parameters.items():
        require(
            key in arguments or parameter.default is not parameter.empty,
            f"the {kind} set needs the key {key!r}; give it in the [set] table of --config",
        )
    constraint: Constraint = KINDS[kind](**arguments)
    require(
        constraint.dimension == dimension,
        f"the {kind} set has {constraint.dimension} coordinates but the problem has {dimension}",
    )
    require(
        goal == "minimize" or _is_in_unit_cube(constraint),
        f"submodular rewards are defined on [0, 1]^d, and this {kind} set reaches outside it",
    )
    return constraint


def _is_in_unit_cube(constraint: Constraint) -> bool:
    if isinstance(constraint, constraints.Box | constraints.Polytope):
        return bool(constraint.lower.min() >= 0 and constraint.upper.max() <= 1)
    if isinstance(constraint, constraints.Simplex):
        return constraint.radius <= 1
    return not isinstance(constraint, tuple(KINDS[kind] for kind in BALLS))
