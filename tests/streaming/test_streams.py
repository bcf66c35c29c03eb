"""Streams that end when idle, held to brute force, to scikit-learn and to `run`."""

import json
import shutil
from datetime import datetime
from itertools import combinations

import numpy as np
import pandas as pd
import pytest
from sklearn.linear_model import Ridge

from monode_mpi import solve
from monode_mpi.results.prediction import StoredModel
from monode_mpi.streaming import journal

from harness import Command

pytestmark = pytest.mark.filterwarnings("ignore")


class Stream:
    def __init__(self, folder, problem, *flags, suffix="csv"):
        self.folder, self.out, self.suffix = folder, folder / "live", suffix
        self.flags = [f"--problem={problem}", f"--data=in-{{rank}}.{suffix}", "--out=live", *flags]

    def append(self, rank, rows):
        path = self.folder / f"in-{rank}.{self.suffix}"
        if not isinstance(rows, str) and self.suffix == "csv":
            rows = rows.to_csv(index=False, header=not path.exists())
        with path.open("a") as file:
            file.write(
                rows if isinstance(rows, str) else rows.to_json(orient="records", lines=True)
            )

    def command(self, *more):
        flags = ("--agents=3", "--graph=line", "--stop-when-idle=0", *self.flags, *more)
        return Command("stream", *flags, cwd=self.folder)

    def run(self, *more):
        self.command(*more).succeed()
        return json.loads((self.out / "status.json").read_text())

    def served(self):
        return list(pd.read_csv(self.out / "recommendations.csv").id)

    def predict(self, rows):
        return StoredModel(json.loads((self.out / "model.json").read_text())).predict(rows).outputs


def ratings(seed, lines=240):
    """A user's ratings are scattered, and some come twice."""
    rng = np.random.default_rng(seed)
    table = pd.DataFrame({"user": rng.integers(40, size=lines)})
    table["item"] = [f"item{(user // 10 * 3 + rng.integers(4)) % 11}" for user in table.user]
    return table.assign(rating=rng.integers(1, 6, lines), w=1 + table.user % 7 * 3)


def best_pair(table, weighted=False):
    matrix = table.pivot_table("rating", "user", "item", "max").fillna(0)
    weights = table.groupby("user").w.max() if weighted else None
    pairs = combinations(matrix.columns, 2)
    return max(np.average(matrix[list(pair)].max(axis=1), weights=weights) for pair in pairs)


def site_of(table):
    """Sites differ in taste, and the middle one is tiny."""
    return np.digitize(table.user, [20, 21])


def flats(seed, rows=400):
    rng = np.random.default_rng(seed)
    table = pd.DataFrame({"area": rng.normal(80, 20, rows), "floor": rng.normal(3, 2, rows)})
    table["ward"] = rng.choice(["north", "south", "west"], rows)
    table["y"] = 9 * table.area + 50 * (table.ward == "west") + rng.normal(0, 30, rows)
    return table.round(3)


@pytest.mark.parametrize("suffix", ["csv", "jsonl"])
def test_two_nights_give_the_best_set_of_all_weighted_ratings(suffix, tmp_path):
    table = ratings(0)
    stream = Stream(tmp_path, "recommend", "--cardinality=2", "--weight-column=w", suffix=suffix)
    for night in (table[:100], table[100:]):
        for rank, own in night.groupby(site_of(night)):
            stream.append(rank, own)
        status = stream.run()
    assert status["answer"]["objective"] == pytest.approx(best_pair(table, weighted=True))
    assert [site["rows_read"] for site in status["sites"]] == list(np.bincount(site_of(table)))
    assert stream.run()["progress"]["rows"] == len(table)


@pytest.mark.parametrize("lost", [0, 1])
def test_the_survivors_go_on_and_the_lost_agent_returns_at_a_restart(lost, tmp_path):
    table, stream = ratings(1), Stream(tmp_path, "recommend", "--cardinality=2")
    for rank, own in table.groupby(site_of(table)):
        stream.append(rank, own)
    status = stream.run("--graph=ring", "--on-failure=continue", f"--drop-agent={lost}:4")
    assert status["answer"]["objective"] == pytest.approx(best_pair(table[site_of(table) != lost]))
    assert f"without agent {lost}" in status["warnings"][0]
    status = stream.run()
    assert status["answer"]["objective"] == pytest.approx(best_pair(table))
    assert status["progress"]["rows"] == len(table)


