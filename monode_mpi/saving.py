"""Saving the agents of a program of your own, and starting them again."""

import os
from pathlib import Path

from monode_mpi.algorithms.agent import Agent
from monode_mpi.algorithms.changing import ChangingAgent
from monode_mpi.core.archive import read_archive, write_archive
from monode_mpi.core.errors import InputError, differences, require
from monode_mpi.core.state import State

FilePath = str | os.PathLike[str]
WAS_AND_IS = "{} was {} and is {}"


def save_agent(agent: Agent, path: FilePath) -> None:
    """Writes this rank's agent to a file of its own.

    Every rank saves at the same step, unless the agents will be restored with `regroup`.
    """
    write_archive(
        Path(path), {"agent": {**agent.settings, **agent.network.settings}}, agent.state()
    )


def restore_agent(agent: Agent, path: FilePath | None, regroup: bool = False) -> None:
    """Brings a newly built agent to the state in `path`. Every rank calls this together.

    Args:
        agent: Built as the saved one was. Its set may have or lack the items that were added.
        path: This site's file. With `regroup`, a site that is new or has lost its file gives None.
        regroup: For dual averaging and the set bandit. The network may then have another size or
            graph, sites may have saved at different steps, and the set may have further items at
            its end. All go on from the latest step, with every item that any site had added, and
            without those that any had withdrawn.
    """
    network = agent.network
    is_asynchronous = getattr(network, "is_asynchronous", False)
    if is_asynchronous:
        network.meet("restore_agent", {})
    state, problem = None, None
    try:
        state = _checked_state(agent, path, regroup)
    except InputError as error:
        problem = str(error)
    network.require_agreement({"regroup": bool(regroup)}, problem)
    if regroup and isinstance(agent, ChangingAgent):
        agent.regroup(state)
        return

    assert state is not None
    moment = {
        "the saved step": None if is_asynchronous else int(state["step"]),
        "the saved number of items": len(state.get("catalogue.traits", range(agent.dimension))),
    }
    try:
        network.require_agreement(moment)
    except InputError as error:
        raise InputError(f"{error}{_hint(agent, 'pass regroup=True')}") from None
    agent.restore(state)


def _checked_state(agent: Agent, path: FilePath | None, regroup: bool) -> State | None:
    require(
        isinstance(agent, ChangingAgent) or not regroup,
        f"{type(agent).__name__} cannot regroup; dual averaging and the set bandit can",
    )
    without_file = _hint(agent, "give None for the file, and regroup=True on every rank")
    if path is None:
        require(regroup, f"it has no file to restore{without_file}")
        return None
    require(os.path.lexists(path), f"{path} does not exist{without_file}")
    header, state = read_archive(Path(path))
    saved, settings = header.get("agent", {}), agent.settings
    if isinstance(agent, ChangingAgent) and saved.get("algorithm") == settings["algorithm"]:
        settings = agent.settings_at_size(saved["dimension"], state)
    saved_network = {key: saved.pop(key) for key in agent.network.settings if key in saved}
    changed = differences(saved, settings, WAS_AND_IS)
    require(not changed, f"{path} was saved by a different agent: {changed}")
    if not regroup:
        if saved["dimension"] < agent.dimension:
            changed = WAS_AND_IS.format("dimension", saved["dimension"], agent.dimension)
        changed = changed or differences(saved_network, agent.network.settings, WAS_AND_IS)
        hint = _hint(agent, "pass regroup=True")
        require(not changed, f"{path} was saved by a different agent: {changed}{hint}")
    return state


def _hint(agent: Agent, remedy: str) -> str:
    return f"; to go on all the same, {remedy}" if isinstance(agent, ChangingAgent) else ""
