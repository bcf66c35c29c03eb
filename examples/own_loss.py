"""Your own loss on a live stream, in your own loop.

    mpirun -n 4 python examples/own_loss.py

Each agent is a sensor with a bias and occasional wild readings. Together they find the source.
"""

from itertools import islice

import numpy as np

from monode_mpi import L2Ball, MonodeFrankWolfe, Network, abort_on_error

SOURCE = np.array([1.0, -2.0, 0.5])


class Huber:
    """Quadratic near the reading and linear far from it. Learning needs only the gradient."""

    def __init__(self, reading):
        self.reading = reading

    def gradient(self, x):
        return np.clip(x - self.reading, -1, 1)


def readings(rank):
    rng = np.random.default_rng(rank)
    bias = 0.3 * (-1) ** rank
    while True:
        yield Huber(SOURCE + bias + 0.2 * rng.standard_t(2, size=3))


with abort_on_error():
    network = Network("ring")
    agent = MonodeFrankWolfe(network, L2Ball(3, radius=3), goal="minimize", blocks="growing")
    for loss in islice(readings(network.rank), 3000):
        x = agent.decide()
        agent.observe(loss)
    if network.rank == 0:
        print(f"estimate {x.round(2)}, error {np.linalg.norm(x - SOURCE):.3f}")
