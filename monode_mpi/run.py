"""mpirun -n AGENTS python -m monode_mpi.run [flags]"""

import gc
import signal
import sys

from monode_mpi.network.guard import abort_on_error
from monode_mpi.network.launcher import default_to_one_thread


def main() -> int:
    signals: list[int] = []
    signal.signal(signal.SIGUSR1, lambda number, _: signals.append(number))
    default_to_one_thread()
    sys.stdout.reconfigure(errors="replace")  # type: ignore[union-attr]
    with abort_on_error():
        gc.disable()
        from monode_mpi.experiment.job import run_job  # Loads numpy, so it comes last.

        gc.freeze()  # Searching fresh modules for garbage only slows every rank's start.
        gc.enable()
        return run_job(sys.argv[1:], stop_requested=lambda: bool(signals))


if __name__ == "__main__":
    sys.exit(main())
