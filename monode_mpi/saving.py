"""Saving the agents of a program of your own, and starting them again."""

import json
import os
import warnings
import zlib
from collections import Counter
from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

import numpy as np

from monode_mpi.algorithms.agent import Agent
from monode_mpi.algorithms.consensus_agent import ConsensusAgent
from monode_mpi.compat.states import migrated_state
from monode_mpi.core.archive import read_archive, write_archive
from monode_mpi.core.errors import InputError, differences, require
from monode_mpi.core.state import State
from monode_mpi.core.vectors import Indices
from monode_mpi.core.words import abridged
from monode_mpi.data.dataset import places_of

FilePath = str | os.PathLike[str]
WAS_AND_IS = "{} was {} and is {}"
# No attribute can have this name.
IDS = "item ids"


class _Saved(NamedTuple):
    state: State
    # For each saved item, its number in the agent or -1. None if the numbers stay as they are.
    places: Indices | None


def save_agent(agent: Agent, path: FilePath, *, ids: Iterable[object] | None = None) -> None:
    """Writes this rank's agent to a file of its own.

    Every rank saves at the same step, unless the agents will be restored with `regroup`.

    Args:
        agent: This rank's agent.
        path: This site's file.
        ids: A name for each item, such as `problem.ids`, by which `restore_agent` can match them.
    """
    state = agent.state()
    if ids is not None:
        state[IDS] = np.frombuffer(json.dumps(_checked_ids(agent, ids)).encode(), np.uint8)
    write_archive(Path(path), {"agent": {**agent.settings, **agent.network.settings}}, state)


def restore_agent(
    agent: Agent,
    path: FilePath | None,
    regroup: bool = False,
    *,
    ids: Iterable[object] | None = None,
) -> None:
    """Brings a newly built agent to the state in `path`. Every rank calls this together.

    Args:
        agent: Built as the saved one was. Its set may have or lack the items that were added.
        path: This site's file. With `regroup`, a site that is new or has lost its file gives None.
        regroup: For dual averaging and the set bandit. The network may then have another size or
            graph, sites may have saved at different steps, and the set may have further items at
            its end. All go on from the latest step, with every item that any site had added, and
            without those that any had withdrawn.
        ids: A name for each of the agent's items, the same on every rank. They are compared as
            text with those in the file. With `regroup`, items may then have any new order. One
            that the file lacks is new, and one that only the file has is forgotten.
    """
    network = agent.network
    is_asynchronous = getattr(network, "is_asynchronous", False)
    if is_asynchronous:
        network.meet("restore_agent", {})
    saved, names, problem = None, None, None
    try:
        names = None if ids is None else _checked_ids(agent, ids)
        saved = _checked_file(agent, path, regroup, names)
    except InputError as error:
        problem = str(error)
    checksum = names and zlib.crc32(json.dumps(names).encode())
    network.require_agreement({"regroup": bool(regroup), "the ids' checksum": checksum}, problem)
    if regroup and isinstance(agent, ConsensusAgent):
        agent.regroup(*saved or (None, None))
        return
    assert saved is not None
    state = saved.state
    moment = {
        "the saved step": None if is_asynchronous else int(state["step"]),
        "the saved number of items": len(state.get("catalogue.traits", range(agent.dimension))),
    }
    try:
        network.require_agreement(moment)
    except InputError as error:
        raise InputError(f"{error}{_hint(agent, 'pass regroup=True')}") from None
    agent.restore(state)


def _checked_ids(agent: Agent, ids: Iterable[object]) -> list[str]:
    names = [str(name) for name in ids]
    require(len(names) == agent.dimension, f"{len(names)} ids for {agent.dimension} items")
    repeated = [name for name, count in Counter(names).items() if count > 1]
    require(not repeated, f"an id must name one item, and these name several: {abridged(repeated)}")
    return names


def _checked_file(
    agent: Agent, path: FilePath | None, regroup: bool, ids: list[str] | None
) -> _Saved | None:
    require(
        isinstance(agent, ConsensusAgent) or not regroup,
        f"{type(agent).__name__} cannot regroup; dual averaging and the set bandit can",
    )
    without_file = _hint(agent, "give None for the file, and regroup=True on every rank")
    if path is None:
        require(regroup, f"it has no file to restore{without_file}")
        return None
    require(os.path.lexists(path), f"{path} does not exist{without_file}")
    header, state = read_archive(Path(path))
    saved, settings = header.get("agent", {}), agent.settings
    if saved.get("algorithm") == settings["algorithm"]:
        state = migrated_state(state, header, agent)
    saved_ids = json.loads(state.pop(IDS).tobytes()) if IDS in state else None
    is_matched = ids is not None and saved_ids is not None
    hint = _hint(agent, "pass regroup=True")
    require(
        regroup or not is_matched or ids == saved_ids,
        f"{path} was saved with other items than these ids, or in another order{hint}",
    )

    if isinstance(agent, ConsensusAgent) and saved.get("algorithm") == settings["algorithm"]:
        settings = _settings_as_saved(agent, state, by_ids=regroup and is_matched)
    saved_network = {key: saved.pop(key) for key in agent.network.settings if key in saved}
    changed = differences(saved, settings, WAS_AND_IS)
    require(not changed, f"{path} was saved by a different agent: {changed}")
    size = saved["dimension"]
    if not regroup:
        if size < agent.dimension:
            changed = WAS_AND_IS.format("dimension", size, agent.dimension)
        changed = changed or differences(saved_network, agent.network.settings, WAS_AND_IS)
        require(not changed, f"{path} was saved by a different agent: {changed}{hint}")
    elif size < agent.dimension and not is_matched:
        warnings.warn(
            f"{path} has {size:,} items and this agent {agent.dimension:,}, so the old items must "
            "have kept their numbers; if they may not have, give ids to both save_agent and "
            "restore_agent",
            stacklevel=3,
        )
    if ids is None:
        return _Saved(state, None)
    require(is_matched or size <= len(ids), f"{path} has {size:,} items, and names none of them")
    places = places_of(saved_ids or ids[:size], ids)
    require(places.max() >= 0, f"{path} has none of these ids, but {abridged(saved_ids or (), 3)}")
    return _Saved(state, places)


def _settings_as_saved(agent: ConsensusAgent, state: State, by_ids: bool) -> dict[str, object]:
    """Those that the agent would have with the items of the saved one."""
    own, saved = agent.catalogue.traits, state["catalogue.traits"]
    if by_ids:
        return agent.settings_over(saved)
    if state["catalogue.first_size"] > len(own):
        return agent.settings  # It lacks items that the saved one had from the start.
    return agent.settings_over(np.concatenate((own[: len(saved)], saved[len(own) :])))


def _hint(agent: Agent, remedy: str) -> str:
    return f"; to go on all the same, {remedy}" if isinstance(agent, ConsensusAgent) else ""
