"""Each set against an LP solver or an SVD that is given the set's definition."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import linprog

import monode_mpi as api
from monode_mpi.constraints.budgets import nearest_k_items
from monode_mpi.constraints.constraint import CheckedSet
from monode_mpi.constraints.rounding import pipage, round_to_set

from helpers import facility, random_ratings

D = 6
GROUPS = np.array([0, 1, 0, 2, 1, 0])
WEIGHTS = np.array([1.0, 2.0, 0.5, 2.0, 3.0, 1.0])
COSTS = np.array([[1, 2, 0, 1, 3, 1], [2, 0, 1, 1, 0, 2.5]])
SIGNS = np.array(np.meshgrid(*[[-1, 1]] * D)).reshape(D, -1).T
ONES = np.ones((1, D))
# The set, and the same set as (A, b, lower, upper).
POLYTOPES = {
    "cardinality": (api.Cardinality(D, 2), ONES, [2], 0, 1),
    "everything": (api.Cardinality(D, D), ONES, [D], 0, 1),
    "partition": (api.PartitionMatroid(GROUPS, [2, 1, 3]), np.eye(3)[GROUPS].T, [2, 1, 3], 0, 1),
    "knapsack": (api.Knapsack(WEIGHTS, 3.2), [WEIGHTS], [3.2], 0, 1),
    "box": (api.Box(D, -1, 0.5), 0 * ONES, [0], -1, 0.5),
    "simplex": (api.Simplex(D, 2), [ONES[0], -ONES[0]], [2, -2], 0, 2),
    "l1": (api.L1Ball(D, 1.5), SIGNS, [1.5] * len(SIGNS), -2, 2),
    "polytope": (api.Polytope(COSTS, [2, 3]), COSTS, [2, 3], 0, 1),
}
entries = st.one_of(st.integers(-2, 2), st.integers(-5000, 5000).map(lambda n: n / 997))
mixed = st.lists(entries, min_size=D, max_size=D).map(lambda row: np.array(row, dtype=float))
# Ties, zeros, and directions with one sign throughout.
vectors = st.one_of(
    mixed, mixed.map(np.abs), mixed.map(lambda v: -np.abs(v) - 1), st.just(np.zeros(D))
)


def least(name, direction):
    _, matrix, limits, lower, upper = POLYTOPES[name]
    return linprog(direction, matrix, limits, bounds=(lower, upper), method="highs-ipm").fun


def is_inside(name, x):
    _, matrix, limits, lower, upper = POLYTOPES[name]
    slack = np.concatenate((limits - np.dot(matrix, x), x - lower, upper - x))
    return slack.min() >= -1e-9


@pytest.mark.parametrize("name", POLYTOPES)
@given(direction=vectors, scale=st.sampled_from([1e-12, 1, 1e12]))
def test_linear_minimizer_matches_an_lp_solver(name, direction, scale):
    vertex = POLYTOPES[name][0].minimize_linear(direction * scale)
    assert is_inside(name, vertex)
    assert direction @ vertex == pytest.approx(least(name, direction), abs=1e-7)


@pytest.mark.parametrize("name", [name for name in POLYTOPES if name != "polytope"])
@given(point=vectors)
def test_no_point_of_the_set_is_nearer_than_the_projection(name, point):
    nearest = POLYTOPES[name][0].project(point)
    assert is_inside(name, nearest)
    assert least(name, nearest - point) >= (nearest - point) @ nearest - 1e-7


@given(vectors)
def test_l2_ball(vector):
    ball, length = api.L2Ball(D, 1.5), np.linalg.norm(vector)
    vertex, nearest = ball.minimize_linear(vector), ball.project(vector)
    assert max(np.linalg.norm(vertex), np.linalg.norm(nearest)) <= 1.5 + 1e-12
    assert vector @ vertex == pytest.approx(-1.5 * length)
    assert np.linalg.norm(nearest - vector) == pytest.approx(max(0, length - 1.5))


@pytest.mark.parametrize("shape", [(1, 1), (1, 5), (4, 3), (3, 7), (120, 101), (100, 130)])
def test_nuclear_ball_matches_an_svd(shape):
    rng = np.random.default_rng(0)
    for matrix in (
        rng.normal(size=shape),
        -rng.random(shape),
        np.eye(*shape),
        -np.ones(shape),
        np.zeros(shape),
    ):
        vertex = api.NuclearBall(shape, 2).minimize_linear(matrix.ravel())
        assert np.linalg.norm(vertex.reshape(shape), "nuc") <= 2 + 1e-9
        assert matrix.ravel() @ vertex == pytest.approx(-2 * np.linalg.svd(matrix)[1][0])


@pytest.mark.parametrize("name", ["cardinality", "everything", "partition", "knapsack", "polytope"])
def test_inner_radius_is_the_distance_to_the_nearest_face(name):
    constraint, matrix, *_ = POLYTOPES[name]
    normals = np.vstack((matrix, np.eye(D)))
    directions = normals / np.linalg.norm(normals, axis=1, keepdims=True)
    assert all(is_inside(name, constraint.inner_radius * u) for u in directions)
    assert not all(is_inside(name, 1.001 * constraint.inner_radius * u) for u in directions)


def test_diameter_estimates():
    assert CheckedSet(api.Cardinality(100, 8)).diameter() == 4
    assert CheckedSet(api.L1Ball(100, 3)).diameter() == 6
    assert CheckedSet(api.Box(4, -1, 1)).diameter() == 4


@pytest.mark.parametrize(
    ("build", "phrase"),
    [
        (lambda: api.Cardinality(3, 4), "above the number of items"),
        (lambda: api.Cardinality(3, 1.5), "whole number"),
        (lambda: api.PartitionMatroid([0, 1], [1, 1, 1]), "shape"),
        (lambda: api.Knapsack([1, 0], 1), "positive"),
        (lambda: api.Knapsack("heavy", 1), "real numbers"),
        (lambda: api.Box(2, 1, 0), "empty"),
        (lambda: api.L1Ball(2, 0), "positive"),
        (lambda: api.NuclearBall(6, 1), "rows, columns"),
        (lambda: api.Polytope([[1, 1]], [-1]), "no point"),
        (lambda: api.Polytope([[1, 1], [1]], [1, 1]), "equal length"),
    ],
)
def test_impossible_sets_are_refused(build, phrase):
    with pytest.raises(api.InputError, match=phrase):
        build()


@given(st.lists(entries, min_size=1, max_size=9), st.integers(1, 9), st.sampled_from([0.1, 1, 1e6]))
def test_the_sparse_projection_equals_the_dense_one(point, k, scale):
    point, k = scale * np.array(point, dtype=float), min(k, len(point))
    sparse = np.bincount(*nearest_k_items(point, k), len(point))
    np.testing.assert_allclose(sparse, api.Cardinality(len(point), k).project(point), atol=1e-8)


def test_pipage_with_costs_keeps_every_marginal_and_nearly_the_cost():
    rng, x = np.random.default_rng(0), np.array([0.2, 0.9, 0.3, 0.5, 0.7, 0.5])
    draws = np.array([pipage(x, rng, WEIGHTS) for _ in range(4000)])
    assert np.abs(draws @ WEIGHTS - x @ WEIGHTS).max() < WEIGHTS.max()
    np.testing.assert_allclose(draws.mean(axis=0), x, atol=0.03)


@given(vectors, st.sampled_from([None, 0, 1]))
def test_a_rounded_knapsack_is_feasible_and_full(point, seed):
    knapsack = POLYTOPES["knapsack"][0]
    rng = None if seed is None else np.random.default_rng(seed)
    items = round_to_set(knapsack.project(point), knapsack, rng)
    left = 3.2 - WEIGHTS[items].sum()
    assert len(set(items)) == len(items) and 0 <= left < np.delete(WEIGHTS, items).min()


def test_without_a_generator_the_largest_weights_win():
    assert round_to_set([0.1, 0.5, 0.4, 0.9], api.Cardinality(4, 2)).tolist() == [3, 1]
    with pytest.raises(api.InputError, match="this is a Box"):
        round_to_set([0.5], api.Box(1))


def test_pipage_keeps_every_marginal():
    rng, x = np.random.default_rng(0), np.array([0.2, 0.9, 0, 0.5, 1, 0.5, 0.35, 0.1])
    draws = np.array([pipage(x, rng, np.ones(8)) for _ in range(4000)])
    assert set(draws.ravel()) == {0, 1} and set(draws.sum(axis=1)) == {3, 4}
    np.testing.assert_allclose(draws.mean(axis=0), x, atol=0.03)


@pytest.mark.parametrize(("name", "size"), [("cardinality", 2), ("partition", 4)])
def test_rounding_is_feasible_and_loses_no_value_on_average(name, size):
    rng = np.random.default_rng(1)
    constraint, function = POLYTOPES[name][0], facility(random_ratings(rng, 8, D))
    x = constraint.project(rng.random(D))
    sets = [np.bincount(round_to_set(x, constraint, rng), minlength=D) for _ in range(500)]
    assert all(is_inside(name, chosen) and chosen.sum() == size for chosen in sets)
    assert np.mean([function.value(1.0 * chosen) for chosen in sets]) >= function.value(x)


@given(st.integers(0, 999), st.integers(1, 4), st.sampled_from([3, 1000]))
def test_the_shortcut_for_long_vectors_changes_no_choice(seed, k, levels):
    costs = np.random.default_rng(seed).integers(-levels, levels, 301) / 7
    constraint = api.Cardinality(301, k)
    assert set(constraint.minimize_linear(costs).nonzero()[0]) == set(
        costs.argsort(kind="stable")[:k]
    )
    sparse = np.bincount(*nearest_k_items(costs, k), 301)
    np.testing.assert_allclose(sparse, constraint.project(costs), atol=1e-9)