def test_a_row_is_scored_before_it_is_learned_and_a_withdrawn_item_never_returns(tmp_path):
    stream = Stream(tmp_path, "recommend", "--cardinality=1", "--finish=none")
    stream.append(0, "user,item\n1,tea\n2,tea\n3,jam\n")
    assert (stream.run()["score"], stream.served()) == ({"hit_rate": 0}, ["tea"])
    stream.append(2, "item,user\nfigs,4\nfigs,5\nfigs,6\ntea,7\nfigs,8\n")
    assert (stream.run()["score"], stream.served()) == ({"hit_rate": 1 / 8}, ["figs"])
    (stream.out / "withdrawn.txt").write_text("figs\n")
    stream.run()
    assert stream.served() == ["tea"]
    (stream.out / "withdrawn.txt").unlink()
    (tmp_path / "gone.txt").write_text("tea\n")
    stream.append(2, "figs,9\n")
    stream.run("--exclude=gone.txt")
    assert stream.served() == ["jam"]


def test_a_window_keeps_the_latest_rows_and_little_of_the_journal(tmp_path, monkeypatch):
    monkeypatch.setattr(journal, "SEGMENT_BYTES", 1)
    table, stream = flats(0), Stream(tmp_path, "regress", "--window=50", "--penalty=1e-9")
    table.loc[:199, "y"] *= -1
    for first in range(0, 400, 80):
        stream.append(0, table[first : first + 70])
        stream.append(2, table[first + 70 : first + 80])
        status = stream.run()
    is_last = table.index % 80 >= 70
    kept = pd.get_dummies(pd.concat([table[~is_last][-50:], table[is_last]]))
    expected = Ridge(1e-9).fit(rows := kept.drop(columns="y"), kept.y).predict(rows)
    np.testing.assert_allclose(stream.predict(table.loc[kept.index])[:, 0], expected, atol=1e-2)
    assert [site["rows_kept"] for site in status["sites"]] == [50, 0, 50]
    assert len(list(stream.out.glob("journal/rank-0/*.lines"))) <= 2
    stream.flags.remove("--window=50")
    shown = stream.command().succeed().stdout
    assert "that of the latest 120 rows" in shown and "no longer has its first 280 rows" in shown


def test_the_last_model_is_that_of_a_run_although_a_class_came_late(tmp_path):
    table = flats(1).assign(w=lambda t: 1 + t.index % 3)
    table["y"] = pd.qcut(table.y, 3, ["low", "mid", "top"]).astype(str)
    stream = Stream(tmp_path, "classify", "--penalty=2", "--weight-column=w")
    stream.append(0, table[table.y != "top"])
    stream.run()
    stream.append(1, table[table.y == "top"][::-1][table.columns[::-1]])
    status = stream.run()
    peer = solve(
        problem="classify", data=table, penalty=2, weight_column="w", horizon=0, quiet=True
    )
    np.testing.assert_allclose(
        stream.predict(table), peer.predict(table, probabilities=True), atol=1e-4
    )
    assert "new classes have come: top" in status["notes"]
    Command("predict", "live", "in-0.csv", cwd=tmp_path).succeed()


def test_the_running_score_is_honest_and_the_learner_learns(tmp_path):
    table, stream = flats(2, 1500), Stream(tmp_path, "regress", "--finish=none")
    stream.append(0, table)
    assert 0.9 < stream.run()["score"]["r2"] < 1 - 900 / table.y.var()
    noise = pd.DataFrame(np.random.default_rng(0).normal(size=(60, 50))).add_prefix("x")
    (tmp_path / "in-0.csv").unlink()
    stream.append(0, noise.rename(columns={"x0": "y"}))
    assert stream.run("--overwrite")["score"]["r2"] < 0


