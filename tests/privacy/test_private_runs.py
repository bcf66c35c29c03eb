"""What leaves a site under --epsilon, the accounting, and what the model is worth."""

import math
import pickle
import re
import warnings
from collections import defaultdict
from itertools import count

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import special, stats
from sklearn import datasets, metrics

import monode_mpi as api
from monode_mpi.mpi import simulated
from monode_mpi.privacy import accounting, noisy_descent, public_schema, strict_reader
from monode_mpi.reporting.of_run import report_run
from monode_mpi.runtime import private_job

from harness import ROOT, start_run
from helpers import draws

SCHEMA = 'age = [0, 110]\ncity = ["Lyon", "Porto", "Graz"]\nspend = [0, 1e4]\nill = ["no", "yes"]\n'
pytestmark = pytest.mark.filterwarnings("ignore:the noise is likely")


def patients(seed, rows):
    rng = np.random.default_rng(seed)
    age, city = rng.normal(50, 12, rows).round(), rng.choice(["Lyon", "Porto", "Graz"], rows)
    risk = (age - 50) / 4 + 3 * (city == "Graz") - 1 + rng.logistic(size=rows)
    spend = (900 + 40 * age + 500 * (city == "Lyon") + rng.normal(0, 150, rows)).round(2)
    return pd.DataFrame(
        {"age": age, "city": city, "spend": spend, "ill": np.where(risk > 0, "yes", "no")}
    )


