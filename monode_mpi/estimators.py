"""`classify` and `regress` as estimators of scikit-learn, which only this module needs."""

from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from monode_mpi.core.errors import require
from monode_mpi.core.vectors import Array, Matrix, Vector, probabilities
from monode_mpi.data.sites.preparation import Preparation
from monode_mpi.solving import solve

try:
    from sklearn.base import BaseEstimator, ClassifierMixin, RegressorMixin, is_regressor
    from sklearn.preprocessing import StandardScaler
    from sklearn.utils.multiclass import check_classification_targets
    from sklearn.utils.validation import check_is_fitted, validate_data
except ImportError as error:
    remedy = "pip install --upgrade scikit-learn"
    raise ImportError(f"monode_mpi.estimators needs scikit-learn 1.6 or later: {remedy}") from error


class _Examples(NamedTuple):
    # An array, or a sparse matrix of scipy.
    rows: Any
    labels: Array
    sites: Array | None
    weights: Vector | None


class _Linear(BaseEstimator):  # type: ignore[misc]
    def __init__(
        self,
        penalty: float | str = "auto",
        *,
        agents: int = 1,
        graph: Any = "complete",
        site_weights: str = "rows",
        scale: str = "standard",
        seed: int = 0,
    ) -> None:
        self.penalty, self.agents, self.graph = penalty, agents, graph
        self.site_weights, self.scale, self.seed = site_weights, scale, seed

    def _forget_last_fit(self) -> None:
        for name in [name for name in vars(self) if name.endswith("_")]:
            delattr(self, name)

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = True
        return tags

    def _checked(
        self, rows: ArrayLike, labels: ArrayLike, sites: ArrayLike | None, weights: ArrayLike | None
    ) -> _Examples:
        """Without the rows of weight 0."""
        self._forget_last_fit()
        matrix, y = validate_data(
            self, rows, labels, accept_sparse="csr", dtype=np.float64,
            y_numeric=is_regressor(self), ensure_min_samples=2,
        )  # fmt: skip
        site_of = None if sites is None else np.asarray(sites)
        require(
            site_of is None or site_of.shape == y.shape, "sites must name one site for each row"
        )
        if weights is None:
            return _Examples(matrix, y, site_of, None)
        given = np.asarray(weights, dtype=np.float64)
        require(given.shape == y.shape, "sample_weight must have one weight for each row")
        require(np.isfinite(given).all() and given.min() >= 0, "a weight is negative or not finite")
        require(given.any(), "the sample weights must not all be zero")
        (kept,) = given.nonzero()
        site_of = None if site_of is None else site_of[kept]
        return _Examples(matrix[kept], y[kept], site_of, given[kept])

    def _learn(self, problem: str, examples: _Examples) -> None:
        rows, labels, sites, row_weights = examples
        settings, width = self.get_params(), rows.shape[1]
        last_columns = labels[:, np.newaxis]
        if row_weights is not None:
            last_columns = np.c_[row_weights, labels]
            settings["weight_column"] = str(width + 1)
        units = np.ones(width)
        table: Any
        if isinstance(rows, np.ndarray):
            table = np.c_[rows, last_columns]
        else:
            if self.scale == "standard":  # In full, as dense rows are; a sparse file is not.
                units = StandardScaler(with_mean=False).fit(rows, sample_weight=row_weights).scale_
                settings["scale"] = "none"
            blocks: Any = [rows @ sparse.diags_array(1 / units), last_columns]
            table = sparse.hstack(blocks, "csr")
        settings["data"] = table
        if sites is not None:
            names, places = np.unique(sites, return_inverse=True)
            settings |= {"data": [table[places == at] for at in range(len(names))], "agents": None}
        # The finish alone decides the model, so one step of learning is enough.
        self.result_ = solve(problem=problem, horizon=1, evaluate="local", quiet=True, **settings)
        model = self.result_.model or {}
        preparation = Preparation.from_json(model["preparation"])
        weights = np.array(model["weights"])
        coefficients = weights[:-1].T / preparation.scales
        intercepts = weights[-1] - coefficients @ preparation.centres
        coefficients /= units
        if problem == "regress":
            self.coef_ = coefficients[0] * preparation.label_deviation
            self.intercept_ = intercepts[0] * preparation.label_deviation + preparation.label_mean
        elif len(intercepts) == 2:  # As in scikit-learn, two classes have one row.
            self.coef_, self.intercept_ = np.diff(coefficients, axis=0), np.diff(intercepts)
        else:
            self.coef_, self.intercept_ = coefficients, intercepts
        self.penalty_ = self.result_.summary["model"]["penalty"]

    def _outputs(self, rows: ArrayLike) -> Array:
        check_is_fitted(self, "coef_")
        checked = validate_data(self, rows, accept_sparse="csr", dtype=np.float64, reset=False)
        return np.asarray(checked @ self.coef_.T + self.intercept_)


class Classifier(ClassifierMixin, _Linear):  # type: ignore[misc]
    """A logistic regression that simulated agents learn together, on dense or sparse rows.

    After `fit` it has `coef_`, `intercept_`, `classes_`, the `penalty_` that it used, and the
    run's `result_`.

    Args:
        penalty: 1/C on standardized features, or "auto" for cross-validation.
        agents: The number of agents that share the rows at random, if `fit` is given no `sites`.
        graph: As for `solve`, like the remaining arguments.
    """

    def fit(
        self,
        X: ArrayLike,
        y: ArrayLike,
        sites: ArrayLike | None = None,
        sample_weight: ArrayLike | None = None,
    ) -> Self:
        """For each row, `sites` names the agent that holds it, and `sample_weight` its weight."""
        examples = self._checked(X, y, sites, sample_weight)
        check_classification_targets(examples.labels)
        self.classes_, codes = np.unique(examples.labels, return_inverse=True)
        require(len(self.classes_) > 1, "y has only one class")
        self._learn("classify", examples._replace(labels=codes))
        return self

    def decision_function(self, X: ArrayLike) -> Array:
        outputs = self._outputs(X)
        return outputs[:, 0] if outputs.shape[1] == 1 else outputs

    def predict_proba(self, X: ArrayLike) -> Matrix:
        outputs = self._outputs(X)
        return probabilities(np.c_[0 * outputs, outputs] if outputs.shape[1] == 1 else outputs)

    def predict(self, X: ArrayLike) -> Array:
        likeliest = self.predict_proba(X).argmax(axis=1)
        return np.asarray(self.classes_[likeliest])


class Regressor(RegressorMixin, _Linear):  # type: ignore[misc]
    """A ridge regression, with the arguments of `Classifier`. `penalty` is scikit-learn's alpha."""

    def fit(
        self,
        X: ArrayLike,
        y: ArrayLike,
        sites: ArrayLike | None = None,
        sample_weight: ArrayLike | None = None,
    ) -> Self:
        """For each row, `sites` names the agent that holds it, and `sample_weight` its weight."""
        examples = self._checked(X, y, sites, sample_weight)
        if np.ptp(examples.labels):
            self._learn("regress", examples)
        else:  # The command refuses such a label, but a fold of a grid search may well have one.
            self.coef_, self.intercept_ = np.zeros(self.n_features_in_), float(examples.labels[0])
        return self

    def predict(self, X: ArrayLike) -> Array:
        return self._outputs(X)
