"""How well dual averaging and the set bandit learn. tests/ranks holds them to dense versions."""

from itertools import combinations
from types import SimpleNamespace

import numpy as np
import pytest
from scipy.optimize import minimize

import monode_mpi as api

from helpers import Alone, Distance, draws, facility, play, random_ratings

D = 6
SETS = [
    api.Cardinality(D, 2),
    api.PartitionMatroid([0, 1] * 3, 1),
    api.Knapsack(np.arange(1, 7), 5),
    api.Box(D, -1, 0.5),
    api.Simplex(D),
    api.L1Ball(D, 1.5),
    api.L2Ball(D, 1.5),
    api.NuclearBall((2, 3), 1.5),
    api.Polytope([[1, 2, 0, 1, 3, 1]], [2]),
]


def without_projection(constraint):
    return SimpleNamespace(
        dimension=constraint.dimension, minimize_linear=constraint.minimize_linear
    )


@pytest.mark.parametrize("constraint", SETS, ids=lambda c: type(c).__name__)
def test_dual_averaging_finds_the_minimum_on_every_set(constraint):
    loss = Distance([2, -1, 0.3, 0.8, 0, 1.5])
    agent = api.DualAveraging(Alone(), constraint, goal="minimize")
    x = play(agent, [loss] * 200)[-1]
    # The Frank-Wolfe gap bounds the distance from the minimum.
    assert loss.gradient(x) @ (x - constraint.minimize_linear(loss.gradient(x))) < 0.25


@pytest.mark.parametrize("has_projection", [True, False])
@pytest.mark.parametrize("goal", ["maximize", "minimize"])
def test_regret_against_an_alternating_adversary_grows_as_a_square_root(goal, has_projection):
    def regret(horizon):
        """The leader changes at every step, so following it loses everything."""
        gains = np.array([[0.5, 0], *[[0, 1], [1, 0]] * (horizon // 2)])
        sign = 1 if goal == "maximize" else -1
        constraint = api.Cardinality(2, 1)
        agent = api.DualAveraging(
            Alone(), constraint if has_projection else without_projection(constraint), goal=goal
        )
        played = play(agent, [SimpleNamespace(gradient=lambda _, g=g: sign * g) for g in gains])
        return gains.sum(axis=0).max() - (gains * played).sum()

    assert np.log10(regret(4000) / regret(400)) <= 0.55


def test_agents_with_different_losses_find_the_common_minimum():
    targets, factors = np.array([[2.0, 0], [0, 1], [-1, -1], [3, 1]]), [1, 5, 1, 2]

    def learn():
        agent = api.DualAveraging(api.Network("star"), api.Box(2, -3, 3), goal="minimize")
        loss = Distance(targets[agent.network.rank])
        factor = factors[agent.network.rank]
        return play(agent, [SimpleNamespace(gradient=lambda x: factor * loss.gradient(x))] * 3000)

    best = minimize(lambda x: factors @ ((x - targets) ** 2).sum(axis=1), np.zeros(2)).x
    last = np.array([played[-1] for played in api.simulate(learn, 4)])
    assert np.abs(last.mean(axis=0) - best).max() < 0.04 and np.abs(last - best).max() < 0.2


@pytest.mark.parametrize("options", [{}, {"mixing": "gossip"}, {"compress": 20}], ids=str)
def test_equal_items_part(options):
    """Each of six elements is covered by four equal sets, and a quarter of each covers 68%."""
    covers = facility(np.eye(6).repeat(4, axis=1))

    def learn():
        agent = api.DualAveraging(api.Network("line"), api.Cardinality(24, 6), **options)
        return covers.value(play(agent, [covers] * 100)[-1])

    assert min(api.simulate(learn, 3)) > 0.999


def test_forgetting_follows_a_change():
    before, after = facility([[5, 1, 0, 0]]), facility([[0, 1, 0, 5]])

    def reward_after_the_change(forgetting):
        agent = api.DualAveraging(Alone(), api.Cardinality(4, 1), forgetting=forgetting)
        return sum(map(after.value, play(agent, [before] * 500 + [after] * 200)[500:]))

    assert reward_after_the_change(0.03) > 700
    assert reward_after_the_change(0) < 450


def test_the_set_bandit_gains_from_a_little_forgetting_and_loses_by_much():
    """It explores anyway, so it follows a change even without. Forgetting makes it explore more."""
    before, after = facility([[5, 1, *[0] * 18]]), facility([[0, 1, *[0] * 17, 5]])

    def reward_after_the_change(forgetting, seed):
        agent = api.SetBandit(Alone(), api.Cardinality(20, 1), forgetting=forgetting, seed=seed)
        return np.mean([*map(after.value, play(agent, [before] * 2000 + [after] * 300)[2000:])])

    none, little, much = (
        np.mean([reward_after_the_change(forgetting, seed) for seed in range(max(2, draws(4)))])
        for forgetting in (0, 0.003, 0.03)
    )
    assert little > 1.08 * none and none > 1.3 * much


@pytest.mark.parametrize("constraint", [api.Cardinality(8, 2), api.PartitionMatroid([0, 1] * 4, 1)])
def test_the_set_bandit_plays_sets_and_nears_the_best_one(constraint):
    ratings = random_ratings(np.random.default_rng(5), 12, 8)
    sets = np.array([np.bincount(pair, minlength=8) for pair in combinations(range(8), 2)])
    feasible = [x for x in sets * 1.0 if np.allclose(constraint.project(x), x)]

    def learn():
        agent = api.SetBandit(api.Network("ring"), constraint)
        own = facility(ratings[agent.network.rank :: 4])
        return play(agent, [SimpleNamespace(value=own.value)] * 600)

    played, value = (
        np.concatenate([x[-60:] for x in api.simulate(learn, 4)]),
        facility(ratings).value,
    )
    assert {tuple(x) for x in played} <= set(map(tuple, feasible))
    assert np.mean([value(x) for x in played]) > 0.95 * max(map(value, feasible))


def test_the_set_bandit_may_have_to_take_everything():
    played = play(api.SetBandit(Alone(), api.PartitionMatroid([0, 0, 1], [1, 3])), [1.0, 2.0, 0.5])
    assert (played[:, 2] == 1).all() and (played.sum(axis=1) == 2).all()
