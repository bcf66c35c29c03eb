"""The doctor's checks, each with its remedy."""

import platform
import re
import shutil
import subprocess
import sys
import time
from collections import Counter
from collections.abc import Iterator, Mapping
from typing import Literal, NamedTuple

import numpy as np

from monode_mpi import __version__
from monode_mpi.core.errors import InputError, StallError
from monode_mpi.core.words import abridged, counted, in_units
from monode_mpi.mpi.launcher import detect_launch, find_program, usable_cores
from monode_mpi.mpi.library import library_version
from monode_mpi.mpi.team import Team, join_team
from monode_mpi.mpi.tolerance import obstacle
from monode_mpi.network.neighbours import Network

SHARED_BYTES_PER_RANK = 2**24
PATIENCE_SECONDS = 30
ROUNDS, WIDTH = 20, 4096


class Finding(NamedTuple):
    verdict: Literal["ok", "warning", "problem"]
    subject: str
    detail: str
    remedy: str = ""


class RankFacts(NamedTuple):
    host: str
    cores: frozenset[int]
    threads: int
    shared_bytes: int | None
    software: str


def diagnose(thread_settings: Mapping[str, str]) -> list[Finding]:
    """Collective; only the root gets findings."""
    launch = detect_launch()
    # First, because mpirun fails under a process that has initialized MPI.
    launcher = Finding("ok", "launcher", launch.launcher) if launch else _try_launcher()
    try:
        team = join_team()
    except InputError as error:
        detail, remedy = re.split(r"(?<=\)); |\. ", str(error), maxsplit=1)
        is_speaker = launch is None or launch.rank == 0
        return [Finding("problem", "library", detail, remedy), launcher] if is_speaker else []
    facts = team.gather(_own_facts(thread_settings))
    exchange = _try_exchange(team)
    if not team.is_root:
        return []
    tolerance = Finding("ok", "a dead rank", obstacle() or "the survivors can go on without it")
    return [
        Finding("ok", "library", library_version()),
        tolerance,
        launcher,
        *check_ranks(facts),
        exchange,
    ]


def check_ranks(facts: list[RankFacts]) -> Iterator[Finding]:
    ranks_on = Counter(rank.host for rank in facts)
    software = sorted({rank.software for rank in facts})
    yield Finding("ok", "hosts", abridged(f"{host} ({count})" for host, count in ranks_on.items()))
    yield Finding(
        "ok" if len(software) == 1 else "problem",
        "software",
        " | ".join(software),
        "install the same environment on every host",
    )
    for host, count in ranks_on.items():
        here = [rank for rank in facts if rank.host == host]
        cores = len(frozenset().union(*(rank.cores for rank in here)))
        threads, shared = max(rank.threads for rank in here), here[0].shared_bytes
        load = f"{cores} for {counted(count, 'rank')}"
        findings = [
            Finding(
                "ok" if count <= cores else "warning",
                f"cores on {host}",
                load if count <= cores else f"{load} (oversubscribed)",
                "results are the same, only slower; for timings, use more hosts or fewer ranks",
            ),
            Finding(
                "ok" if threads == 1 or threads * count <= cores else "warning",
                f"threads on {host}",
                f"{threads} per rank",
                "export OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1",
            ),
        ]
        if shared is not None:
            findings.append(
                Finding(
                    "ok" if shared > max(count, 4) * SHARED_BYTES_PER_RANK else "warning",
                    f"shared memory on {host}",
                    f"{in_units(shared)} free in /dev/shm",
                    "MPI may die of SIGBUS; enlarge it, in Docker with --shm-size 1g",
                )
            )
        # With many hosts, only the first shows its good news.
        yield from (f for f in findings if f.verdict != "ok" or host == facts[0].host)


def _own_facts(thread_settings: Mapping[str, str]) -> RankFacts:
    return RankFacts(
        platform.node(),
        usable_cores(),
        max((int(text) for text in thread_settings.values() if text.isdecimal()), default=1),
        shutil.disk_usage("/dev/shm").free if sys.platform == "linux" else None,
        f"monode-mpi {__version__}, Python {platform.python_version()}, numpy {np.__version__}",
    )


def _try_launcher() -> Finding:
    mpirun = shutil.which("mpirun") or find_program("mpirun")
    if mpirun is None:
        remedy = "activate the environment, load your cluster's MPI module, or pip install mpich"
        return Finding("problem", "launcher", "no mpirun on the PATH", remedy)
    probe = "from mpi4py import MPI; print(f'size={MPI.COMM_WORLD.size}.')"
    command = [mpirun, "-n", "2", sys.executable, "-c", probe]
    try:
        done = subprocess.run(
            command, input="", capture_output=True, text=True, timeout=PATIENCE_SECONDS
        )
        output = done.stdout + done.stderr
    except (OSError, subprocess.TimeoutExpired) as error:
        output = str(error)
    if output.count("size=2.") == 2:
        return Finding("ok", "launcher", f"{mpirun} starts a job of 2 ranks")
    remedy = "put the mpirun that came with the library first on the PATH"
    if "as root" in output:
        remedy = "export OMPI_ALLOW_RUN_AS_ROOT=1 OMPI_ALLOW_RUN_AS_ROOT_CONFIRM=1"
    elif "not enough slots" in output:
        remedy = "give mpirun --oversubscribe"
    said = next((line for line in output.splitlines() if line.strip("- ")), "no output")
    cause = "each process is alone" if "size=1." in output else said
    return Finding(
        "problem", "launcher", f"{mpirun} cannot start a job of 2 ranks: {cause}", remedy
    )


def _try_exchange(team: Team) -> Finding:
    """Mixes on a ring, where the right answer is known."""
    remedy = "check the firewall and the interface (FI_PROVIDER, or Open MPI's btl_tcp_if_include)"
    network = Network("ring", timeout=PATIENCE_SECONDS)
    expected = np.mean([team.rank, *network.neighbours])
    is_right, started = True, time.perf_counter()
    try:
        for _ in range(ROUNDS):
            vector = np.full(WIDTH, float(team.rank))
            network.mix(vector)
            is_right &= bool(np.allclose(vector, expected))
    except StallError as error:
        raise StallError(f"the neighbour exchange stalled; {remedy} ({error})") from None
    milliseconds = 1000 * (time.perf_counter() - started) / ROUNDS
    if not all(team.share(is_right)):
        return Finding("problem", "exchange", "a wrong sum came back", "try another MPI library")
    if team.size == 1:
        return Finding("ok", "exchange", "one rank has no neighbours; use mpirun to test one")
    return Finding(
        "ok", "exchange", f"{WIDTH} doubles around a ring, {milliseconds:.2f} ms a round"
    )
