"""The loss of linear models on the rows of all sites, and the shape of those rows.

Weights are outputs by models by features. The last feature is the intercept.
"""

from typing import Any, NamedTuple

import numpy as np

from monode_mpi.core.vectors import Array, Indices, Vector
from monode_mpi.data.rows import DenseRows, Rows
from monode_mpi.losses.loss import Loss
from monode_mpi.solvers.pooling import Sites

# With more features than this, their products would be too many to send and to diagonalize.
MOST_PAIRED_FEATURES = 500
# Sparse rows with fewer cells are made dense, which spares the rank the import of scipy.
FEW_CELLS = 2**21
CELLS_AT_ONCE = 2**17
FAR_DEVIATIONS = 1000


class RowBlock(NamedTuple):
    # An array, or a sparse matrix of scipy.
    features: Any
    labels: Vector
    # Each row's place among its site's when they are sorted by label.
    places: Indices
    row_weights: Vector | None

    def weighted(self, by_row: Any) -> Any:
        """Its last axis is that of the rows."""
        return by_row if self.row_weights is None else by_row * self.row_weights


class LossAndGradient(NamedTuple):
    """Means over all rows, in which a row that is left out counts as 0."""

    loss: float
    gradient: Array
    left_out_loss: float


class PooledLoss:
    def __init__(
        self, loss: Loss, rows: Rows, row_weights: Vector | None, width: int, sites: Sites
    ) -> None:
        self.loss, self.width, self.own_rows = loss, width, len(rows) or 1
        self.sites, self.rows, self.row_share = sites, sites.rows, sites.share / self.own_rows
        places = sites.tree.rank + rows.labels.argsort(kind="stable").argsort()
        is_dense = isinstance(rows, DenseRows) or len(rows) * width <= FEW_CELLS
        at_once = max(256, CELLS_AT_ONCE // width) if is_dense else 2**14
        self.shift = np.zeros(width)
        self.blocks: list[RowBlock] = []
        for first in range(0, len(rows), at_once):
            some = rows.between(first, first + at_once)
            features = some.dense(width) if is_dense else _compressed(some, width)
            span = slice(first, first + at_once)
            own_weights = None if row_weights is None else row_weights[span]
            self.blocks.append(RowBlock(features, some.labels, places[span], own_weights))

    def evaluate(self, weights: Array) -> LossAndGradient:
        return self.added_up(self.own_term(weights))

    def added_up(self, own: LossAndGradient, quanta: Vector | None = None) -> LossAndGradient:
        """With a quantum for each feature, the gradient travels as whole numbers of these."""
        sent = own.gradient[:-1] if self.loss.slopes_sum_to_zero else own.gradient
        if quanta is not None:
            sent = np.rint(sent / quanta) + 0.0
        gradient, losses = self.sites.tree.totals(sent, np.array([own.loss, own.left_out_loss]))
        if quanta is not None:
            gradient = gradient * quanta
        if self.loss.slopes_sum_to_zero:
            gradient = np.concatenate((gradient, -gradient.sum(axis=0, keepdims=True)))
        return LossAndGradient(float(losses[0]), gradient, float(losses[1]))

    def own_term(self, weights: Array, folds: int = 0) -> LossAndGradient:
        """Model m leaves out the rows whose place is m more than a multiple of `folds`."""
        flat, models = weights.reshape(-1, self.width), np.arange(weights.shape[1])[:, np.newaxis]
        gradient, whole, left_out = np.zeros(flat.shape), 0.0, 0.0
        for block in self.blocks:
            features, labels, places, _ = block
            outputs = (flat @ features.T).reshape(*weights.shape[:2], -1)
            losses, slopes = map(block.weighted, self.loss.losses_and_slopes(outputs, labels))
            whole += losses.sum()
            if folds:
                is_left_out = places % folds == models
                left_out += np.vdot(losses, is_left_out)
                slopes *= ~is_left_out
            gradient += slopes.reshape(len(flat), -1) @ features
        share, by_weight = self.row_share, gradient.reshape(weights.shape)
        return LossAndGradient(share * (whole - left_out), share * by_weight, share * left_out)

    def moments(self) -> tuple[Vector, Array]:
        """The features' means, and their covariances; of too many features, only the variances.

        A feature that lies far from 0 would lose its digits in every product. It is moved by
        `shift`, here and in all that follows.
        """
        means, covariances = self._moments()
        is_far = _diagonal(covariances) < (means / FAR_DEVIATIONS) ** 2
        if not is_far.any():
            return means, covariances
        self.shift = np.append(means * is_far, 0)
        self.blocks = [b._replace(features=_shifted(b.features, self.shift)) for b in self.blocks]
        means, covariances = self._moments()
        varies = _diagonal(covariances) > (1e-14 * self.shift[:-1]) ** 2
        return means, covariances * (np.outer(varies, varies) if covariances.ndim == 2 else varies)

    def _moments(self) -> tuple[Vector, Array]:
        is_paired = self.width <= MOST_PAIRED_FEATURES + 1
        sums = np.zeros(self.width)
        products = np.zeros((self.width, self.width) if is_paired else self.width)
        for block in self.blocks:
            features, weighted = block.features, block.weighted(block.features.T)
            sums += weighted.T.sum(axis=0)
            products += weighted @ features if is_paired else (weighted.T * features).sum(axis=0)
        upper = np.triu_indices(self.width - 1 if is_paired else 0)
        sent = products[upper] if is_paired else products[:-1]
        means, squares = self.sites.tree.totals(self.row_share * sums[:-1], self.row_share * sent)
        if not is_paired:
            return means, squares - means**2
        square = np.empty((len(means), len(means)))
        square[upper] = squares
        square.T[upper] = squares
        return means, square - np.outer(means, means)


def _diagonal(covariances: Array) -> Vector:
    return covariances.diagonal() if covariances.ndim == 2 else covariances


def _shifted(features: Any, shift: Vector) -> Any:
    if isinstance(features, np.ndarray):
        return features - shift
    from scipy.sparse import csr_array

    return features - csr_array(np.ones((features.shape[0], 1))) @ csr_array(shift[np.newaxis])


def _compressed(rows: Rows, width: int) -> Any:
    from scipy.sparse import csr_array

    return csr_array((rows.values, rows.columns, rows.starts), shape=(len(rows), width))
