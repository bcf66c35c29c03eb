"""For `compress="auto"`: how far a neighbour may be out of date before it changes a decision."""

import math

import numpy as np

from monode_mpi.algorithms.consensus.running_sums import Slack, Standing
from monode_mpi.constraints.budgets import budgets_of
from monode_mpi.constraints.constraint import CheckedSet

# Of the level that an item needs to be chosen, of a gradient's usual entry, and of an exponent.
OF_LEVEL, OF_GRADIENT, OF_EXPONENT = 0.05, 0.5, 0.1
ENTRIES_PER_ITEM, FEWEST_ENTRIES = 10, 50


def slack_of_rewards(standing: Standing, constraint: CheckedSet) -> Slack:
    """With L the level of the last item that the budget takes, an entry of total z is sent if

        gap * min(1, z / L)^2 > 0.05 L / sqrt(t)

    Sampling alone leaves a mean uncertain by 1 / sqrt(t), and an item far below L is not chosen.
    """
    z, share = standing.z, OF_LEVEL / math.sqrt(standing.age)
    budgets = budgets_of(constraint.given)
    if budgets is None:
        return Slack(share * math.sqrt(np.mean(z**2)), len(z))
    (taken,) = constraint.minimize_linear(-z).nonzero()
    if not len(taken):
        return Slack(0.0, len(z))
    prices = np.full(len(budgets.limits), np.inf)
    np.minimum.at(prices, budgets.groups[taken], z[taken] / budgets.costs[taken])
    prices[prices == np.inf] = prices[prices < np.inf].max()
    levels = prices[budgets.groups] * budgets.costs
    nearness = (standing.larger_z / levels).clip(1e-6, 1)
    return Slack(share * levels / nearness**2, max(FEWEST_ENTRIES, ENTRIES_PER_ITEM * len(taken)))


def slack_of_losses(standing: Standing) -> Slack:
    """The decision is then off by no more than a step moves it. The number sums squared norms."""
    usual_entry = math.sqrt(max(0.0, standing.number) / standing.agents / len(standing.z))
    return Slack(
        OF_GRADIENT * usual_entry * math.sqrt(standing.agents) / standing.age, len(standing.z)
    )
