"""Norm balls around the origin."""

import numpy as np

from monode_mpi.constraints.constraint import positive
from monode_mpi.constraints.polytopes import Simplex
from monode_mpi.core.errors import require, require_whole
from monode_mpi.core.randomness import Purpose, generator
from monode_mpi.core.vectors import Matrix, Vector

# With fewer rows or columns than this, a dense eigensolver beats Lanczos.
LANCZOS_FROM = 100


class Ball:
    def __init__(self, dimension: int, radius: float) -> None:
        require_whole("the dimension", dimension)
        self.dimension = dimension
        self.radius = positive(radius, "the radius")


class L1Ball(Ball):
    """{x : sum |x| <= radius}"""

    def minimize_linear(self, direction: Vector) -> Vector:
        steepest = np.abs(direction).argmax()
        vertex = np.zeros(self.dimension)
        vertex[steepest] = -self.radius * np.sign(direction[steepest])
        return vertex

    def project(self, point: Vector) -> Vector:
        sizes = np.abs(point)
        if sizes.sum() <= self.radius:
            return point.copy()
        return np.copysign(Simplex(self.dimension, self.radius).project(sizes), point)


class L2Ball(Ball):
    """{x : |x| <= radius}"""

    def minimize_linear(self, direction: Vector) -> Vector:
        if not direction.any():
            return np.zeros(self.dimension)
        scaled: Vector = direction / np.abs(direction).max()  # Squares must not underflow.
        return scaled * (-self.radius / float(np.linalg.norm(scaled)))

    def project(self, point: Vector) -> Vector:
        return point * (self.radius / max(self.radius, float(np.linalg.norm(point))))


class NuclearBall(Ball):
    """Matrices, flattened by rows, whose singular values sum to at most `radius`.

    The linear minimizer needs one singular pair. There is no projection, which would need all.
    """

    def __init__(self, shape: tuple[int, int], radius: float) -> None:
        require(np.shape(shape) == (2,), f"the shape must be (rows, columns), not {shape!r}")
        for side in shape:
            require_whole("each side of the shape", side)
        super().__init__(shape[0] * shape[1], radius)
        self.shape = (shape[0], shape[1])

    def minimize_linear(self, direction: Vector) -> Vector:
        if not direction.any():
            return np.zeros(self.dimension)
        matrix = direction.reshape(self.shape) / np.abs(direction).max()
        is_wide = self.shape[0] < self.shape[1]
        tall = matrix.T if is_wide else matrix
        right = _top_right_singular_vector(tall)
        left = tall @ right
        vertex = np.outer(left * (-self.radius / np.linalg.norm(left)), right)
        return (vertex.T if is_wide else vertex).ravel()


def _top_right_singular_vector(tall: Matrix) -> Vector:
    columns = tall.shape[1]
    if columns < LANCZOS_FROM:
        from scipy.linalg import eigh

        return np.asarray(eigh(tall.T @ tall, subset_by_index=(columns - 1, columns - 1))[1][:, 0])
    from scipy.sparse.linalg import svds

    start = generator(0, Purpose.PROBE).standard_normal(int(columns))
    return np.asarray(svds(tall, k=1, v0=start)[2][0])
