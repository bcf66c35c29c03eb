"""[mpirun -n N] python -m monode_mpi.doctor"""

import os
import sys

from monode_mpi.network.guard import abort_on_error
from monode_mpi.network.launcher import THREAD_VARIABLES, default_to_one_thread


def main() -> int:
    thread_settings = {name: os.environ[name] for name in THREAD_VARIABLES if name in os.environ}
    default_to_one_thread()
    with abort_on_error():
        from monode_mpi.experiment.arguments import Parser
        from monode_mpi.experiment.diagnosis import diagnose

        Parser("doctor", "Checks the MPI set-up. Run it alone, or as you would start a job.").parse(
            sys.argv[1:]
        )
        findings = diagnose(thread_settings)
        for finding in findings:
            print(f"{finding.verdict:<8}{finding.subject}: {finding.detail}")
            if finding.verdict != "ok":
                print(f"{'':<8}remedy: {finding.remedy}")
        return int(any(finding.verdict == "problem" for finding in findings))


if __name__ == "__main__":
    sys.exit(main())
