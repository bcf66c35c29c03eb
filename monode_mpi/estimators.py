"""`classify` and `regress` as estimators of scikit-learn, which only this module needs."""

from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from monode_mpi.core.errors import require
from monode_mpi.core.vectors import Array, Matrix, probabilities
from monode_mpi.data.sites.preparation import Preparation
from monode_mpi.solving import solve

try:
    from sklearn.base import BaseEstimator, ClassifierMixin, RegressorMixin
    from sklearn.utils.multiclass import check_classification_targets
    from sklearn.utils.validation import check_is_fitted, validate_data
except ImportError as error:
    remedy = "pip install --upgrade scikit-learn"
    raise ImportError(f"monode_mpi.estimators needs scikit-learn 1.6 or later: {remedy}") from error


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

    def _learn(self, problem: str, table: Matrix, sites: ArrayLike | None) -> None:
        """The last column of `table` is the label."""
        settings = self.get_params() | {"data": table}
        if sites is not None:
            require(np.shape(sites) == (len(table),), "sites must name one site for each row")
            names, places = np.unique(sites, return_inverse=True)
            settings |= {"data": [table[places == at] for at in range(len(names))], "agents": None}
        # The finish alone decides the model, so one step of learning is enough.
        self.result_ = solve(problem=problem, horizon=1, evaluate="local", quiet=True, **settings)
        model = self.result_.model or {}
        preparation = Preparation.from_json(model["preparation"])
        weights = np.array(model["weights"])
        coefficients = weights[:-1].T / preparation.scales
        intercepts = weights[-1] - coefficients @ preparation.centres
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
        checked = validate_data(self, rows, dtype=np.float64, reset=False)
        return np.asarray(checked @ self.coef_.T + self.intercept_)


class Classifier(ClassifierMixin, _Linear):  # type: ignore[misc]
    """A logistic regression that simulated agents learn together, on a table of numbers.

    After `fit` it has `coef_`, `intercept_`, `classes_`, the `penalty_` that it used, and the
    run's `result_`.

    Args:
        penalty: 1/C on standardized features, or "auto" for cross-validation.
        agents: How many share the rows at random, if `fit` is given no `sites`.
        graph: As for `solve`, like the remaining arguments.
    """

    def fit(self, X: ArrayLike, y: ArrayLike, sites: ArrayLike | None = None) -> Self:
        """`sites` names, for each row, the agent that holds it."""
        self._forget_last_fit()
        rows, labels = validate_data(self, X, y, dtype=np.float64, ensure_min_samples=2)
        check_classification_targets(labels)
        self.classes_, codes = np.unique(labels, return_inverse=True)
        require(len(self.classes_) > 1, "y has only one class")
        self._learn("classify", np.c_[rows, codes], sites)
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

    def fit(self, X: ArrayLike, y: ArrayLike, sites: ArrayLike | None = None) -> Self:
        """`sites` names, for each row, the agent that holds it."""
        self._forget_last_fit()
        rows, labels = validate_data(
            self, X, y, dtype=np.float64, y_numeric=True, ensure_min_samples=2
        )
        if np.ptp(labels):
            self._learn("regress", np.c_[rows, labels], sites)
        else:  # The command refuses such a label, but a fold of a grid search may well have one.
            self.coef_, self.intercept_ = np.zeros(rows.shape[1]), float(labels[0])
        return self

    def predict(self, X: ArrayLike) -> Array:
        return self._outputs(X)
