"""From settings to an agent. This is the only part of a run that knows the algorithms."""

import inspect
from dataclasses import replace
from typing import Any

from monode_mpi.algorithms.agent import Agent, Mixer
from monode_mpi.algorithms.bandit import BanditFrankWolfe
from monode_mpi.algorithms.dmfw import DMFW
from monode_mpi.algorithms.dobga import DOBGA
from monode_mpi.algorithms.monode import MonodeFrankWolfe
from monode_mpi.errors import require
from monode_mpi.experiment.settings import RULES, Settings, spelled
from monode_mpi.experiment.workload import Workload

ALGORITHMS: dict[str, Any] = {
    "monode": MonodeFrankWolfe,
    "bandit": BanditFrankWolfe,
    "dmfw": DMFW,
    "dobga": DOBGA,
}
MANY_ROUNDS = 100_000
MANY_BANDIT_COORDINATES = 200


def build_agent(settings: Settings, workload: Workload, network: Mixer) -> Agent:
    if settings.algorithm == "bandit":
        require(
            workload.goal == "maximize",
            "the bandit algorithm is for submodular rewards, not convex losses",
        )
        require(
            settings.gradient == "exact" and not settings.gradient_noise,
            "the bandit algorithm takes no gradients, so they can be neither sampled nor noisy",
        )
    offered = {**vars(settings), "goal": workload.goal, "horizon": workload.horizon}
    arguments = {name: offered[name] for name in _parameters(settings) if name in offered}
    agent: Agent = ALGORITHMS[settings.algorithm](network, workload.constraint, **arguments)
    return agent


def resolved(settings: Settings, workload: Workload, agent: Agent) -> Settings:
    """The settings with every default that depends on the data filled in."""
    return replace(
        settings,
        horizon=workload.horizon,
        batch_size=workload.batch_size,
        block_size=getattr(agent, "block_size", None) if settings.blocks == "fixed" else None,
        inner_steps=getattr(agent, "inner_steps", None),
    )


def cautions(settings: Settings, agent: Agent) -> list[str]:
    """What the user should know before waiting for this run."""
    defaults = Settings()
    notes = [
        f"--{spelled(name)} has no effect on {settings.algorithm}"
        for name, rule in RULES.items()
        if rule.section == "algorithm"
        and name not in ("algorithm", *_parameters(settings))
        and getattr(settings, name) != getattr(defaults, name)
    ]
    if isinstance(agent, DMFW):
        gradients = agent.inner_steps * (agent.horizon or 0)
        if 2 * gradients > MANY_ROUNDS:
            notes.append(
                f"this will take very long: dmfw needs {gradients:,} gradients and "
                f"{2 * gradients:,} rounds; lower --inner-steps from {agent.inner_steps:,}"
            )
    if isinstance(agent, BanditFrankWolfe) and agent.dimension > MANY_BANDIT_COORDINATES:
        notes.append(
            f"expect little learning: the bandit's variance grows quickly with the dimension, "
            f"which is {agent.dimension:,}; it suits tens of items"
        )
    return notes


def _parameters(settings: Settings) -> list[str]:
    return list(inspect.signature(ALGORITHMS[settings.algorithm]).parameters)
