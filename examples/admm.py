"""Linearized decentralized ADMM (Ling, Shi, Wu and Ribeiro, 2015), on `Network.exchange`.

    monode run --agents 10 --graph ring --problem least-squares --batch-size all --set none \
        --algorithm examples/admm.py:ADMM

A step sends each neighbour one vector, which is 8 bytes for each coordinate.
"""

import numpy as np

from monode_mpi import Agent


class ADMM(Agent):
    """With d = sum over the neighbours j of (x - x^j):

        dual <- dual + pull * d
        x    <- project(x - (g + dual + pull * d) / (2 * pull * degree + curvature))

    Args:
        pull: The weight of disagreeing with a neighbour.
        curvature: At least the greatest second derivative of an agent's loss.
    """

    saved = ("x", "dual")
    goals = ("minimize",)

    def __init__(self, network, constraint, horizon=None, *, pull=1.0, curvature=5.0, **shared):
        super().__init__(network, constraint, horizon, pull=pull, curvature=curvature, **shared)
        self.pull, self.inertia = pull, 2 * pull * len(network.neighbours) + curvature
        self.x, self.dual = self.constraint.some_point(), np.zeros(self.dimension)

    def choose(self):
        return self.x

    def learn(self, function):
        heard = self.network.exchange(dict.fromkeys(self.network.neighbours, self.x))
        apart = self.pull * sum(self.x - other for other in heard.values())
        self.dual = self.dual + apart
        slope = self.cost_gradient(function, self.x) + self.dual + apart
        self.x = self.constraint.project(self.x - slope / self.inertia)
