"""Sites that differ in size and spelling decide their columns together, as one table would."""

import pickle
from itertools import pairwise

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import monode_mpi as api
from monode_mpi.mpi import simulated

from harness import Command, run, same_bytes, simulated_run
from helpers import draws

QUICK = {"problem": "regress", "horizon": 1, "evaluate": "local", "quiet": True}


def clinic(seed, rows=90):
    """With a column of each kind that a small site could misjudge."""
    rng = np.random.default_rng(seed)
    return pd.DataFrame(
        {
            "serial": 500 + rng.permutation(rows),
            "store_id": rng.integers(1, 5, rows) * 1001,
            "pressure": rng.normal(101_300, 300, rows).round().astype(int),
            "ward": rng.choice([f"w{n}" for n in range(14)], rows),
            "children": rng.choice(["0", "1", "2", "3+"], rows, p=[0.4, 0.3, 0.2, 0.1]),
            "sex": rng.choice(["Male", "male", " Female", "FEMALE"], rows),
            "insured": rng.choice(["yes", "no", "True", "False", "1", "0"], rows),
            "remark": [f"secret remark {n}" for n in range(rows)],
            "seen": pd.to_datetime(rng.integers(17_000, 19_000, rows), unit="D").strftime(
                "%Y-%m-%d"
            ),
            "dose": np.where(rng.random(rows) < 0.5, np.nan, rng.normal(size=rows)),
            "y": rng.normal(size=rows),
        }
    )


def write_sites(folder, frames):
    for number, frame in enumerate(frames, start=8):  # So 10 must come after 9.
        frame.to_csv(folder / f"site-{number}.csv", index=False)
    return f"{folder}/site-*.csv"


@settings(max_examples=draws(25))
@given(st.integers(0, 999), st.sets(st.integers(1, 89), min_size=1, max_size=6))
def test_the_same_rows_give_the_same_features_however_they_are_split(tmp_path_factory, seed, cuts):
    frame, folder, edges = clinic(seed), tmp_path_factory.mktemp("sites"), [0, *sorted(cuts), 90]
    frame.to_csv(folder / "all.csv", index=False)
    pattern = write_sites(folder, [frame.iloc[a:b] for a, b in pairwise(edges)])
    one, many = (
        api.solve(data=d, **QUICK).model["preparation"] for d in (folder / "all.csv", pattern)
    )
    assert one["ids"] == many["ids"] and one["columns"] == many["columns"]
    for name in ("means", "centres", "scales"):
        np.testing.assert_allclose(many[name], one[name], rtol=1e-9, atol=1e-12)
    assert list(one["columns"]) == list(frame.columns.drop(["serial", "remark", "y"]))
    common = (frame.ward.value_counts() >= 3).sum()
    sizes = [sum(name.startswith(f"{column}=") for name in one["ids"]) for column in frame.columns]
    assert (sizes[3], sizes[5], sizes[6]) == (common, 2, 2)


@pytest.mark.parametrize("columns", [["pressure"], ["pressure", "sex"], ["ward"]])
def test_a_table_that_is_made_in_blocks_is_the_same(monkeypatch, columns):
    frame = clinic(0)[columns].assign(y=np.arange(90.0))
    frame.iloc[::7, 0] = None
    settings = QUICK | {"horizon": 20, "data": frame}
    whole = api.solve(2, **settings)
    monkeypatch.setattr("monode_mpi.data.rows.LARGE_CELLS", 1)
    monkeypatch.setattr("monode_mpi.data.rows.BLOCK_ROWS", 7)
    monkeypatch.setattr("monode_mpi.data.sites.encoding.BLOCK_ROWS", 7)
    assert api.solve(2, **settings).model == whole.model


def test_a_rare_category_never_leaves_its_site(monkeypatch):
    frame, sent = clinic(0), []
    frame.loc[[0, 50], "ward"] = "twice only"
    frame.loc[[1, 51, 89], "ward"] = "thrice, apart"
    put = simulated._Post.put
    monkeypatch.setattr(
        simulated._Post,
        "put",
        lambda post, box, m: (sent.append(pickle.dumps(m)), put(post, box, m)),
    )
    result = api.solve(data=[frame[:40], frame[40:88], frame[88:]], **QUICK)
    traffic = b"".join(sent)
    assert b"secret remark" not in traffic and b"twice" not in traffic and b"thrice" in traffic
    assert "ward=thrice, apart" in result.model["preparation"]["ids"]


