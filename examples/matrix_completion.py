"""Online matrix completion over the nuclear-norm ball, where a projection would need a full SVD.

    mpirun -n 4 python examples/matrix_completion.py

Each agent sees entries from its own rows of a rank-2 matrix, and learns all of the matrix.
"""

import numpy as np

from monode_mpi import MonodeFrankWolfe, Network, NuclearBall, abort_on_error

SHAPE, STEPS, ENTRIES_PER_STEP = (20, 30), 2000, 40


class SquaredErrorOnEntries:
    def __init__(self, places, values):
        self.places, self.values = places, values

    def gradient(self, x):
        return np.bincount(self.places, x[self.places] - self.values, minlength=len(x))


shared = np.random.default_rng(0)
truth = shared.normal(size=(SHAPE[0], 2)) @ shared.normal(size=(2, SHAPE[1]))

with abort_on_error():
    network = Network("ring")
    ball = NuclearBall(SHAPE, radius=np.linalg.norm(truth, "nuc"))
    agent = MonodeFrankWolfe(network, ball, STEPS, goal="minimize")
    own_places = np.arange(truth.size).reshape(SHAPE)[network.rank :: network.size].ravel()
    rng = np.random.default_rng([1, network.rank])
    for _ in range(STEPS):
        x = agent.decide()
        places = rng.choice(own_places, ENTRIES_PER_STEP)
        agent.observe(SquaredErrorOnEntries(places, truth.ravel()[places]))
    if network.rank == 0:
        print(f"relative error {np.linalg.norm(x - truth.ravel()) / np.linalg.norm(truth):.3f}")