def test_bad_lines_are_set_aside_once_with_their_place_and_cause(tmp_path):
    stream, path = Stream(tmp_path, "regress"), tmp_path / "in-0.csv"
    stream.append(0, flats(3, 100))
    stream.run()
    causes = {
        "=1,2": "expected 4 fields but found 2",
        "big,2,west,3": "the value 'big' is not a number",
        "1e200,2,west,3": "is too large",
        "1,2,west,": "the label is missing",
        '1,2,"west,3': "a quote is misplaced",
        "1,2,west,inf": "is not finite",
    }
    stream.append(0, "".join(f"{line}\n80,2,east,700\n" for line in causes))
    path.write_bytes(path.read_bytes() + b"80,2,\x81,700\n80,2,we")
    checkpoint = (stream.out / "stream.json").read_bytes()
    stream.run()
    (stream.out / "stream.json").write_bytes(checkpoint)  # As after a kill.
    status, refused = stream.run(), pd.read_csv(stream.out / "refused-0.csv")
    assert (status["sites"][0]["rows_read"], status["sites"][0]["rows_refused"]) == (106, 7)
    assert list(refused.line) == list(range(102, 116, 2))
    assert all(map(str.__contains__, refused.cause, [*causes.values(), "is not text"]))
    assert refused.text[0] == "'=1,2"
    assert not status["warnings"]
    assert any("1 so far in the column ward" in note for note in status["notes"])
    assert not any(
        "east" in (stream.out / name).read_text() for name in ("status.json", "stream.json")
    )
    stream.append(0, "st,700\n" + "a;b;c;d\n" * 30)
    stream.run()
    assert "refuses many lines" in Command("status", stream.out).succeed().stdout


JUNK = [
    *("", " ", "NA", "nan", "-1", "1e999", "1,5", "1.234,5", "1.2E+11", "9" * 400, "\\ud800"),
    *("31/02/2024", "03/04/2024", "<5", "$3", "'", '"x', "\0", "\x1f", "#", "user", "y"),
]


@pytest.mark.parametrize("suffix", ["csv", "jsonl"])
@pytest.mark.parametrize("problem", ["recommend", "classify", "regress"])
def test_no_junk_stops_a_stream_or_costs_a_good_row(problem, suffix, tmp_path):
    rng, stream = np.random.default_rng(0), Stream(tmp_path, problem, suffix=suffix)
    table = ratings(0, 60) if problem == "recommend" else flats(0, 60).assign(day="2024-05-17")
    if problem == "classify":
        table["y"] = 1 * (table.y > 700)
    stream.append(0, table)
    stream.run()
    for row in table.to_dict("records") * 3:
        junk = row | {rng.choice([*row, "userId", "Y"]): JUNK[rng.integers(len(JUNK))]}
        if suffix == "csv":
            lines = [",".join(map(str, own.values())) for own in (junk, row)]
        else:
            lines = [json.dumps(own).replace("\\\\", "\\") for own in (junk, row)]
        stream.append(0, "\n".join([*lines, ""]))
    stream.append(0, table)
    site = stream.run()["sites"][0]
    assert site["rows_read"] + site["rows_refused"] == 8 * 60
    assert not any(pd.read_csv(stream.out / "refused-0.csv").line % 2 == (suffix == "csv"))


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        (["--horizon=5"], "--horizon is for monode run"),
        (["--penalty=1"], "--penalty does not apply to recommend"),
        (["--data=in-0.csv"], "--data needs {rank}"),
        (["--user-column=who"], "no column named 'who'"),
        (["--windw=5"], "--window"),
    ],
)
def test_a_wrong_command_is_refused_and_may_be_corrected(flags, cause, tmp_path):
    stream = Stream(tmp_path, "recommend")
    stream.append(0, ratings(2, 9))
    stream.command(*flags).fail_with(2, cause)
    assert stream.run()["progress"]["rows"] == 9


