"""Loading and starting the MPI library."""

from __future__ import annotations

import sys
from typing import TYPE_CHECKING

from monode_mpi.core.errors import InputError
from monode_mpi.mpi.launcher import require_launchable, require_matching_launcher

if TYPE_CHECKING:
    from mpi4py import MPI


def world(threaded: bool = True) -> MPI.Intracomm:
    """All ranks of the job. The first call initializes MPI, with locks if it is `threaded`."""
    import mpi4py

    if "mpi4py.MPI" not in sys.modules:
        # Under a foreign launcher MPI may crash as it starts, so look at the library first.
        mpi4py.rc.initialize, mpi4py.rc.finalize = False, True
    try:
        from mpi4py import MPI
    except (ImportError, RuntimeError) as error:
        raise InputError(
            f"no MPI library could be loaded ({str(error).splitlines()[0]}); "
            "load your cluster's MPI module, or run: pip install mpich. Without MPI, --agents N "
            "simulates N agents"
        ) from None
    if not MPI.Is_initialized():
        require_launchable(MPI.Get_library_version())
        MPI.Init_thread(MPI.THREAD_MULTIPLE if threaded else MPI.THREAD_FUNNELED)
    require_matching_launcher(MPI.COMM_WORLD.size)
    return MPI.COMM_WORLD


def library_version() -> str:
    from mpi4py import MPI

    return " ".join(MPI.Get_library_version().strip("\0").splitlines()[0].split(",")[0].split())
