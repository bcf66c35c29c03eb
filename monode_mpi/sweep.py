"""python -m monode_mpi.sweep FILE.toml [flags]"""

import sys
from collections.abc import Sequence
from pathlib import Path

from monode_mpi.core.errors import require
from monode_mpi.core.words import printable
from monode_mpi.mpi.guard import abort_on_error
from monode_mpi.mpi.launcher import detect_launch
from monode_mpi.runtime.registry import explained_rules
from monode_mpi.settings.flags import Parser
from monode_mpi.sweeping.launching import describe, run_sweep
from monode_mpi.sweeping.plan import read_plan


def main(argv: Sequence[str] | None = None) -> int:
    parser = Parser(
        "sweep",
        "Does a grid of runs and tabulates them. Any flag of the run command, such as\n"
        "--data, applies to all of them; --out names the sweep's folder.\n\n"
        "example:\n  monode sweep configs/quick.toml --backend simulated",
    )
    parser.add_argument("file", type=Path, help="the sweep's TOML file")
    parser.add_argument("--launcher", help='such as "srun --mpi=pmi2 -n {agents}"')
    parser.add_argument("--backend", choices=("mpi", "simulated"), help="by default, mpi")
    parser.add_argument("--index", type=int, help="do only this run, counted from 0")
    parser.add_argument("--list", action="store_true", help="show the runs and their indices")
    parser.add_settings(explained_rules(), hidden=True)
    with abort_on_error():
        flags = parser.parse(sys.argv[1:] if argv is None else argv)
        path, index, only_list = map(flags.pop, ("file", "index", "list"))
        launcher, backend = flags.pop("launcher"), flags.pop("backend")
        launch = detect_launch()
        require(
            not launch or launch.size == 1, "a sweep starts its own jobs; run it without mpirun"
        )
        require("overwrite" not in flags, "a sweep keeps its finished runs; choose another --out")
        flags.pop("resume", None)  # It always does.
        plan = read_plan(path, flags, launcher, backend)
        if only_list:
            for number, cell in enumerate(plan.cells):
                print(number, printable(describe(cell)))
            return 0
        indices = range(len(plan.cells))
        require(index is None or index in indices, f"--index must be from 0 to {indices[-1]}")
        return run_sweep(plan, indices if index is None else [index])


if __name__ == "__main__":
    sys.exit(main())