@pytest.fixture
def job(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for rank, rows in enumerate((60, 30, 4)):
        patients(rank, rows).to_csv(f"site-{rank}.csv", index=False)
    (tmp_path / "schema.toml").write_text(SCHEMA)
    return {
        "problem": "classify",
        "data": "site-*.csv",
        "schema": "schema.toml",
        "epsilon": 2,
        "graph": "line",
        "horizon": 6,
        "quiet": True,
    }


def fix_noise(monkeypatch):
    """Each agent draws the same noise in every run."""
    drawn = defaultdict(count)

    def noise(size):
        agent = simulated.SIMULATED.get().own
        return np.random.default_rng([agent, next(drawn[agent])]).normal(size=size)

    monkeypatch.setattr(private_job, "noise", noise)


def recorded(job, site, heard=None):
    """All that `site` sends and receives. With `heard`, it receives that instead."""
    sent, received, put, take = [], [], simulated._Post.put, simulated._Post.take

    def watched_put(post, box, message):
        if box[1] == site:
            _clock, content = pickle.loads(pickle.dumps(message))
            sent.append((box[2], content))
        put(post, box, message)

    def watched_take(post, box, members):
        message = take(post, box, members)
        if box[2] == site:
            message = message if heard is None else heard[len(received)]
            received.append(pickle.loads(pickle.dumps(message)))
        return message

    with pytest.MonkeyPatch.context() as patch:
        fix_noise(patch)
        patch.setattr(simulated._Post, "put", watched_put)
        patch.setattr(simulated._Post, "take", watched_take)
        result = api.solve(out="out", overwrite=True, **job)
    return sent, received, result


ODD_ROWS = {
    "ordinary": "20,Graz,9999,no",
    "wild value": "1e300,Porto,-inf,yes",
    "unknown category": "41,SECRET,17,no",
    "missing label": "41,Lyon,17,",
    "words and a stray quote": 'SECRET,"Lyon,1.234,5,yes,SECRET\x00\udcff',
    "a total": "Total",
}


@pytest.mark.parametrize("row", ODD_ROWS)
@pytest.mark.parametrize("site", [0, 1, 2])
@pytest.mark.parametrize("problem", [{}, {"problem": "regress", "label_column": "spend"}], ids=len)
def test_one_row_changes_only_the_sums_that_leave_and_by_at_most_the_bound(
    job, tmp_path, site, row, problem
):
    before, heard, _ = recorded(job | problem, site)
    path = tmp_path / f"site-{site}.csv"
    header, _, *rest = path.read_text().splitlines()
    path.write_text("\n".join([header, ODD_ROWS[row], *rest]), errors="surrogateescape")
    after, _, result = recorded(job | problem, site, heard)
    assert [to for to, _ in before] == [to for to, _ in after]
    pairs = [(old, new) for (_, old), (_, new) in zip(before, after, strict=True)]
    changed = [(old, new) for old, new in pairs if pickle.dumps(old) != pickle.dumps(new)]
    assert changed and all(isinstance(new, np.ndarray) for _, new in changed)
    privacy = result.summary["privacy"]
    # The centre of the tree hears no total. It makes it, so its later sums follow from its earlier.
    compared = changed[:2] if site == 1 else changed
    assert max(np.linalg.norm(new - old) for old, new in compared) <= privacy["sensitivity"]
    assert len(changed) <= privacy["sums"] * (2 if site == 1 else 1)
    assert not any(b"SECRET" in file.read_bytes() for file in (tmp_path / "out").iterdir())


CELLS = st.one_of(
    st.sampled_from(["", "0", "110", "1e4", "Lyon", "graz", "yes", "no"]), st.text(max_size=9)
)


@settings(max_examples=draws(150))
@given(st.lists(CELLS, min_size=8, max_size=8), st.booleans(), st.integers(0, 99))
def test_no_pair_of_rows_moves_a_sum_by_more_than_1_whatever_comes_back(cells, has_classes, seed):
    import tomllib

    known = public_schema.read_schema(
        tomllib.loads(SCHEMA), "ill" if has_classes else "age", has_classes
    )

    def sums(row):
        rng, released = np.random.default_rng(seed), []

        def release(own, share):
            released.append((own, share))
            return rng.normal(0, 10.0 ** -(seed % 4), len(own)), 10.0 ** -(seed % 7)

        frame = pd.DataFrame([row], columns=["age", "city", "spend", "ill"])
        columns = strict_reader.read_columns(frame, [*known.features, known.label], None)
        noisy_descent.fit(
            columns, known, noisy_descent.scaling(columns, known, release), 4, release
        )
        assert sum(share for _, share in released) == pytest.approx(1)
        return [own for own, _ in released]

    for one, other in zip(sums(cells[:4]), sums(cells[4:]), strict=True):
        assert np.linalg.norm(one - other) <= 1 + 1e-12


@pytest.mark.parametrize(("epsilon", "delta"), [(0.3, 1e-7), (1, 1e-5), (8, 1e-5)])
def test_the_noise_that_is_added_spends_what_dp_accounting_says(job, monkeypatch, epsilon, delta):
    import dp_accounting

    deviations, entry = [], private_job.ReleasedSums.entry

    def measured(journal, number, size, draw):
        if simulated.SIMULATED.get().own == 2:
            monkeypatch.setattr(private_job, "noise", np.ones)
            with_ones = draw()
            monkeypatch.setattr(private_job, "noise", np.zeros)
            deviations.append(float((with_ones - draw()).min()))
        return entry(journal, number, size, draw)

    monkeypatch.setattr(private_job.ReleasedSums, "entry", measured)
    privacy = api.solve(**job | {"epsilon": epsilon, "delta": delta}).summary["privacy"]
    accountant = dp_accounting.pld.PLDAccountant(value_discretization_interval=1e-3)
    for deviation in deviations:
        accountant.compose(dp_accounting.GaussianDpEvent(deviation / privacy["sensitivity"]))
    assert len(deviations) == privacy["sums"]
    assert accountant.get_epsilon(delta) == pytest.approx(epsilon, rel=0.005)


def test_the_noise_is_normal_and_no_seed_repeats_it(job, monkeypatch):
    first, second = (api.solve(seed=3, **job).model["weights"] for _ in range(2))
    assert first != second
    monkeypatch.setattr(accounting.os, "urandom", np.random.default_rng(0).bytes)
    assert stats.kstest(accounting.noise(50_000), "norm").pvalue > 0.01


def test_after_a_crash_no_sum_is_drawn_twice_and_a_lost_record_is_refused(
    job, tmp_path, monkeypatch
):
    draws, total = [], api.Network.total

    def counted(size):
        draws.append(simulated.SIMULATED.get().own)
        return accounting.noise(size)

    def crashing(network, own):
        if network.step == 5 and network.rank == 1:
            raise OSError("power cut")
        return total(network, own)

    monkeypatch.setattr(private_job, "noise", counted)
    with monkeypatch.context() as patch, pytest.raises(OSError, match="power cut"):
        patch.setattr(api.Network, "total", crashing)
        api.solve(out="out", **job)
    with pytest.raises(api.InputError, match="holds an unfinished run"):
        api.solve(out="out", **job)
    with pytest.raises(api.InputError, match="epsilon was 2"):
        api.solve(out="out", resume=True, **job | {"epsilon": 3})
    record = tmp_path / "out" / "checkpoints" / "rank-2-sum-3.npz"
    record.rename(tmp_path / "aside")
    with pytest.raises(api.InputError, match="agent 2 has lost its record"):
        api.solve(out="out", resume=True, **job)
    (tmp_path / "aside").rename(record)
    for _ in range(2):
        result = api.solve(out="out", resume=True, **job)
    assert np.bincount(draws).tolist() == [result.summary["privacy"]["sums"]] * 3


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"holdout": 0.2}, "--holdout cannot go with --epsilon"),
        ({"algorithm": "monode"}, "--algorithm cannot go"),
        ({"finish": "exact"}, "--finish cannot go"),
        ({"data": "site-0.csv", "agents": 2}, "needs a file for each site"),
        ({"problem": "summarize"}, "is for classify and regress"),
        ({"schema": None}, "--epsilon needs --schema"),
        ({"epsilon": None}, "nothing is private"),
        ({"epsilon": 0}, "epsilon must be from"),
        ({"problem": "regress"}, "the label ill needs a range"),
        ({"label_column": "agee"}, "did you mean age"),
    ],
    ids=str,
)
def test_what_cannot_keep_the_promise_is_refused(job, change, cause):
    with pytest.raises(api.InputError, match=cause):
        api.solve(**job | change)


