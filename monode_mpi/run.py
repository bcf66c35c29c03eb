"""mpirun -n AGENTS python -m monode_mpi.run [flags]"""

import gc
import sys
from collections.abc import Sequence

from monode_mpi.mpi.guard import StopSignals, abort_on_error
from monode_mpi.mpi.launcher import default_to_one_thread


def main(argv: Sequence[str] | None = None) -> int:
    stop_requested = StopSignals()
    default_to_one_thread()
    sys.stdout.reconfigure(errors="replace")  # type: ignore[union-attr]
    with abort_on_error():
        gc.disable()
        from monode_mpi.runtime.command import run_command  # Loads numpy, so it comes last.

        gc.freeze()  # Searching fresh modules for garbage only slows every rank's start.
        gc.enable()
        return run_command(sys.argv[1:] if argv is None else argv, stop_requested)


if __name__ == "__main__":
    sys.exit(main())
