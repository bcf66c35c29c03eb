"""Your own set, run and evaluated by the command.

    mpirun -n 4 python -m monode_mpi.run --problem examples/own_set.py:problem --horizon 1000

The agents fit a rising curve to noisy samples of it.
"""

import numpy as np

from monode_mpi import Problem


class RisingCurves:
    """{x : 0 <= x_1 <= ... <= x_d <= 1}. Its vertices are steps from 0 to 1."""

    def __init__(self, dimension):
        self.dimension = dimension

    def minimize_linear(self, direction):
        cost_of_step_at = np.append(direction[::-1].cumsum()[::-1], 0)
        return (np.arange(self.dimension) >= cost_of_step_at.argmin()).astype(float)


class SquaredError:
    def __init__(self, sample):
        self.sample = sample

    def value(self, x):
        return np.mean((x - self.sample) ** 2)

    def gradient(self, x):
        return 2 * (x - self.sample) / len(x)


def problem(context):
    curve = np.linspace(0, 1, context.options.get("points", 30)) ** 3

    def samples():
        while True:
            yield SquaredError(context.rng.normal(curve, 0.1))

    return Problem(samples(), RisingCurves(len(curve)), goal="minimize", horizon=1000)
