"""No cell of a private site makes the reading fail, or changes how many rows there are."""

import datetime
import tracemalloc

import numpy as np
import pandas as pd
import pyarrow as arrow
import pytest
from hypothesis import example, given
from hypothesis import strategies as st
from pyarrow import parquet

import monode_mpi as api
from monode_mpi.privacy.features import Standardized
from monode_mpi.privacy.public_schema import Entry
from monode_mpi.privacy.strict_reader import read_columns

pytestmark = pytest.mark.filterwarnings("ignore:the noise is likely")
NUMBER, LABEL = Entry("x", None, 0, 1), Entry("label", ["no", "yes"])
ONE_LINE = st.text(st.characters(exclude_characters="\r\n", exclude_categories=["Cs"]), max_size=6)


@given(ONE_LINE, ONE_LINE, st.sampled_from(",;\t|"))
@example("", "", "\t")
@example("\u0130NF", "\u0131nf", ",")
def test_any_line_is_one_row_and_leaves_the_others_alone(tmp_path_factory, x, label, delimiter):
    path = tmp_path_factory.mktemp("site") / "rows.csv"
    rows = [("x", "label"), ("0.25", "no"), (x, label), ("1", "yes")]
    path.write_text("\n".join(map(delimiter.join, rows)))
    numbers, labels = read_columns(str(path), [NUMBER, LABEL], None)
    assert len(numbers) == 3 and [*numbers[::2], *labels[::2]] == [0.25, 1, 0, 1]


def test_a_dotted_inf_is_named_in_a_usual_run(tmp_path):
    cells = [*map(str, np.linspace(0, 1, 30)), "\u0130NF"]
    (tmp_path / "t.csv").write_text("x,y\n" + "".join(f"{c},{n}\n" for n, c in enumerate(cells)))
    with pytest.raises(api.InputError, match="is not a number"):
        api.solve(problem="regress", data=tmp_path / "t.csv", quiet=True)


TENTHS, DAY = Entry("x", ["0.1", "0.2"]), Entry("x", ["2020-01-01", "2020-01-02"])
FIRST_DAY = (datetime.date(2020, 1, 1) - datetime.date(1970, 1, 1)).days
TYPED = {
    "invalid UTF-8": (arrow.array([b"0.5", b"\xff"]).view(arrow.string()), NUMBER, [0.5, np.nan]),
    "a late date": (arrow.array([FIRST_DAY, 2**30], arrow.date32()), DAY, [0, np.nan]),
    "a late time": (arrow.array([0, 2**60], arrow.timestamp("ms")), NUMBER, [np.nan, np.nan]),
    "float32": (arrow.array([0.2, None], arrow.float32()), TENTHS, [1, np.nan]),
    "booleans": (arrow.array([True, False]), NUMBER, [1, 0]),
    "a dictionary": (arrow.array(["0.2", None]).dictionary_encode(), TENTHS, [1, np.nan]),
}


@pytest.mark.parametrize("kind", TYPED)
def test_typed_cells_are_read_or_count_as_missing(kind, tmp_path):
    cells, entry, expected = TYPED[kind]
    table = arrow.table({"x": cells, "label": [True, False]})
    parquet.write_table(table, tmp_path / "rows.parquet")
    given = [str(tmp_path / "rows.parquet"), table.to_pandas(types_mapper=pd.ArrowDtype)]
    if kind in ("float32", "booleans"):
        given += [table.to_pandas(), table.to_pandas().astype("category")]
    for data in given:
        np.testing.assert_array_equal(read_columns(data, [entry, LABEL], None), [expected, [1, 0]])


@given(st.integers(0, 999))
def test_the_sparse_rows_are_the_centred_dense_ones(seed):
    rng = np.random.default_rng(seed)
    numbers, codes = rng.uniform(-1, 2, 9), rng.integers(3, size=9).astype(float)
    numbers[0] = codes[1] = np.nan
    means, scales, weights = rng.random(4), rng.uniform(0.1, 2, 4), rng.normal(size=(4, 2))
    cells = np.c_[numbers.clip(0, 1), codes[:, None] == range(3)]
    dense = np.nan_to_num((cells - means) / scales)
    rows = Standardized([numbers, codes], [NUMBER, Entry("c", list("abc"))], means, scales)
    np.testing.assert_allclose(rows.squared_lengths, (dense**2).sum(axis=1))
    np.testing.assert_allclose(rows.times(slice(2, 7), weights), dense[2:7] @ weights)
    np.testing.assert_allclose(rows.transposed_times(slice(4), weights), dense[:4].T @ weights)


def test_ten_thousand_categories_take_no_dense_table(tmp_path):
    towns = [f"t{number}" for number in range(10_000)]
    (tmp_path / "schema.toml").write_text(f"town = {towns}\nlabel = ['no', 'yes']")
    rows = pd.DataFrame({"town": towns, "label": ["no", "yes"] * 5000})
    tracemalloc.start()
    try:
        settings = {"schema": tmp_path / "schema.toml", "epsilon": 1, "horizon": 2, "quiet": True}
        model = api.solve(problem="classify", data=[rows], **settings).model
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert len(model["weights"]) == 10_001 and peak < len(rows) * len(towns)