def test_names_match_loosely_and_a_lacking_column_counts_as_missing():
    first = pd.DataFrame({"Body Mass": [1.0, 2, 6], "b": [3.0, 5, 4], "y": [1, 2, 3]})
    second = pd.DataFrame({"Y": [4, 5], "body_mass": [7.0, 9]})
    result = api.solve(data=[first, second], **QUICK)
    preparation, notes = result.model["preparation"], " ".join(result.summary["notes"])
    assert (preparation["ids"], preparation["means"]) == (["Body Mass", "b"], [5, 4])
    assert "count as one: 'Body Mass' and 'body_mass'" in notes and "lacking at site 1" in notes
    assert api.solve(data=[first, second], drop_columns="b", **QUICK).coordinates[0] == "Body Mass"
    with pytest.raises(api.InputError, match="no column 'c'"):
        api.solve(data=[first, second], drop_columns="c", **QUICK)


@pytest.mark.parametrize(
    ("spellings", "classes"),
    [
        ([("no", "yes"), ("No", "Yes ")], ["no", "yes"]),
        ([("<=50K", ">50K"), ("<=50K.", ">50K.")], ["<=50K", ">50K"]),
        ([(False, True), (0, 1)], ["False", "True"]),
        ([("N", "Y"), ("no", "yes")], ["N", "Y"]),
    ],
)
def test_classes_that_differ_only_in_spelling_are_one(spellings, classes):
    sites = [
        pd.DataFrame({"x": [-1.0, 1] * rows, "label": list(pair) * rows})
        for pair, rows in zip(spellings, (9, 2), strict=True)
    ]
    result = api.solve(data=sites, **QUICK | {"problem": "classify", "horizon": 20})
    assert result.model["classes"] == classes and "count as one" in result.summary["notes"][0]
    assert result.summary["model"]["training"]["accuracy"] == 1


def test_a_small_site_takes_its_doubts_from_the_others(tmp_path):
    (tmp_path / "0.csv").write_text("day;km;y\n13/01/1970;1.234,5;1\n01/01/1970;765,5;2\n")
    (tmp_path / "1.csv").write_text("day;km;y\n02/03/1970;4.000;3\n")
    result = api.solve(data=f"{tmp_path}/?.csv", **QUICK | {"horizon": 9})
    assert result.model["preparation"]["means"] == pytest.approx([(12 + 0 + 60) / 3, 2000])
    plain = pd.DataFrame({"day": ["1970-03-02"], "km": [4000]})
    with pytest.warns(UserWarning, match="separates thousands"):
        assert result.predict(tmp_path / "1.csv") == result.predict(plain)


@pytest.mark.parametrize(
    ("given", "phrase"),
    [
        ({}, "labels differ: cost, a; name one with --label-column"),
        ({"agents": 3}, "has 2 sites, but the job has 3 agents"),
        ({"data": "none-*.csv"}, "no file matches"),
        ({"data": "site-{rank}.csv"}, "does not exist"),
    ],
)
def test_sites_that_do_not_fit_together_are_refused(tmp_path, monkeypatch, given, phrase):
    frame = pd.DataFrame({"a": [1, 2], "cost": [3, 5]})
    pattern = write_sites(tmp_path, [frame, frame.iloc[:, ::-1]])
    monkeypatch.chdir(tmp_path)
    with pytest.raises(api.InputError, match=phrase):
        api.solve(**{"data": pattern, **QUICK, **given})


def test_a_file_that_no_rank_reads_gets_a_note(tmp_path):
    for rank in range(2):
        clinic(rank).to_csv(tmp_path / f"{rank}.csv", index=False)
    notes = api.solve(data=f"{tmp_path}/{{rank}}.csv", **QUICK).summary["notes"]
    assert "1.csv is not read" in notes[0]


@pytest.mark.launches
@pytest.mark.any_mpi
def test_a_pattern_gives_ranks_their_files_in_natural_order(tmp_path):
    frame = clinic(0).rename(columns={"y": "label"})
    sites = [frame[:70], frame[70:88], frame[88:]]
    flags = [
        "--problem=regress",
        "--graph=line",
        "--horizon=20",
        "--data",
        write_sites(tmp_path, sites),
    ]
    real = run(3, tmp_path / "real", *flags)
    simulated_run(3, tmp_path / "simulated", *flags)
    assert same_bytes(tmp_path / "real", tmp_path / "simulated")
    listed = [tmp_path / f"site-{number}.csv" for number in (8, 9, 10)]
    by_list = api.solve(problem="regress", graph="line", horizon=20, data=listed)
    np.testing.assert_array_equal(real.decisions, by_list.decisions)
    Command("run", "--data", *listed).fail_with(2, "must be in quotes")
