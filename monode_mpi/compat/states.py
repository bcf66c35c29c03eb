"""Brings the state in a checkpoint or a saved agent up to the present format."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from monode_mpi.algorithms.agent import Agent
from monode_mpi.algorithms.consensus_agent import ConsensusAgent
from monode_mpi.core.state import State


def migrated_state(
    state: State, header: Mapping[str, Any], agent: Agent, prefix: str = ""
) -> State:
    """`agent` is the one that will take the state, whose keys start with `prefix`."""
    version = int(header["format_version"])
    if not isinstance(agent, ConsensusAgent):
        return state
    own = {key.removeprefix(prefix): state[key] for key in state if key.startswith(prefix)}
    if version < 2:
        own = _lacking_in_format_1(own, agent) | own
    if version < 3:
        own = _lacking_in_format_2(own) | own
    return state | {prefix + key: array for key, array in own.items()}


def _lacking_in_format_1(state: State, agent: ConsensusAgent) -> State:
    """Version 0.2 gossiped, did not count the steps of its sums, and broke no ties."""
    kept, size = 1 - agent.settings["forgetting"], len(state["decision"])
    steps = min(state["step"].item(), kept / (1 - kept) if kept < 1 else np.inf)
    return {
        "sums.steps": np.array(float(steps)),
        "tilt": np.array(0.0),
        # Its items never changed.
        "catalogue.first_size": np.array(size),
        "catalogue.traits": np.resize(agent.catalogue.traits, size),
        "catalogue.is_withdrawn": np.zeros(size, dtype=bool),
        "newcomers.first": np.array(size),
        **{f"newcomers.{name}": np.empty(0) for name in ("steps", "sums", "credit")},
    }


def _lacking_in_format_2(state: State) -> State:
    """In version 0.3, new items were the last ones, and only compressed sums had a scale."""
    new_items = state["newcomers.first"] + np.arange(len(state["newcomers.steps"]))
    return {
        "newcomers.items": new_items,
        "sums.scale": np.array(1.0),
        "sums.candidates": np.empty(0, dtype=np.intp),
    }
