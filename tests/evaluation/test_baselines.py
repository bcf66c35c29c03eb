from itertools import product
from unittest import mock

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import monode_mpi as api
from monode_mpi import Cardinality, L1Ball
from monode_mpi.constraints.budgets import budgets_of
from monode_mpi.constraints.constraint import CheckedSet
from monode_mpi.problems.quadratic import QuadraticStream
from monode_mpi.problems.sets.facility_location import FacilityLocation
from monode_mpi.solvers import pooled_reward
from monode_mpi.solvers.frank_wolfe import certified_minimum, continuous_greedy
from monode_mpi.solvers.greedy import pooled_greedy
from monode_mpi.solvers.marginal_gains import BlackBoxGains, FacilityGains
from monode_mpi.solvers.pooling import Sites

from helpers import Distance, facility, random_ratings, rows_of


def test_offline_baselines_against_brute_force():
    ratings = random_ratings(np.random.default_rng(2), 20, 7)
    function, constraint = facility(ratings), CheckedSet(Cardinality(7, 2))
    best = max(ratings[:, pair].max(axis=1).mean() for pair in product(range(7), repeat=2))
    assert (
        0.9 * best
        <= function.value(continuous_greedy(function.gradient, constraint, 50).point)
        <= best + 1e-12
    )
    popular = continuous_greedy(function.gradient, constraint, 2).most_popular
    assert set(np.flatnonzero(popular)) == set(ratings.sum(axis=0).argsort()[-2:])


@pytest.mark.parametrize("steps", [2, 20, 2000])
@pytest.mark.parametrize("has_projection", [True, False])
def test_the_certified_gap_brackets_the_true_minimum(steps, has_projection):
    function, constraint = Distance([2, -1.5, 0.1]), CheckedSet(L1Ball(3, 1))
    constraint.has_projection = has_projection
    point, gap = certified_minimum(
        lambda x: (function.value(x), function.gradient(x)), constraint, steps
    )
    assert (
        -1e-12 <= function.value(point) - function.value(np.array([0.75, -0.25, 0])) <= gap + 1e-12
    )
    assert steps < 2000 or gap < 1e-3


def plain_greedy(value, costs, fits, per_cost=False):
    """Asks for the value of every set that it might choose."""
    chosen = np.zeros(len(costs))
    while larger := [x for x in chosen + np.eye(len(costs)) if x.max() == 1 and fits(x)]:
        prices = [(x - chosen) @ costs if per_cost else 1 for x in larger]
        gains = [(value(x) - value(chosen)) / p for x, p in zip(larger, prices, strict=True)]
        chosen = larger[np.argmax(gains)]
    return value(chosen)


@pytest.mark.parametrize("kind", ["cardinality", "partition", "knapsack"])
@given(seed=st.integers(0, 10**6), reward=st.sampled_from(["quadratic", "black box", "rated"]))
def test_greedy_matches_one_that_tries_every_item(kind, seed, reward):
    rng, groups = np.random.default_rng(seed), np.arange(8) % 2
    costs = rng.uniform(0.5, 3, 8) if kind == "knapsack" else np.ones(8)
    constraint, fits = {
        "cardinality": (Cardinality(8, 3), lambda x: x.sum() <= 3),
        "partition": (api.PartitionMatroid(groups, 2), lambda x: np.bincount(groups, x).max() <= 2),
        "knapsack": (api.Knapsack(costs, 4), lambda x: costs @ x <= 4),
    }[kind]
    function = QuadraticStream(8, seed, 0).function(0)
    ratings = rng.random((30, 8)) ** 4
    if reward != "quadratic":
        function = facility(ratings)
    empty = BlackBoxGains.at(function, np.zeros(8))
    if reward == "rated":
        model = FacilityLocation()
        empty = FacilityGains.of_empty_set(
            model, model.arranged(rows_of(ratings)), np.full(30, 1 / 30), 8
        )
    with mock.patch.object(pooled_reward, "SHORTLIST", 8 if seed % 2 else 0):  # Then it screens.
        chosen = pooled_greedy(empty, budgets_of(constraint), Sites.alone(30)).chosen
    expected = max(plain_greedy(function.value, costs, fits, flag) for flag in (False, True))
    assert fits(chosen) and set(chosen) == {0, 1}
    assert function.value(chosen) == pytest.approx(expected)
