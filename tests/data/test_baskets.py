"""One basket a line, held to the sets that were written."""

import numpy as np
import pandas as pd
import pytest

from monode_mpi import InputError, solve
from monode_mpi.problems.coverage.element_rows import covers
from monode_mpi.problems.sets.rating_rows import ratings

from helpers import chosen_ids, load, matrix_of

GOODS = ["whole milk", "rolls/buns", "soda", "yogurt", "eggs", "tea", "jam", "salt", "rice"]


def baskets(seed, goods=GOODS, count=40):
    rng = np.random.default_rng(seed)
    return [list(rng.choice(goods, rng.integers(1, 7), replace=False)) for _ in range(count)]


def padded(basket, filler=""):
    return basket + [filler] * (6 - len(basket))


SPELLINGS = {
    "ragged": lambda n, basket: ",".join(basket),
    "tabs": lambda n, basket: "\t".join(basket),
    "padded": lambda n, basket: ";".join(padded(basket)),
    "padded with NA": lambda n, basket: ",".join(padded(basket, "NA")),
    "with gaps": lambda n, basket: ",".join(padded(basket)[::-1]),
    "broken in a cell": lambda n, basket: ",".join(basket).replace("whole milk", '"whole\nmilk"'),
    "numbered": lambda n, basket: ",".join([str(n), *padded(basket)]),
    "coded": lambda n, basket: ",".join([f"T{n}", *basket]),
    "dated": lambda n, basket: ",".join([f"2024-01-{1 + n % 9:02}", *basket]),
    "counted": lambda n, basket: ",".join([str(len(basket)), *basket]),
    "in one cell": lambda n, basket: f'{n},"{",".join(basket)}"',
    "in braces": lambda n, basket: "{" + ",".join(basket) + "}",
}


def as_sets(dataset):
    ids = np.array(dataset.ids)
    return [set(ids[row > 0]) for row in matrix_of(dataset.rows, len(ids))]


@pytest.mark.parametrize("spelling", SPELLINGS)
def test_baskets_are_read_however_they_are_written(spelling, tmp_path):
    written, path = baskets(len(spelling)), tmp_path / "till.csv"
    path.write_text("".join(f"{SPELLINGS[spelling](*pair)}\n" for pair in enumerate(written)))
    for source in (covers, ratings):
        assert as_sets(load(source, path)) == list(map(set, written))


def test_numbered_items_and_a_header_and_a_data_frame(tmp_path):
    written, path = baskets(0, list(map(str, range(1, 30)))), tmp_path / "retail.dat"
    path.write_text("".join(" ".join(basket) + " \n" for basket in written))
    assert as_sets(load(covers, path)) == list(map(set, written))
    written = baskets(1)
    names = [f"Item {n}" for n in range(1, 7)]
    frame = pd.DataFrame([padded(basket, None) for basket in written], columns=names)
    frame.to_csv(path, index=False)
    assert as_sets(load(covers, path)) == as_sets(load(ratings, frame)) == list(map(set, written))


def test_lines_that_may_be_neighbours_need_the_flag(tmp_path):
    written, path = baskets(2, list(map(str, range(40)))), tmp_path / "lines.txt"
    path.write_text("".join(f"{n} {' '.join(basket)}\n" for n, basket in enumerate(written)))
    with pytest.raises(InputError, match="--layout baskets"):
        load(covers, path)
    assert as_sets(load(covers, path, layout="baskets")) == list(map(set, written))


def test_a_tiny_site_is_read_as_the_others_and_each_basket_is_assigned(tmp_path):
    shops = [baskets(3), [["tea", "jam"], ["jam", "tea"]], baskets(4, [*GOODS[3:], "figs"])]
    for rank, shop in enumerate(shops):
        (tmp_path / f"shop-{rank}.csv").write_text("".join(",".join(b) + "\n" for b in shop))
    data, out = str(tmp_path / "shop-*.csv"), tmp_path / "out"
    settings = {"cardinality": 2, "graph": "line", "horizon": 0, "quiet": True}
    result = solve(problem="coverage", data=data, out=out, **settings)
    written, goods = [set(basket) for shop in shops for basket in shop], [*GOODS, "figs"]
    best = max(sum(bool({a, b} & basket) for basket in written) for a in goods for b in goods)
    assert result.summary["answer"]["covered"] == best
    assert result.summary["data"]["read_as"] == "82 baskets (one a line) of 10 items"
    sites, chosen = pd.read_csv(out / "assignments.csv").site.fillna(""), set(chosen_ids(result))
    assert all(
        site in (chosen & basket or {""}) for site, basket in zip(sites, written, strict=True)
    )
