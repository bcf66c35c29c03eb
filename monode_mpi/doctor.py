"""[mpirun -n N] python -m monode_mpi.doctor"""

import os
import sys
from collections.abc import Sequence

from monode_mpi.mpi.guard import abort_on_error
from monode_mpi.mpi.launcher import THREAD_VARIABLES, default_to_one_thread


def main(argv: Sequence[str] | None = None) -> int:
    thread_settings = {name: os.environ[name] for name in THREAD_VARIABLES if name in os.environ}
    default_to_one_thread()
    with abort_on_error():
        from monode_mpi.runtime.diagnosis import diagnose
        from monode_mpi.settings.flags import Parser

        Parser("doctor", "Checks the MPI set-up. Run it alone, or as you would start a job.").parse(
            sys.argv[1:] if argv is None else argv
        )
        findings = diagnose(thread_settings)
        for finding in findings:
            print(f"{finding.verdict:<8}{finding.subject}: {finding.detail}")
            if finding.verdict != "ok":
                print(f"{'':<8}remedy: {finding.remedy}")
        return int(any(finding.verdict == "problem" for finding in findings))


if __name__ == "__main__":
    sys.exit(main())
