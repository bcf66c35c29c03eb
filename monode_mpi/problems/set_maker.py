"""The built-in sets, as a TOML table describes them."""

import inspect
from collections.abc import Mapping
from typing import Any, cast

from monode_mpi import constraints
from monode_mpi.constraints import Constraint, is_in_unit_cube
from monode_mpi.constraints.balls import Ball
from monode_mpi.constraints.constraint import CheckedSet
from monode_mpi.core.errors import require, require_choice, suggestion
from monode_mpi.core.vectors import Goal
from monode_mpi.settings.declarations import DEFAULT_CARDINALITY, Settings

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
    "none": constraints.Unconstrained,
}
DEFAULT_RADIUS = 5.0


class SetMaker:
    """Builds the set that the user chose."""

    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self.radius = settings.radius
        # Those of --cardinality and --radius that have shaped the set.
        self.used_settings = set[str]()
        self.made: Constraint | None = None

    def __call__(
        self, kind: str | None, dimension: int, goal: Goal, radii: Mapping[str, float] = {}
    ) -> Constraint:
        """`kind` is the problem's default, and `radii` has its default radius by kind."""
        table = {"kind": kind} if self._settings.set is None else self._settings.set
        if self._settings.items is not None and goal == "maximize":  # Until their file is read.
            table = {"kind": "cardinality", "k": dimension}
        constraint: Any = table
        if isinstance(table, dict):
            if self.radius is None:
                self.radius = radii.get(str(table.get("kind")), DEFAULT_RADIUS)
            constraint = self._from_table(dict(table), dimension)
        name = CheckedSet(constraint).name
        name = next((kind for kind in KINDS if KINDS[kind].__name__ == name), name)
        require(
            constraint.dimension == dimension,
            f"the {name} set has {constraint.dimension} coordinates but the problem has "
            f"{dimension}",
        )
        require(
            goal == "minimize" or is_in_unit_cube(constraint),
            f"submodular rewards are defined on [0, 1]^d, and this {name} set reaches outside it",
        )
        self.made = constraint
        return cast(Constraint, constraint)

    def _from_table(self, given: dict[str, Any], dimension: int) -> object:
        kind = given.pop("kind", None)
        require_choice("the set's kind", kind, KINDS)
        parameters = inspect.signature(KINDS[kind]).parameters
        for key in given:
            require(
                key in parameters, f"the {kind} set has no key {key!r}{suggestion(key, parameters)}"
            )
        arguments: dict[str, object] = {"dimension": dimension} if "dimension" in parameters else {}
        if kind == "cardinality" and "k" not in given:
            arguments["k"] = self._settings.cardinality or DEFAULT_CARDINALITY
            self.used_settings.add("cardinality")
        if issubclass(KINDS[kind], Ball) and "radius" not in given:
            arguments["radius"] = self.radius
            self.used_settings.add("radius")
        arguments |= given
        for key, parameter in parameters.items():
            require(
                key in arguments or parameter.default is not parameter.empty,
                f"the {kind} set needs the key {key!r}; give it in the [set] table of --config",
            )
        return KINDS[kind](**arguments)
