"""Seconds until all 10 agents are within 0.01 of the least logistic loss on a9a.t.

DISROPT's projected subgradient method is its only first-order method that keeps to a set. It runs
with the best of several steps: once with its own functions and projection, and once with ours,
which leaves only the difference between the methods and their exchanges.
"""

import itertools
import sys
import time
from collections.abc import Callable
from types import SimpleNamespace
from typing import Any

import numpy as np

from common import DATA, launch, spread
from step_cost import THROTTLE

RANKS, RADIUS, OPTIMUM, MOST_STEPS, ALL_ROWS = 10, 5, 0.3883, 60, 16_280
PATH = DATA / "adult" / "a9a.t"
STEPS = [*itertools.product((1.0, 2.0, 3.0, 4.0), [0]), *itertools.product((4.0, 8.0, 16.0), [0.5])]
Step = Callable[[int], np.ndarray]


def problem_in_their_terms(rows: Any, dimension: int) -> Any:
    from disropt.functions import Logistic, Norm, Variable
    from disropt.problems import Problem

    signed = -rows.dense(dimension) * rows.labels[:, None]
    x = Variable(dimension)
    # Its derivative is quadratic in the rows of a term, so small terms are quickest.
    terms = [np.ones((len(p), 1)) @ Logistic(p.T @ x) for p in np.array_split(signed, 24)]
    return Problem((1 / len(signed)) * sum(terms[1:], terms[0]), Norm(x, order=1) <= float(RADIUS))


def on_every_rank() -> None:
    from disropt.agents import Agent
    from disropt.algorithms import Consensus, SubgradientMethod

    import monode_mpi

    network = monode_mpi.Network("erdos")
    team = network.team
    problems = {
        rows: monode_mpi.load_problem(
            network, "logistic", batch_size=rows, data=PATH, radius=RADIUS
        )
        for rows in (500, ALL_ROWS)
    }
    whole, ball = next(problems[ALL_ROWS].functions), problems[ALL_ROWS].constraint

    def finish(step: Step, most: int = MOST_STEPS) -> tuple[float, int]:
        """The seconds and the steps that it took."""
        team.barrier()
        started = time.perf_counter()
        trail = [(step(t).ravel().copy(), time.perf_counter() - started) for t in range(most)]
        for steps, moment in enumerate(zip(*team.share(trail), strict=True), 1):
            losses = team.mean_on_root(np.array([whole.value(x) for x, _ in moment]))
            if team.broadcast(losses).max() <= OPTIMUM + 0.01:
                return max(when for _, when in moment), steps
        return np.inf, most

    def ours(rows: int) -> Step:
        agent = monode_mpi.DualAveraging(network, ball, goal="minimize")

        def step(_: int) -> np.ndarray:
            agent.decide()
            agent.observe(next(problems[rows].functions))
            return agent.decide()

        return step

    def theirs(problem: Any, size: float, power: float) -> Step:
        links, weights = list(network.neighbours), np.zeros(RANKS)
        weights[[network.rank, *links]] = network.weights
        agent = Agent(links, list(links), in_weights=weights.tolist())
        agent.problem = problem
        # Its own constructor accepts only its own kind of problem.
        method = SubgradientMethod.__new__(SubgradientMethod)
        Consensus.__init__(method, agent, np.zeros((ball.dimension, 1)))

        def step(t: int) -> np.ndarray:
            method.iterate_run(stepsize=size / (t + 1) ** power, projection=True)
            return method.x

        return step

    lent = SimpleNamespace(
        objective_function=SimpleNamespace(subgradient=lambda x: whole.gradient(x[:, 0])[:, None]),
        project_on_constraint_set=lambda x: ball.project(x[:, 0])[:, None],
    )
    needed = {rule: finish(theirs(lent, *rule)) for rule in STEPS}
    best = min(STEPS, key=lambda rule: (needed[rule][1], needed[rule][0]))
    own = problem_in_their_terms(whole._rows, ball.dimension)
    contenders: dict[str, Callable[[], tuple[float, int]]] = {
        "ours, 500 rows a step": lambda: finish(ours(500), 200),
        "ours, all rows a step": lambda: finish(ours(ALL_ROWS)),
        "DISROPT with our functions": lambda: finish(theirs(lent, *best)),
        "DISROPT with its own": lambda: finish(theirs(own, *best), needed[best][1] + 3),
    }
    turns = [[contender() for contender in contenders.values()] for _ in range(3)]
    if team.is_root:
        print("Steps by size and power:", {rule: steps for rule, (_, steps) in needed.items()})
        for name, found in zip(contenders, zip(*turns, strict=True), strict=True):
            print(f"{name}: {spread(seconds for seconds, _ in found)} s, {found[0][1]} steps")


if __name__ == "__main__":
    if sys.argv[1:]:
        on_every_rank()
    else:
        for environment in ({}, THROTTLE):
            print(environment, launch(RANKS, __file__, "rank", env=environment)[1], sep="\n")
