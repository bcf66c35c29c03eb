"""The squared error."""

import numpy as np

from monode_mpi.core.vectors import Array, Vector
from monode_mpi.losses.loss import Labels, Loss


class Squared(Loss):
    """(output - y)^2 / 2, for a standardized y."""

    is_quadratic = True

    def __init__(self, labels: Labels) -> None:
        super().__init__(labels)
        self.centre, self.scale = labels.mean, labels.deviation

    def losses(self, outputs: Array, labels: Vector) -> Array:
        return np.asarray((outputs[0] - labels) ** 2 / 2)

    def slopes(self, outputs: Array, labels: Vector) -> Array:
        return outputs - labels

    def curvature(self, mean_loss: float) -> float:
        return 1.0
