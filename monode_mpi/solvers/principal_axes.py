"""The principal axes of the pooled features, in which a linear model is quick to fit."""

import numpy as np

from monode_mpi.core.vectors import Array, Matrix, Vector

# If the features' variances differ by more than this factor, the small ones need extra care.
GRADED = 1e8
# Rounding leaves no variance exactly 0, and none below this share of the largest means anything.
LEAST_VARIANCE = 1e-13


class PrincipalAxes:
    """Coordinates in which the features are centred, and the penalty is a plain sum of squares.

    Args:
        covariances: A matrix, or for many features only its diagonal.
        units: Feature j is penalized as if it had been divided by units[j]. With 0 it is unused.
    """

    def __init__(self, means: Vector, covariances: Array, units: Vector) -> None:
        self.is_diagonal = covariances.ndim == 2
        by_feature = covariances.diagonal() if self.is_diagonal else covariances
        is_used = (units > 0) & (by_feature > 0)
        self._means = means
        self._scales = np.divide(1, units, out=np.zeros(len(units)), where=is_used)
        variances = by_feature * self._scales**2
        self.least_feature_variance = float(variances[is_used].min()) if is_used.any() else 1.0
        self.is_graded = bool(variances.max() > GRADED * self.least_feature_variance)
        self._axes: Matrix | None = None
        if self.is_diagonal:
            scaled = covariances * np.outer(self._scales, self._scales)
            variances, self._axes = _graded_axes(scaled) if self.is_graded else _axes(scaled)
        # Along each axis; last, the intercept's.
        self.variances = np.append(np.where(variances > 0, variances, self._floor), 1.0)
        self.is_penalized = np.append(np.ones(len(units)), 0.0)

    @property
    def _floor(self) -> float:
        return LEAST_VARIANCE * self.least_feature_variance

    def weights(self, point: Array) -> Array:
        turned = point[..., :-1] if self._axes is None else point[..., :-1] @ self._axes.T
        weights = np.empty(point.shape)
        weights[..., :-1] = turned * self._scales
        weights[..., -1] = point[..., -1] - weights[..., :-1] @ self._means
        return weights

    def pulled_back(self, gradient: Array) -> Array:
        """A gradient by the weights, or rows of features, in these coordinates."""
        pulled = np.array(gradient)
        pulled[..., :-1] -= gradient[..., -1:] * self._means
        pulled[..., :-1] *= self._scales
        if self._axes is not None:
            pulled[..., :-1] = pulled[..., :-1] @ self._axes
        return pulled


def _axes(covariances: Matrix) -> tuple[Vector, Matrix]:
    variances, axes = np.linalg.eigh(covariances)
    return variances.clip(LEAST_VARIANCE * variances.max()), axes


def _graded_axes(covariances: Matrix) -> tuple[Vector, Matrix]:
    """By Jacobi's method, which finds small eigenvalues as precisely as large ones.

    See Drmač and Veselić, "New fast and accurate Jacobi SVD algorithm" (2008).
    """
    from scipy.linalg.lapack import dgejsv

    (used,) = covariances.diagonal().nonzero()
    deviations = np.sqrt(covariances.diagonal()[used])
    correlations = covariances[np.ix_(used, used)] / np.outer(deviations, deviations)
    spectrum, turn = _axes(correlations)
    root = np.sqrt(spectrum)[:, np.newaxis] * turn.T * deviations
    # The options ask for accuracy under any scaling of the columns, and for no left vectors.
    singular, _, right, scaling, _, _ = dgejsv(root, joba=0, jobu=3, jobv=0, jobr=0)
    variances, axes = np.zeros(len(covariances)), np.eye(len(covariances))
    variances[used] = (singular * scaling[0] / scaling[1]) ** 2
    axes[np.ix_(used, used)] = right
    return variances, axes