@pytest.mark.parametrize("window", [[], ["--window=30"]])
@pytest.mark.parametrize("problem", ["classify", "regress"])
def test_a_last_row_without_its_end_counts_once_as_what_it_becomes(problem, window, tmp_path):
    table = flats(4, 90).assign(w=lambda t: 1 + t.index % 3)[["w", "area", "floor", "y"]]
    if problem == "classify":
        table["y"] = np.where(table.y + 200 * table.floor % 1 > 750, "dear", "cheap")
    stream = Stream(tmp_path, problem, "--penalty=1", "--weight-column=w", *window)
    text, done = table.to_csv(index=False), 0
    ends = [at for at, character in enumerate(text) if character == "\n"]
    for end in (ends[50] - 2, ends[50] - 1, ends[60] - 12, ends[70], ends[-1]):
        stream.append(1, text[done:end])
        status, done = stream.run(), end
    assert (status["progress"]["rows"], status["sites"][1]["rows_refused"]) == (90, 0)
    kept = table[-30:] if window else table
    peer = solve(problem=problem, data=kept, penalty=1, weight_column="w", horizon=0, quiet=True)
    expected = peer.predict(table, probabilities=problem == "classify")
    np.testing.assert_allclose(stream.predict(table).squeeze(), expected, rtol=1e-4, atol=1e-4)


def test_half_an_id_is_not_served_once_it_is_whole(tmp_path):
    stream = Stream(tmp_path, "recommend", "--cardinality=5")
    for piece, served in (
        ("user,item\nann,@tea\nbob,ja", {"'@tea", "ja"}),
        ("m", {"'@tea", "jam"}),
    ):
        stream.append(1, piece)
        stream.run()
        assert set(stream.served()) == served
    (stream.out / "withdrawn.txt").write_text("'@tea\n")
    assert stream.run()["answer"]["served"] == ["jam"]


def test_a_line_that_is_too_long_is_refused_once(tmp_path):
    stream = Stream(tmp_path, "recommend")
    for piece in ("user,item\na,tea\n" + "x" * 2**24, "y,jam\nb,tea\n"):
        stream.append(0, piece)
        site = stream.run()["sites"][0]
    assert (site["rows_read"], site["rows_refused"]) == (2, 1)
    assert "16 MiB" in pd.read_csv(stream.out / "refused-0.csv").cause[0]


def test_no_copy_of_a_line_is_for_others_and_no_id_acts_on_the_terminal(tmp_path):
    stream = Stream(tmp_path, "recommend")
    stream.append(0, "user,item,rating,card\na,\x1b[31m,5,secret\n" + "b,jam,secret,1\n" * 20)
    shown = stream.command().succeed()
    copies = [p for p in stream.out.rglob("*") if p.is_file() and b"secret" in p.read_bytes()]
    assert [path.stat().st_mode & 0o77 for path in copies] == [0, 0]
    assert "\x1b" not in shown.stdout + shown.stderr and "[31m" in shown.stdout
    assert all(datetime.fromisoformat(line.split()[0]) for line in shown.stderr.splitlines())


def test_a_stream_never_reads_its_own_output(tmp_path):
    (tmp_path / "e.csv").write_text("user,item\na,tea\nbroken\n")
    for _ in range(2):
        flags = ("--problem=recommend", "--data=*", "--out=.", "--stop-when-idle=0")
        Command("stream", *flags, cwd=tmp_path).succeed()
    (site,) = json.loads((tmp_path / "status.json").read_text())["sites"]
    assert (site["rows_read"], site["rows_refused"]) == (1, 1)


def test_the_status_keeps_saying_which_lines_are_gone(tmp_path):
    stream = Stream(tmp_path, "recommend")
    stream.append(2, ratings(0, 30))
    stream.run()
    (tmp_path / "in-2.csv").unlink()
    for seed in range(2):
        stream.append(2, "user,item\n" * (not seed) + f"new{seed},tea\n")
        stream.run()
        assert "lost from in-2.csv after line 31" in Command("status", stream.out).stdout


def test_a_folder_holds_one_job(tmp_path):
    stream = Stream(tmp_path, "recommend")
    assert "no answer yet" in stream.run()["warnings"][0]
    stream.append(0, ratings(2, 9))
    stream.run()
    stream.command("--agents=2").fail_with(2, "agents was 3 and is now 2")
    Command("run", "--agents=1", "--out", stream.out).fail_with(2, "holds a stream")
    shutil.rmtree(stream.out)
    solve(problem="recommend", dimension=30, horizon=0, out=stream.out, quiet=True)
    assert "finished" in Command("status", stream.out).succeed().stdout
    stream.command().fail_with(2, "already holds results")
