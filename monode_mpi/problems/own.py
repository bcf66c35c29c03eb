"""A user's own problem, brought in by `--problem module:factory`."""

import sys
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from importlib import import_module
from importlib.util import module_from_spec, spec_from_file_location
from pathlib import Path
from typing import Any

import numpy as np

from monode_mpi.constraints import Constraint
from monode_mpi.errors import InputError, require
from monode_mpi.problems.stream import Stream, Sum
from monode_mpi.vectors import Function, Goal


@dataclass(frozen=True)
class Problem:
    """What a factory returns on each rank.

    Args:
        functions: This agent's functions in order. A generator is advanced only after the
            step's decision has been made.
        constraint: The set of decisions, the same on every rank.
        goal: "maximize" monotone DR-submodular rewards, or "minimize" convex losses.
        horizon: The default for --horizon; by default the length of `functions`, if it has one.
    """

    functions: Iterable[Any]
    constraint: Constraint
    goal: Goal
    horizon: int | None = None


@dataclass(frozen=True)
class Context:
    """What a factory is given."""

    rank: int
    agents: int
    seed: int
    # This agent's own; seed another generator with `seed` for what all agents share.
    rng: np.random.Generator
    # --data, with {rank} filled in.
    data: str | None
    options: dict[str, Any]


class OwnStream(Stream):
    """Draws from the user's iterable, and keeps functions only while the observer needs them."""

    offline_steps = 200

    def __init__(self, functions: Iterable[Any], rank: int, keep_all: bool) -> None:
        super().__init__(rank)
        self._source = iter(functions)
        self.is_replayable = keep_all
        self._kept: list[Any] = []
        self._drawn = 0

    def function(self, step: int) -> Function:
        while self._drawn <= step:  # Several at once only when resuming.
            if not self.is_replayable:
                self._kept.clear()
            try:
                self._kept.append(next(self._source))
            except StopIteration:
                cause = f"the stream ended after {self._drawn} functions; lower --horizon"
                raise self._fault(self._drawn, cause) from None
            self._drawn += 1
        function: Function = self._kept[step - self._drawn]
        return function

    def average(self, horizon: int) -> Function | None:
        self.function(horizon - 1)
        if all(hasattr(f, "gradient") and hasattr(f, "value") for f in self._kept):
            return Sum(self._kept, 1 / horizon)
        return None


def split_reference(reference: str) -> tuple[str, str]:
    """The module or file, and the factory, which for a file alone is `problem`."""
    if reference.lower().endswith(".py"):
        return reference, "problem"
    place, _, name = reference.rpartition(":")
    return place, name


def load_factory(reference: str) -> Callable[[Context], object]:
    place, name = split_reference(reference)
    if place.lower().endswith(".py"):
        path = Path(place).resolve()
        require(path.is_file(), f"the problem's file {place} does not exist")
        sys.path.insert(0, str(path.parent))  # As for a script: its siblings can be imported.
        spec = spec_from_file_location("monode_own_problem", path)
        if spec is None or spec.loader is None:
            raise InputError(f"{place} cannot be loaded as Python")
        module = sys.modules[spec.name] = module_from_spec(spec)
        spec.loader.exec_module(module)
    else:
        require(all(map(str.isidentifier, place.split("."))), f"{place!r} is not a module's name")
        try:
            module = import_module(place)
        except ModuleNotFoundError as error:
            raise InputError(f"cannot import the problem's module {place}: {error}") from None
    factory = getattr(module, name, None)
    if not callable(factory):
        raise InputError(f"{place} has no function {name!r}; name it as {place}:factory")
    return factory  # type: ignore[no-any-return]
