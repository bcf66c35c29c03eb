"""Your own algorithm: decentralized online gradient descent.

    monode run --agents 10 --problem logistic --step-size 0.5 \
        --algorithm examples/own_algorithm.py:GradientDescent
"""

from monode_mpi import Agent


class GradientDescent(Agent):
    """x <- project(sum_j W_ij x^j - step_size / sqrt(t) * gradient)

    Args:
        step_size: The length of the first step.
    """

    saved = ("x",)

    def __init__(self, network, constraint, horizon=None, *, step_size=1.0, **shared):
        super().__init__(network, constraint, horizon, step_size=step_size, **shared)
        self.step_size = step_size
        self.x = self.constraint.some_point()

    def choose(self):
        return self.x

    def learn(self, function):
        gradient = self.cost_gradient(function, self.x)
        self.network.mix(self.x)
        self.x = self.constraint.project(
            self.x - self.step_size / (self.step + 1) ** 0.5 * gradient
        )
