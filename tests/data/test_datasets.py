import numpy as np
import pytest

from monode_mpi.data.dataset import Dataset, merge_items
from monode_mpi.data.sites.splits import split_rows
from monode_mpi.data.synthetic import synthetic_ratings

from helpers import matrix_of, rows_of


def test_synthetic_ratings_have_the_shape_of_movielens_1m():
    data = synthetic_ratings(seed=4)
    matrix = matrix_of(data.rows, len(data.ids))
    assert matrix.shape == (6040, 3883) and set(data.rows.values) == {1, 2, 3, 4, 5}
    assert np.count_nonzero(matrix) == len(data.rows.values) == pytest.approx(1e6, rel=0.05)
    popularity = np.sort(np.count_nonzero(matrix, axis=0))
    assert popularity[-388:].sum() > 0.35 * popularity.sum()
    assert np.array_equal(data.rows.values, synthetic_ratings(seed=4).rows.values)


@pytest.mark.parametrize("how", ["random", "time", "skewed"])
@pytest.mark.parametrize("agents", [1, 7, 50])
def test_every_row_goes_to_exactly_one_agent(ratings, how, agents):
    parts = split_rows(Dataset(rows_of(ratings), range(12)), how, agents, 50, seed=0)
    assert len(parts) == agents and min(map(len, parts)) >= 1
    assert sorted(np.concatenate(parts)) == list(range(60))


def test_the_time_split_deals_rows_in_order_of_time(ratings):
    data = Dataset(rows_of(ratings), range(12), times=-np.arange(60.0))
    assert np.transpose(split_rows(data, "time", 2, 2, 0)).ravel().tolist() == list(
        range(59, -1, -1)
    )


def test_the_skewed_split_separates_tastes_and_labels():
    camp = np.arange(40) % 2
    matrix = np.repeat(np.eye(2)[camp], 5, axis=1) * np.random.default_rng(0).integers(
        1, 6, (40, 10)
    )
    for rows in (rows_of(matrix), rows_of(np.ones((40, 1)), 2.0 * camp - 1)):
        parts = split_rows(Dataset(rows, range(10)), "skewed", 2, 4, seed=0)
        assert sorted(camp[part].mean() for part in parts) == [0, 1]


def test_shards_agree_on_one_catalogue():
    assert merge_items([["2", "10"], ["b", "9", "2"]]) == ["2", "9", "10", "b"]
    reordered = Dataset(rows_of([[1, 2]]), ["a", "b"]).with_catalogue(["b", "a"])
    assert matrix_of(reordered.rows, 2).tolist() == [[2, 1]]
