"""Offline greedy: the set that a central tool would choose, one best item after another."""

import numpy as np

from monode_mpi.constraints.budgets import Budgets
from monode_mpi.core.vectors import Vector
from monode_mpi.evaluation.offline import ValueAndGradient


def greedy(evaluate: ValueAndGradient, budgets: Budgets) -> Vector:
    """The indicator of the set. With unequal costs, it goes by gain and by gain per cost.

    Where `evaluate` gives NaN for the value, the gradient is taken for the gain.
    """
    prices = [np.ones(len(budgets.costs))] + [budgets.costs] * bool(np.ptp(budgets.costs))
    return max((_grow(evaluate, budgets, price) for price in prices), key=lambda pair: pair[0])[1]


def _grow(evaluate: ValueAndGradient, budgets: Budgets, price: Vector) -> tuple[float, Vector]:
    chosen = np.zeros(len(price))
    value, gradient = evaluate(chosen)
    value = float(np.nan_to_num(value))
    while (is_open := budgets.affordable(chosen)).any():
        # The gradient bounds each item's gain from above, and for a multilinear extension it is
        # the gain. So an item is the best if it gains as much as any other could.
        hopes = np.where(is_open, gradient / price, -np.inf)
        best_gain, best = -np.inf, (value, gradient, chosen)
        while hopes.max() > best_gain + 1e-12 * abs(value / price.min()):
            item, larger = hopes.argmax(), chosen.copy()
            larger[item], hopes[item] = 1, -np.inf
            reached, slopes = evaluate(larger)
            reached = value + gradient[item] if np.isnan(reached) else reached
            if (gain := (reached - value) / price[item]) > best_gain:
                best_gain, best = gain, (reached, slopes, larger)
        value, gradient, chosen = best
    return value, chosen
