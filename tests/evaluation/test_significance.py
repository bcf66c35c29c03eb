"""The paired test by which a site is said to gain."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from monode_mpi.problems.significance import gain_from, paired_sums


def gain(first, second, weights=None):
    weights = np.ones(len(first)) if weights is None else weights
    return gain_from(paired_sums(first * weights, second * weights, weights))


@given(st.integers(0, 10**6), st.integers(10, 300), st.floats(-1, 1))
def test_a_verdict_is_never_bolder_than_students_test(seed, rows, shift):
    first, second = np.random.default_rng(seed).normal(size=(2, rows)) + np.c_[[shift, 0]]
    found, test = gain(first, second), stats.ttest_rel(first, second)
    assert found.mean == pytest.approx(np.mean(first - second))
    if found.verdict in ("gains", "loses"):
        assert test.pvalue < 0.05 and (test.statistic > 0) == (found.verdict == "gains")
    else:
        assert abs(test.statistic) < 2.31
        assert found.verdict == ("level" if rows >= 100 else "unclear")


def test_the_sums_of_sites_add_up():
    rng = np.random.default_rng(0)
    first, second, weights = rng.random((3, 50))
    parts = [paired_sums(first[p], second[p], weights[p]) for p in (slice(3), slice(3, 50))]
    assert sum(parts) == pytest.approx(paired_sums(first, second, weights))


def test_a_few_rows_or_one_heavy_row_tell_nothing():
    better, worse = np.linspace(5, 6, 40), np.zeros(40)
    assert gain(better, worse).verdict == "gains"
    assert gain(better[:9], worse[:9]).verdict == "unclear"
    assert gain(better, worse, np.r_[1000, np.ones(39)]).verdict == "unclear"
    assert gain(better, worse, np.zeros(40)).verdict == "unclear"
