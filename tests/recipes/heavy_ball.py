import numpy as np

from monode_mpi import Agent


class HeavyBall(Agent):
    """Decentralized gradient descent with momentum.

    Args:
        momentum: The share of its last move that an agent keeps.
    """

    saved = ("x", "move")
    goals = ("minimize",)

    def __init__(self, network, constraint, horizon=None, *, momentum=0.5, seed=0):
        super().__init__(network, constraint, horizon, goal="minimize", seed=seed)
        self.momentum = momentum
        self.x, self.move = self.constraint.some_point(), np.zeros(self.dimension)

    def choose(self):
        return self.x

    def learn(self, function):
        self.move = self.momentum * self.move - 0.1 * self.cost_gradient(function, self.x)
        self.x = self.constraint.project(self.x + self.move).copy()
        self.network.mix(self.x)
