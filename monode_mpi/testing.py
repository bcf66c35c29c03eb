"""Checks that any subclass of `Agent` should pass."""

import tempfile
from collections import Counter
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from monode_mpi.algorithms.agent import Agent
from monode_mpi.constraints import Cardinality, L1Ball
from monode_mpi.core.errors import StallError
from monode_mpi.core.vectors import Goal, Matrix, Vector
from monode_mpi.mpi.simulated import simulate
from monode_mpi.network.neighbours import Network
from monode_mpi.runtime.registry import arguments_of
from monode_mpi.saving import restore_agent, save_agent

AGENTS, DIMENSION, HORIZON = 3, 6, 16
SETS: dict[Goal, Any] = {"maximize": Cardinality(DIMENSION, 2), "minimize": L1Ball(DIMENSION, 1.5)}


def check_agent(agent_class: type[Agent], **options: Any) -> None:
    """Runs the class on three simulated agents, for each of its `goals`. Needs no MPI.

    Raises AssertionError unless every point is feasible, a second run gives the same points, the
    counts of gradients and values are true, and a saved and restored agent goes on unchanged.

    Args:
        agent_class: A subclass of `Agent`.
        **options: Further arguments for its constructor.
    """
    for goal in [options.pop("goal")] if "goal" in options else agent_class.goals:
        given: dict[str, Any] = {"goal": goal} if "goal" in arguments_of(agent_class) else {}
        build = partial(agent_class, constraint=SETS[goal], horizon=HORIZON, **given, **options)
        try:
            with tempfile.TemporaryDirectory() as folder:
                simulate(partial(_check_one, build, goal, Path(folder)), AGENTS)
        except StallError as error:
            raise AssertionError(f"counts: {error}") from None


class _Counted:
    """A smooth reward or loss that notes how often it is asked."""

    def __init__(self, goal: Goal, weights: Vector, calls: Counter[str]) -> None:
        self._is_reward, self._weights, self._calls = goal == "maximize", weights, calls

    def value(self, x: Vector) -> float:
        self._calls["value"] += 1
        if self._is_reward:
            return float(1 - np.exp(-self._weights @ x))
        return float(((x - self._weights) ** 2).sum() / 2)

    def gradient(self, x: Vector) -> Vector:
        self._calls["gradient"] += 1
        return self._weights * np.exp(-self._weights @ x) if self._is_reward else x - self._weights


def _check_one(build: Callable[[Network], Agent], goal: Goal, folder: Path) -> None:
    whole = _play(build, goal)
    for step, x in enumerate(whole, start=1):
        outside = np.linalg.norm(SETS[goal].project(x) - x)
        _expect(outside < 1e-8, f"feasibility: the point of step {step} is {outside:.2g} outside")
    _expect(
        np.array_equal(whole, _play(build, goal)),
        "determinism: two runs differ; draw random numbers from self.seed, the rank and the step",
    )
    _expect(
        np.array_equal(whole, _play(build, goal, folder)),
        "save and restore: a restored agent plays other points; list all that changes in `saved`",
    )


def _play(build: Callable[[Network], Agent], goal: Goal, folder: Path | None = None) -> Matrix:
    """With a folder, a new agent takes over from a file at every third step."""
    agent, played, calls = build(Network("line")), [], Counter[str]()
    rng = np.random.default_rng(agent.network.rank)
    for step in range(HORIZON):
        if folder and step % 3 == 2:
            save_agent(agent, path := folder / f"{agent.network.rank}.npz")
            restore_agent(agent := build(Network("line")), path)
        played.append(agent.decide())
        agent.observe(_Counted(goal, rng.random(DIMENSION) * np.linspace(2, 0, DIMENSION), calls))
    for what in ("gradient", "value"):
        reported = getattr(agent, f"{what}_evaluations")
        _expect(
            calls[what] == reported,
            f"counts: {what}_evaluations is {reported}, but the {what} was asked for "
            f"{calls[what]} times; ask through self.cost_gradient and self.value",
        )
    return np.array([*played, agent.decision])


def _expect(condition: object, complaint: str) -> None:
    if not condition:
        raise AssertionError(complaint)