def test_a_file_without_a_header_is_refused_without_quoting_a_row(job, tmp_path):
    (tmp_path / "site-2.csv").write_text("77,SECRET,1,no\n")
    with pytest.raises(api.InputError, match=r"site-2\.csv does not name") as refusal:
        api.solve(**job)
    assert "SECRET" not in str(refusal.value) and "77" not in str(refusal.value)


def test_with_enough_rows_the_model_is_useful_and_otherwise_it_says_so(job, tmp_path, monkeypatch):
    assert "the noise is likely" in api.solve(**job | {"epsilon": 0.2}).summary["warnings"][0]
    fix_noise(monkeypatch)
    rows, unseen = patients(5, 4000).sort_values("ill"), patients(6, 2000)
    rows[:3000].to_csv("site-0.csv", sep=";", decimal=",", index=False)
    rows[3000:3990].rename(columns=str.upper).to_parquet(tmp_path / "site-1.csv")
    job |= {"horizon": None, "epsilon": 1}
    result = api.solve(out="out", **job)
    assert (result.predict(unseen) == unseen.ill).mean() > 0.82 and not result.summary["warnings"]
    cities = pd.DataFrame({"age": 50, "spend": 3000, "city": ["Lyon", "Porto", "Graz", "Oslo"]})
    with pytest.warns(UserWarning, match="city=Oslo"):
        *known, new = special.logit(result.predict(cities, probabilities=True)[:, 1])
    assert new == pytest.approx(
        np.average(known, weights=result.model["preparation"]["means"][1:4])
    )
    assert [site["rows"] for site in result.summary["sites"]] == [3000, 990, 4]
    assert "epsilon 1 and delta 1e-05" in report_run(tmp_path / "out", tmp_path).read_text()
    spending = api.solve(**job | {"problem": "regress", "label_column": "spend"})
    assert metrics.r2_score(unseen.spend, spending.predict(unseen)) > 0.85
    (tmp_path / "schema.toml").write_text(SCHEMA.replace('"no", "yes"', '"well", "ill"'))
    with pytest.warns(UserWarning, match="no number or known category in ill"):
        api.solve(**job)


