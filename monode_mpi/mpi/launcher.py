"""What the launcher's environment says about the job. Imports neither numpy nor MPI."""

import os
import sys
from typing import NamedTuple

from monode_mpi.core.errors import InputError

THREAD_VARIABLES = (
    "OMP_NUM_THREADS",
    "OPENBLAS_NUM_THREADS",
    "MKL_NUM_THREADS",
    "VECLIB_MAXIMUM_THREADS",
)
OPEN_MPI = "Open MPI's mpirun"
# Innermost first: an mpirun inside a Slurm job leaves Slurm's variables in place. SLURM_NTASKS
# is absent on purpose, since one plain process in a batch allocation is a legitimate job.
LAUNCHERS = (
    (OPEN_MPI, "OMPI_COMM_WORLD_SIZE", "OMPI_COMM_WORLD_RANK"),
    ("a PMI launcher (MPICH's mpirun, or srun --mpi=pmi2)", "PMI_SIZE", "PMI_RANK"),
    ("srun", "SLURM_STEP_NUM_TASKS", "SLURM_PROCID"),
)
# Of launchers that do not tell the job's size: Cray's two, and MVAPICH's.
OTHER_RANK_VARIABLES = ("PALS_RANKID", "ALPS_APP_PE", "MV2_COMM_WORLD_RANK")


class Launch(NamedTuple):
    launcher: str
    size: int
    rank: int


def is_launched() -> bool:
    return bool(detect_launch()) or any(name in os.environ for name in OTHER_RANK_VARIABLES)


def detect_launch() -> Launch | None:
    if os.environ.get("MONODE_IGNORE_LAUNCHER"):
        return None
    for launcher, size_variable, rank_variable in LAUNCHERS:
        size, rank = os.environ.get(size_variable, ""), os.environ.get(rank_variable, "")
        # A shell from `srun --pty` has the variables of a step, but only one process runs in it.
        is_shell = launcher == "srun" and "SLURM_PTY_PORT" in os.environ
        if size.isdigit() and rank.isdigit() and not is_shell:
            return Launch(launcher, int(size), int(rank))
    return None


def require_launchable(library: str) -> None:
    """`library` is MPI's own description of itself, which for MPICH lists how it was built."""
    launch = detect_launch()
    is_plain_mpich = library.startswith("MPICH") and "pmix" not in library.lower()
    if launch and launch.launcher == OPEN_MPI and is_plain_mpich:
        raise _mismatch(f"{OPEN_MPI} cannot start MPICH")


def require_matching_launcher(world_size: int) -> None:
    """A foreign launcher silently gives each process a world of its own."""
    launch = detect_launch()
    if launch and launch.size > 1 and world_size == 1:
        raise _mismatch(f"{launch.launcher} started {launch.size} processes, but each is alone")


def _mismatch(symptom: str) -> InputError:
    return InputError(
        f"the launcher and the MPI library do not match: {symptom}. Use the mpirun that came with "
        "the library, or srun --mpi=pmi2 (MPICH) or --mpi=pmix (Open MPI). If this is one process "
        "in an interactive shell, set MONODE_IGNORE_LAUNCHER=1"
    )


def default_to_one_thread() -> None:
    """Ranks already fill the cores. Works only before numpy is loaded."""
    if not any(variable in os.environ for variable in THREAD_VARIABLES):
        os.environ.update(dict.fromkeys(THREAD_VARIABLES, "1"))


def usable_cores() -> frozenset[int]:
    if sys.platform == "linux":
        return frozenset(os.sched_getaffinity(0))
    return frozenset(range(os.cpu_count() or 1))


def find_program(name: str) -> str | None:
    """Looks beside the interpreter first, where an MPI wheel puts its mpirun."""
    from shutil import which

    return which(name, path=os.path.dirname(sys.executable)) or which(name)  # noqa: PTH120
