"""Refuses a run that cannot fit in memory, before any of it is taken."""

import math
import os
import platform
import sys
from collections import Counter, defaultdict
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from monode_mpi.algorithms.agent import Agent
from monode_mpi.core.errors import InputError
from monode_mpi.core.words import in_units
from monode_mpi.mpi.team import Team
from monode_mpi.network.neighbours import Network

try:
    import resource
except ImportError:  # Windows lacks it.
    resource = None  # type: ignore[assignment]

# Doubles for each step: in any rank's record, and for each agent in the root's table of results.
RECORDED, TABULATED = 4, 12
REMEDY = "lower --block-size, --max-block-size, --inner-steps or --horizon, use --evaluate local"


def estimate_bytes(agent: Agent, network: Network, is_global: bool) -> float:
    team, buffers = network.team, 5 * (len(network.neighbours) + 2)
    # Simulated agents look at one copy of everyone's decisions.
    sees_all = is_global and (team.is_root or team.transport.backend == "mpi")
    history = RECORDED + TABULATED * team.size * team.is_root
    if is_global and not network.can_meet:  # All points are kept. Those of rewards are sparse.
        history += 2 * min(agent.dimension, 500 if agent.goal == "maximize" else agent.dimension)
    vectors = agent.stored_vectors() + buffers + (2 * team.size if sees_all else 1)
    return 8 * (vectors * agent.dimension + history * (agent.horizon or 0))


class _Need(NamedTuple):
    host: str
    needed: float
    available: float
    # By ulimit -v, or -1.
    address_space: int


def require_memory(needed: float, team: Team) -> None:
    address_space = resource.getrlimit(resource.RLIMIT_AS)[0] if resource else -1
    needs = team.gather(_Need(platform.node(), needed, available_bytes(), address_space))
    team.on_root(lambda: _check(needs))


def _check(needs: list[_Need]) -> None:
    agents, totals = Counter(need.host for need in needs), defaultdict[str, float](float)
    for need in needs:
        totals[need.host] += need.needed
    for rank, (host, needed, available, address_space) in enumerate(needs):
        if totals[host] > available:
            raise InputError(
                f"the run needs about {in_units(totals[host])} of memory for {agents[host]} agents "
                f"on {host}, which has {in_units(available)} free; {REMEDY}, or use more hosts"
            )
        if 0 <= address_space < needed:
            raise InputError(
                f"rank {rank} needs about {in_units(needed)} of memory, but ulimit -v allows "
                f"{in_units(address_space)}; {REMEDY}"
            )


def available_bytes() -> float:
    """What the host has free, or the limit of the job's or container's cgroup if that is less."""
    limits = [math.inf]
    with suppress(AttributeError):
        limits.append(os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES"))
    with suppress(OSError, IndexError):
        limits.append(
            1024 * int(Path("/proc/meminfo").read_text().split("MemAvailable:")[1].split()[0])
        )
    with suppress(OSError):
        for line in Path("/proc/self/cgroup").read_text().splitlines():
            _, controllers, group = line.split(":", 2)
            if controllers in ("", "memory"):
                limits.append(_cgroup_limit(controllers, Path(group.lstrip("/"))))
    return min(limits)


def peak_bytes() -> int:
    unit = 1 if sys.platform == "darwin" else 1024
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit if resource else 0


def _cgroup_limit(controllers: str, group: Path) -> float:
    name = "memory.limit_in_bytes" if controllers else "memory.max"
    limit = math.inf
    for level in (group, *group.parents):
        with suppress(OSError, ValueError):  # No such level, or the word "max".
            limit = min(limit, int(Path("/sys/fs/cgroup", controllers, level, name).read_text()))
    return limit
