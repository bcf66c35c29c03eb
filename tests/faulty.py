"""A problem for `--problem faulty:problem` in which ranks misbehave as --options asks."""

import os
import time
from pathlib import Path
from types import SimpleNamespace

import numpy as np

from monode_mpi import L2Ball, Problem

from helpers import Distance


def problem(context):
    options = context.options
    is_faulty = context.rank == options.get("rank", context.rank)

    def functions():
        for step in range(1, options.get("length", 10**6) + 1):
            function = Distance(context.rng.normal(size=3))
            if is_faulty and step == options.get("step"):
                Path("struck").write_text(str(os.getpid()))
                function = FAULTS[options["fault"]]()
            if options.get("gradient_only"):
                function = SimpleNamespace(gradient=function.gradient)
            yield function

    return Problem(functions(), L2Ball(3, 1 + context.rank * options.get("spread", 0)), "minimize")


FAULTS = {
    "raise": lambda: 1 / 0,
    "sleep": lambda: time.sleep(3600),
    "nan": lambda: Distance([np.nan] * 3),
    "value only": lambda: SimpleNamespace(value=sum),
    "shape": lambda: SimpleNamespace(gradient=lambda x: x[:2]),
}
