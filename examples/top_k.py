"""CHOCO-SGD with a top-k compressor (Koloskova, Stich and Jaggi, 2019), on `Network.exchange`.

    monode run --agents 10 --graph ring --problem least-squares --batch-size all --set none \
        --algorithm examples/top_k.py:TopK --entries 5

A step sends each neighbour k entries, each as an index and a value of 4 bytes. No link may fail.
"""

import numpy as np

from monode_mpi import Agent


class TopK(Agent):
    """An agent sends the largest entries by which x differs from what its neighbours know of it.

    Args:
        entries: k.
        step_size: Of the gradient step.
        mixing_rate: How far x moves toward what is known of the neighbours.
    """

    saved = ("x", "known", "mixed")
    goals = ("minimize",)

    def __init__(
        self, network, constraint, horizon=None, *,
        entries: int = 5, step_size=0.03, mixing_rate=0.2, **shared,
    ):  # fmt: skip
        super().__init__(network, constraint, horizon, entries=entries, **shared)
        self.entries, self.step_size, self.mixing_rate = entries, step_size, mixing_rate
        self.x = self.constraint.some_point()
        # What the neighbours know of x, and the W-weighted sum of what is known of each agent.
        self.known, self.mixed = np.zeros((2, self.dimension))

    def choose(self):
        return self.x

    def learn(self, function):
        network = self.network
        x = self.x - self.step_size * self.cost_gradient(function, self.x)
        largest = np.argsort(-np.abs(x - self.known))[: self.entries]
        own = np.array([largest, (x - self.known)[largest]], dtype=np.float32)
        heard = network.exchange(dict.fromkeys(network.neighbours, own))
        self.known[largest] += own[1]
        messages = [own, *(heard[neighbour] for neighbour in network.neighbours)]
        for weight, (indices, values) in zip(network.weights, messages, strict=True):
            self.mixed[indices.astype(int)] += weight * values
        self.x = self.constraint.project(x + self.mixing_rate * (self.mixed - self.known))
