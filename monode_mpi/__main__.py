"""monode COMMAND [flags], or python -m monode_mpi COMMAND [flags]"""

import sys
from importlib import import_module

from monode_mpi import __version__
from monode_mpi.core.errors import EXIT_BAD_INPUT, suggestion
from monode_mpi.core.words import say

COMMANDS = {
    "run": "learn from your data, on MPI ranks or with simulated agents",
    "stream": "learn from rows as they arrive, and keep the answer on disk",
    "status": "tell how far a run or a stream is",
    "sweep": "do a grid of runs, and tabulate them",
    "report": "draw a run or a sweep as one HTML page",
    "predict": "apply a learned model to new rows",
    "doctor": "check the MPI set-up",
}


def main() -> int:
    command, *flags = sys.argv[1:] or ["--help"]
    if command in COMMANDS:
        return int(import_module(f"monode_mpi.{command}").main(flags))
    if command == "--version":
        print(__version__)
    elif command in ("-h", "--help"):
        print("usage: monode COMMAND [flags]\n")
        print("\n".join(f"  {name:<9}{purpose}" for name, purpose in COMMANDS.items()))
        print("\nEach command has its own --help. To begin: monode run --agents 10")
    else:
        known = f"the commands are {', '.join(COMMANDS)}"
        say(f"error: unknown command {command}; {known}{suggestion(command, COMMANDS)}")
        return EXIT_BAD_INPUT
    return 0


if __name__ == "__main__":
    sys.exit(main())
