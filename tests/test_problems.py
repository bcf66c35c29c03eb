from itertools import product

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from monode_mpi import Cardinality, L1Ball
from monode_mpi.constraints.base import CheckedSet
from monode_mpi.experiment.offline import certified_minimum, continuous_greedy
from monode_mpi.problems.batches import BatchStream
from monode_mpi.problems.facility import FacilityLocation
from monode_mpi.problems.points import Points
from monode_mpi.problems.quadratic import QuadraticStream
from monode_mpi.problems.regression import LeastSquares, Logistic
from monode_mpi.problems.stochastic import NoisyGradient, SampledGradient

from helpers import Distance, facility, random_ratings, rows_of

seeds = st.integers(0, 10**6)
MODELS = [FacilityLocation, Logistic, LeastSquares]


def by_enumeration(ratings, x):
    return sum(
        np.where(chosen, x, 1 - x).prod() * (ratings * chosen).max(axis=1).mean()
        for chosen in product((0, 1), repeat=len(x))
    )


def by_differences(function, x):
    steps = 1e-6 * np.eye(len(x))
    return [(function.value(x + step) - function.value(x - step)) / 2e-6 for step in steps]


@given(seeds, st.lists(st.sampled_from([0, 1, 1, 0.5, 0.123, 1 - 1e-15]), min_size=1, max_size=6))
def test_facility_location_matches_enumeration(seed, x):
    x, rng = np.array(x, dtype=float), np.random.default_rng(seed)
    ratings = random_ratings(rng, 4, len(x)) * (rng.random((4, 1)) < 0.8)
    slopes = [
        by_enumeration(ratings, np.where(unit, 1, x))
        - by_enumeration(ratings, np.where(unit, 0, x))
        for unit in np.eye(len(x))
    ]
    assert facility(ratings).value(x) == pytest.approx(by_enumeration(ratings, x), abs=1e-12)
    np.testing.assert_allclose(facility(ratings).gradient(x), slopes, atol=1e-12)


@given(seeds)
def test_regression_matches_dense_formulas_and_finite_differences(seed):
    rng = np.random.default_rng(seed)
    features = rng.normal(size=(7, 4)) * (rng.random((7, 4)) < 0.4)
    labels, x = rng.choice([-1.0, 1.0], 7), rng.normal(size=4)
    expected = {
        Logistic: np.log(1 + np.exp(-labels * (features @ x))),
        LeastSquares: (features @ x - labels) ** 2 / 2,
    }
    for model, losses in expected.items():
        function = model(rows_of(features, labels))
        assert function.value(x) == pytest.approx(losses.mean())
        np.testing.assert_allclose(function.gradient(x), by_differences(function, x), atol=1e-7)


def test_logistic_loss_does_not_overflow():
    function = Logistic(rows_of([[1e4]], np.array([-1.0])))
    assert function.value(np.ones(1)) == function.gradient(np.ones(1))[0] == 1e4


@given(seeds)
def test_quadratic_is_monotone_with_diminishing_returns(seed):
    function = QuadraticStream(5, seed, rank=0).function(3)
    low, high = np.sort(np.random.default_rng(seed).random((2, 5)), axis=0)
    np.testing.assert_allclose(function.gradient(low), by_differences(function, low), atol=1e-6)
    assert (function.gradient(low) >= function.gradient(high)).all()
    assert function.gradient(high).min() >= 0 == function.value(np.zeros(5))


def test_stochastic_gradients_are_unbiased():
    rng = np.random.default_rng(0)
    function, x = facility(random_ratings(rng, 5, 4)), np.array([0.3, 1, 0, 0.6])
    for noisy in (SampledGradient(function, rng), NoisyGradient(function, rng, 0.5)):
        draws = np.array([noisy.gradient(x) for _ in range(4000)])
        assert draws.std(axis=0).max() > 0.1
        np.testing.assert_allclose(draws.mean(axis=0), function.gradient(x), atol=0.04)


def small_stream(model, seed, per_step=3):
    rng = np.random.default_rng(seed)
    rows = rows_of(random_ratings(rng, 11, 30), rng.choice([-1.0, 1.0], 11))
    stream = BatchStream(model, rows, per_step, seed, rank=0)
    stream.drift_after(9, 30)
    return stream, rng


@pytest.mark.parametrize("model", MODELS)
@given(
    seed=seeds,
    agents=st.integers(1, 3),
    per_step=st.sampled_from([1, 3, 20]),
    cut=st.integers(1, 13),
)
def test_batched_values_equal_single_ones_however_they_are_cut(model, seed, agents, per_step, cut):
    stream, rng = small_stream(model, seed, per_step)
    points = rng.random((3, agents, 30)) * (rng.random((3, agents, 30)) < 0.5)
    played = rng.integers(3, size=14)
    packed = Points.packed(points)
    assert np.array_equal(packed.unpacked(), points)
    values = stream.values(0, packed, played)
    singly = [[stream.function(t).value(x) for x in points[p]] for t, p in enumerate(played)]
    np.testing.assert_allclose(values, singly, rtol=1e-12)
    pieces = (stream.values(0, packed, played[:cut]), stream.values(cut, packed, played[cut:]))
    assert np.array_equal(np.vstack(pieces), values)


@pytest.mark.parametrize("model", MODELS)
def test_the_average_is_the_mean_of_the_stream(model):
    stream, rng = small_stream(model, 0)
    x, functions = rng.random(30), [stream.function(t) for t in range(14)]
    mean = np.mean([f.value(x) for f in functions])
    assert stream.average(14).value(x) == pytest.approx(mean)
    assert stream.mean_values(14, Points.packed(x[None, None])) == pytest.approx([mean])
    np.testing.assert_allclose(
        stream.average(14).gradient(x), np.mean([f.gradient(x) for f in functions], axis=0)
    )


def test_each_pass_uses_each_row_once_in_a_new_order():
    stream = BatchStream(LeastSquares, rows_of(np.ones((10, 1)), np.arange(10.0)), 4, 0, 0)
    passes = np.concatenate([stream.function(t).rows.labels for t in range(10)]).reshape(4, 10)
    assert (np.sort(passes) == np.arange(10)).all() and len(np.unique(passes, axis=0)) == 4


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
