"""Seconds until all 10 agents are within 0.01 of the least logistic loss on a9a.t.

DISROPT's projected subgradient method is its only first-order method that keeps to a set. It gets
our gradient and projection, which are far quicker than its own, and the best of several steps.
"""

import json
import sys
import time
from collections.abc import Callable
from types import SimpleNamespace

import numpy as np

from common import DATA, launch
from step_cost import THROTTLE

RANKS, OPTIMUM, MOST_STEPS, ALL_ROWS = 10, 0.3886, 200, 16_280


def on_every_rank() -> None:
    from disropt.agents import Agent
    from disropt.algorithms import SubgradientMethod

    import monode_mpi

    network = monode_mpi.Network("erdos")
    team, data = network.team, {"data": DATA / "adult" / "a9a.t", "radius": 5}
    problems = {
        rows: monode_mpi.load_problem(network, "logistic", batch_size=rows, **data)
        for rows in (500, ALL_ROWS)
    }
    whole, ball = next(problems[ALL_ROWS].functions), problems[ALL_ROWS].constraint

    def seconds(step: Callable[[int], np.ndarray]) -> float:
        team.barrier()
        started = time.perf_counter()
        trail = [(step(t).ravel().copy(), time.perf_counter() - started) for t in range(MOST_STEPS)]
        for moment in zip(*team.share(trail), strict=True):
            losses = team.broadcast(
                team.mean_on_root(np.array([whole.value(x) for x, _ in moment]))
            )
            if losses.max() <= OPTIMUM + 0.01:
                return max(when for _, when in moment)
        return np.inf

    def ours(rows: int) -> float:
        agent = monode_mpi.DualAveraging(network, ball, goal="minimize")

        def step(_: int) -> np.ndarray:
            x = agent.decide()
            agent.observe(next(problems[rows].functions))
            return x

        return seconds(step)

    def theirs(size: float, power: float) -> float:
        links, weights = list(network.neighbours), np.zeros(RANKS)
        weights[[network.rank, *links]] = network.weights
        agent = Agent(links, list(links), in_weights=weights.tolist())
        agent.problem = SimpleNamespace(
            objective_function=SimpleNamespace(subgradient=lambda x: whole.gradient(x.ravel())),
            project_on_constraint_set=lambda x: ball.project(x.ravel()),
        )
        method = SubgradientMethod.__new__(
            SubgradientMethod
        )  # Its constructor wants its own types.
        SubgradientMethod.__mro__[1].__init__(method, agent, np.zeros(ball.dimension))
        return seconds(
            lambda t: (
                method.iterate_run(stepsize=size / (t + 1) ** power, projection=True) or method.x
            )
        )

    found = {
        f"ours, {rows} rows a step": np.median([ours(rows) for _ in range(3)]) for rows in problems
    }
    for size, power in ((0.5, 0), (1.0, 0), (2.0, 0), (2.0, 0.5), (4.0, 0.5), (8.0, 0.5)):
        found[f"DISROPT, step {size} / t^{power}"] = theirs(size, power)
    if team.is_root:
        print(json.dumps({name: round(value, 3) for name, value in found.items()}, indent=1))


if __name__ == "__main__":
    if sys.argv[1:]:
        on_every_rank()
    else:
        for environment in ({}, THROTTLE):
            print(launch(RANKS, __file__, "rank", env=environment)[1])
