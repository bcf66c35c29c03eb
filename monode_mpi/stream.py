"""mpirun -n AGENTS python -m monode_mpi.stream [flags]"""

import signal
import sys
from collections.abc import Sequence

from monode_mpi.mpi.guard import StopSignals, abort_on_error
from monode_mpi.mpi.launcher import default_to_one_thread


def main(argv: Sequence[str] | None = None) -> int:
    stop_requested = StopSignals(signal.SIGTERM)
    default_to_one_thread()
    with abort_on_error():
        # It loads numpy, so it comes last.
        from monode_mpi.streaming.stream_command import stream_command

        return stream_command(sys.argv[1:] if argv is None else argv, stop_requested)


if __name__ == "__main__":
    sys.exit(main())
