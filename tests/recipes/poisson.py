import numpy as np

from monode_mpi.core.errors import require
from monode_mpi.losses.loss import LOG, Loss
from monode_mpi.problems.supervised import model_problem


class Poisson(Loss):
    """Half the Poisson deviance of a count, whose expected value is exp(output)."""

    link = LOG

    def encoded(self, labels):
        require((labels >= 0).all(), "a count cannot be negative")
        return labels

    def losses(self, outputs, labels):
        least = labels - labels * np.log(np.maximum(labels, 1e-300))
        return expected(outputs[0]) - labels * outputs[0] - least

    def slopes(self, outputs, labels):
        return expected(outputs) - labels

    def curvature(self, mean_loss):
        return self.labels.mean


def expected(outputs):
    return np.exp(np.minimum(outputs, 50))  # A line search may try very large outputs.


poisson = model_problem(Poisson)
