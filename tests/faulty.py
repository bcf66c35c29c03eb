"""A problem for `--problem faulty:problem` in which ranks misbehave as --options asks."""

import os
import time
from itertools import count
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


def slow_baseline(context):
    """Learning is quick. The first search for the baseline then takes minutes."""
    is_first_try, calls = not Path("struck").exists(), count()

    class Slow(Distance):
        def gradient(self, x):
            if is_first_try and next(calls) > 9:
                Path("struck").touch()
                time.sleep(0.05)
            return super().gradient(x)

    functions = [Slow(context.rng.normal(size=3)) for _ in range(9)]
    return Problem(
        functions,
        SimpleNamespace(dimension=3, minimize_linear=L2Ball(3, 9).minimize_linear),
        "minimize",
    )


def dying_twice(context):
    def functions():
        for step in count(1):
            if context.rank == 1 and step in (5, 7) and not Path(f"died-{step}").exists():
                Path(f"died-{step}").touch()
                os.kill(os.getpid(), 9)
            yield Distance(context.rng.normal(size=3))

    return Problem(functions(), L2Ball(3, 1), "minimize")
