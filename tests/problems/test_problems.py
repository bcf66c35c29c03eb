from functools import partial
from itertools import product

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from monode_mpi.losses.logistic import Logistic
from monode_mpi.losses.loss import Labels
from monode_mpi.losses.squared import Squared
from monode_mpi.problems.batches import RowStream
from monode_mpi.problems.models.linear import SparseLinearModel
from monode_mpi.problems.noisy_gradients import NoisyGradient, SampledGradient
from monode_mpi.problems.quadratic import QuadraticStream
from monode_mpi.problems.row_order import Schedule
from monode_mpi.problems.sets.facility_location import FacilityLocation

from helpers import facility, mean_of, points_of, random_ratings, rows_of

seeds = st.integers(0, 10**6)
LOGISTIC = partial(SparseLinearModel, Logistic(Labels()))
LEAST_SQUARES = partial(SparseLinearModel, Squared(Labels()))
MODELS = [FacilityLocation, LOGISTIC, LEAST_SQUARES]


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
        LOGISTIC: np.log(1 + np.exp(-labels * (features @ x))),
        LEAST_SQUARES: (features @ x - labels) ** 2 / 2,
    }
    for model, losses in expected.items():
        function = mean_of(model(), rows_of(features, labels))
        assert function.value(x) == pytest.approx(losses.mean())
        np.testing.assert_allclose(function.gradient(x), by_differences(function, x), atol=1e-7)


def test_logistic_loss_does_not_overflow():
    function = mean_of(LOGISTIC(), rows_of([[1e4]], np.array([-1.0])))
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
    stream = RowStream(model(), rows, Schedule(11, per_step, seed, rank=0), rows.between(0, 0))
    stream.drift_after({step: rng.permutation(30) for step in (5, 9)})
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
    points = rng.random((agents, 30)) * (rng.random((agents, 30)) < 0.5)
    packed = points_of(points)
    assert np.array_equal(packed.dense(), points)
    values = stream.values(range(14), packed)
    singly = [[stream.function(t).value(x) for x in points] for t in range(14)]
    np.testing.assert_allclose(values, singly, rtol=1e-12)
    pieces = (stream.values(range(cut), packed), stream.values(range(cut, 14), packed))
    assert np.array_equal(np.vstack(pieces), values)


@pytest.mark.parametrize("model", MODELS)
def test_the_average_is_the_mean_of_the_stream(model):
    stream, rng = small_stream(model, 0)
    x, functions = rng.random(30), [stream.function(t) for t in range(14)]
    mean = np.mean([f.value(x) for f in functions])
    assert stream.average(range(14)).value(x) == pytest.approx(mean)
    np.testing.assert_allclose(
        stream.average(range(14)).gradient(x), np.mean([f.gradient(x) for f in functions], axis=0)
    )


def test_each_pass_uses_each_row_once_in_a_new_order():
    rows = rows_of(np.ones((10, 1)), np.arange(10.0))
    stream = RowStream(LEAST_SQUARES(), rows, Schedule(10, 4, 0, 0), rows.between(0, 0))
    passes = np.concatenate([stream.function(t)._rows.labels for t in range(10)]).reshape(4, 10)
    assert (np.sort(passes) == np.arange(10)).all() and len(np.unique(passes, axis=0)) == 4
