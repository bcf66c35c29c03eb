"""python -m monode_mpi.report FOLDER"""

import sys
from collections.abc import Sequence
from pathlib import Path

from monode_mpi.core.words import printable
from monode_mpi.mpi.guard import abort_on_error
from monode_mpi.settings.flags import Parser
from monode_mpi.sweeping.ledger import MANIFEST


def main(argv: Sequence[str] | None = None) -> int:
    parser = Parser("report", "Writes one HTML page, and its figures as PNG and PDF.")
    parser.add_argument("folder", type=Path, help="of a run or of a sweep")
    parser.add_argument("--out", type=Path, help="where to write; by default, into the folder")
    with abort_on_error():
        flags = parser.parse(sys.argv[1:] if argv is None else argv)
        from monode_mpi.reporting.of_run import report_run
        from monode_mpi.reporting.of_sweep import report_sweep

        folder = flags["folder"]
        report = report_sweep if (folder / MANIFEST).exists() else report_run
        print(printable(str(report(folder, flags["out"] or folder))))
    return 0


if __name__ == "__main__":
    sys.exit(main())
