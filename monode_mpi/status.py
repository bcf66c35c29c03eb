"""python -m monode_mpi.status FOLDER"""

import sys
from collections.abc import Sequence
from pathlib import Path

from monode_mpi.core.errors import EXIT_FAILURE
from monode_mpi.core.words import show
from monode_mpi.mpi.guard import abort_on_error
from monode_mpi.results.folder import is_in_use
from monode_mpi.results.status_file import has_died, load_status, status_text
from monode_mpi.settings.flags import Parser


def main(argv: Sequence[str] | None = None) -> int:
    parser = Parser(
        "status",
        "Tells how far a run or a stream is: its stage, the rows at each site, its\n"
        "score and its traffic. Programs can read the same in FOLDER/status.json.\n"
        "It exits with 1 for a job that has died.",
    )
    parser.add_argument("folder", type=Path, help="the job's --out")
    with abort_on_error():
        folder = parser.parse(sys.argv[1:] if argv is None else argv)["folder"].expanduser()
        is_running = is_in_use(folder)  # First, or a job that ends just now would seem dead.
        status = load_status(folder)
        show(status_text(status, folder, is_running) + "\n", sys.stdout)
    return EXIT_FAILURE if has_died(status, is_running) else 0


if __name__ == "__main__":
    sys.exit(main())