def test_adult_in_libsvm_files_at_epsilon_1(real_data, tmp_path, monkeypatch):
    fix_noise(monkeypatch)
    lines = (real_data / "adult" / "a9a.t").read_text().splitlines()
    for rank in range(4):
        (tmp_path / f"{rank}.svm").write_text("\n".join(lines[rank:12_000:4]))
    ranges = "".join(f"{number} = [0, 1]\n" for number in range(1, 123))
    (tmp_path / "schema.toml").write_text(f"{ranges}label = [-1, 1]")
    settings = {"data": f"{tmp_path}/*.svm", "schema": tmp_path / "schema.toml", "epsilon": 1}
    features, labels = datasets.load_svmlight_file(real_data / "adult" / "a9a.t")
    predicted = api.solve(problem="classify", **settings).predict(features[12_000:].toarray())
    assert (predicted == labels[12_000:]).mean() > 0.82


def test_another_site_may_remove_the_empty_folder_while_it_is_listed(job, tmp_path, monkeypatch):
    glob = type(tmp_path).glob

    def glob_too_late(folder, pattern):
        if folder.name == "checkpoints" and not any(glob(folder, "*")):
            raise FileNotFoundError(folder)
        return glob(folder, pattern)

    monkeypatch.setattr(type(tmp_path), "glob", glob_too_late)
    with warnings.catch_warnings(action="ignore"):
        assert api.solve(**job | {"out": tmp_path / "out", "overwrite": True}).model


@pytest.mark.launches
@pytest.mark.any_mpi
def test_real_ranks_stop_on_a_signal_and_resume(job, tmp_path):
    import signal

    flags = [
        f"--{name}={value}" for name, value in (job | {"horizon": 60}).items() if name != "quiet"
    ]
    first = start_run(3, *flags, "--out", "out", cwd=tmp_path)
    first.wait_until((tmp_path / "out" / "checkpoints" / "rank-2-sum-3.npz").exists)
    first.process.send_signal(signal.SIGUSR1)
    assert first.finish().status == 75
    assert (
        "epsilon 2"
        in start_run(3, *flags, "--out", "out", "--resume", cwd=tmp_path).succeed().stdout
    )
    assert math.isfinite(api.load_result(tmp_path / "out").decisions.sum())
    assert not (tmp_path / "out" / "checkpoints").exists()


@pytest.mark.parametrize("ages", ["0, 110", "100, 200", "0, 1", "0, 1000", "-1e6, 1e6"])
def test_a_range_that_misses_the_data_or_is_far_too_wide_is_named(job, tmp_path, monkeypatch, ages):
    fix_noise(monkeypatch)
    (tmp_path / "schema.toml").write_text(SCHEMA.replace("0, 110", ages))
    data = [patients(0, 4000), patients(1, 40)]
    with warnings.catch_warnings(action="ignore"):
        said = api.solve(**job | {"data": data}).summary["warnings"]
    assert [text[:27] for text in said] == ["the schema's range for age "] * (ages != "0, 110")


def test_the_manual_is_right_about_several_rows_and_several_runs():
    import dp_accounting

    page = (ROOT / "docs" / "reference" / "privacy.md").read_text()
    table = re.findall(r"(?m)^\| (\d+) \| ([\d.]+) \| ([\d.]+) \|$", page)
    deviation = 1 / accounting.budget(1, 1e-5)
    assert len(table) > 2
    for k, of_rows, of_runs in np.array(table, dtype=float):
        # k rows move a sum k times as far.
        for noise, runs, stated in ((deviation / k, 1, of_rows), (deviation, int(k), of_runs)):
            accountant = dp_accounting.pld.PLDAccountant(value_discretization_interval=1e-2)
            accountant.compose(dp_accounting.GaussianDpEvent(noise), runs)
            assert -0.01 <= stated - accountant.get_epsilon(1e-5) <= 0.11
