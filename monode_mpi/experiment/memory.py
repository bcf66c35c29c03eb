"""Refuses a run that cannot fit in memory, before any of it is taken."""

import math
import os
import resource
import sys
from contextlib import suppress
from pathlib import Path

from monode_mpi.algorithms.agent import Agent
from monode_mpi.errors import require
from monode_mpi.experiment.settings import Settings
from monode_mpi.network.team import Team

# Doubles for each step: in any rank's record, and for each agent in the root's table of results.
RECORDED, TABULATED = 4, 12


def estimate_bytes(agent: Agent, settings: Settings, degree: int, team: Team) -> float:
    buffers = 5 * (degree + 2)
    observed = 2 * team.size if settings.evaluate == "global" else 1
    history = RECORDED + TABULATED * team.size * team.is_root
    vectors = agent.stored_vectors() + buffers + observed
    return 8 * (vectors * agent.dimension + history * (settings.horizon or 0))


def require_memory(needed: float, team: Team) -> None:
    host, available = os.uname().nodename, available_bytes()
    on_this_host = [size for name, size in team.share((host, needed)) if name == host]
    address_space = resource.getrlimit(resource.RLIMIT_AS)[0]
    remedy = "lower --block-size, --max-block-size, --inner-steps or --horizon"

    def check() -> None:
        require(
            sum(on_this_host) <= available,
            f"the run needs about {in_units(sum(on_this_host))} of memory for {len(on_this_host)} "
            f"ranks on {host}, which has {in_units(available)} free; {remedy}, or use more hosts",
        )
        require(
            address_space == resource.RLIM_INFINITY or needed <= address_space,
            f"rank {team.rank} needs about {in_units(needed)} of memory, but ulimit -v allows "
            f"{in_units(address_space)}; {remedy}",
        )

    team.on_each(check)


def available_bytes() -> float:
    """What the host has free, or the limit of the job's or container's cgroup if that is less."""
    limits: list[float] = [os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")]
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
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (
        1 if sys.platform == "darwin" else 1024
    )


def in_units(size: float) -> str:
    return f"{size / 1e9:,.1f} GB" if size >= 1e9 else f"{size / 1e6:,.0f} MB"


def _cgroup_limit(controllers: str, group: Path) -> float:
    name = "memory.limit_in_bytes" if controllers else "memory.max"
    limit = math.inf
    for level in (group, *group.parents):
        with suppress(OSError, ValueError):  # No such level, or the word "max".
            limit = min(limit, int(Path("/sys/fs/cgroup", controllers, level, name).read_text()))
    return limit
