"""monode stream: its answers, its speed beside river, its memory, its idle cost, and kills.

python benchmarks/streams.py [ratings|adult|speed|memory|files|kills ...]
"""

import json
import signal
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from contextlib import chdir, suppress
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import psutil
from sklearn.datasets import load_svmlight_file
from sklearn.metrics import log_loss

import monode_mpi
from monode_mpi.mpi.launcher import find_program
from monode_mpi.results.prediction import StoredModel

from common import DATA, launch, ratios, spread

SITES = 5
STREAM = ("-m", "monode_mpi", "stream", "--data=in-{rank}.csv", "--graph=line", "--out=live")
RIVER = """
import sys
from river import linear_model, metrics, stream
model, loss = linear_model.LogisticRegression(), metrics.LogLoss()
names = open("in-0.csv").readline().strip().split(",")
types = dict.fromkeys(names, float) | {"label": lambda cell: cell == "1"}
for path in sys.argv[1:]:
    for row, label in stream.iter_csv(path, target="label", converters=types):
        loss.update(label, model.predict_proba_one(row))
        model.learn_one(row, label)
print(loss.get())
"""


def start(ranks: int, *flags: str) -> psutil.Popen:
    command = [find_program("mpirun"), "-n", str(ranks), sys.executable, *STREAM, *flags]
    begun = time.time()
    job = psutil.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    wait_until(lambda: status().get("written_at", 0) > begun)
    return job


def status() -> dict[str, Any]:
    path = Path("live/status.json")
    return json.loads(path.read_text()) if path.exists() else {}


def wait_until(condition: Callable[[], object]) -> float:
    started = time.monotonic()
    while not condition():
        if time.monotonic() > started + 120:
            sys.exit(f"gave up waiting, at {status()}")
        time.sleep(0.05)
    return time.monotonic() - started


def ranks_of(job: psutil.Popen) -> list[psutil.Process]:
    return [child for child in job.children(recursive=True) if "python" in child.name()]


def stop(job: psutil.Popen) -> None:
    ranks_of(job)[0].send_signal(signal.SIGUSR1)
    job.wait()


def append(rows: pd.DataFrame, sites: Any) -> None:
    for site, own in rows.groupby(np.asarray(sites)):
        path = Path(f"in-{site}.csv")
        own.to_csv(path, mode="a", header=not path.exists(), index=False)


def feed(rows: pd.DataFrame, sites: Any, seconds: float) -> None:
    """In a hundred pieces."""
    for piece in np.array_split(np.arange(len(rows)), 100):
        append(rows.iloc[piece], np.asarray(sites)[piece])
        time.sleep(seconds / 100)
    wait_until(lambda: status()["progress"]["rows"] == len(rows))


def sent() -> int:
    return sum(stage["bytes"] for stage in status()["traffic"].values())


def served() -> list[int]:
    return list(pd.read_csv("live/recommendations.csv").id)


def ratings() -> None:
    table = pd.read_csv(DATA / "ml-latest-small" / "ratings.csv").sort_values("timestamp")
    matrix = table.pivot_table("rating", "userId", "movieId").fillna(0)
    best = np.zeros((len(matrix), 1))
    for _ in range(20):
        raised = np.maximum(matrix.to_numpy(), best)
        best = raised[:, [raised.sum(axis=0).argmax()]]
    job = start(SITES, "--problem=recommend", "--finish=none")
    feed(table, table.userId % SITES, 30)
    print(f"greedy {best.mean():.4f}; the learner {matrix[served()].max(axis=1).mean():.4f}")
    stop(job)
    print(f"  {sent():,} bytes so far, for {sum(p.stat().st_size for p in Path().glob('in-*')):,}")
    job = start(SITES, "--problem=recommend")
    stop(job)
    print(f"  after the finish {matrix[served()].max(axis=1).mean():.4f}, {sent():,} bytes")

    job = start(SITES, "--problem=recommend")
    time.sleep(62)  # An idle job tells its traffic once a minute.
    before, used = sent(), sum(sum(rank.cpu_times()[:2]) for rank in ranks_of(job))
    time.sleep(60)
    used = sum(sum(rank.cpu_times()[:2]) for rank in ranks_of(job)) - used
    print(f"  idle: {used / 60 / SITES:.2%} of a core a rank, {(sent() - before) / 60:.0f} B/s")
    new = pd.DataFrame({"userId": matrix.index, "movieId": -1, "rating": 5, "timestamp": 0})
    append(new, new.userId % SITES)
    print(f"  a new item is served after {wait_until(lambda: -1 in served()):.1f} s")
    stop(job)


def adult() -> None:
    rows, labels = load_svmlight_file(DATA / "adult" / "a9a.t")
    table = (
        pd.DataFrame(rows.toarray().astype(int)).add_prefix("x").assign(label=labels.astype(int))
    )
    table = table.sample(frac=1, random_state=0)
    held_out, table = table[:3000], table[3000:]
    by_label = table.label.rank(method="first").astype(int) * SITES // (len(table) + 1)
    job = start(SITES, "--problem=classify")
    feed(table, by_label, 10)
    stop(job)
    ours = StoredModel(json.loads(Path("live/model.json").read_text())).predict(held_out).outputs
    run = monode_mpi.solve(problem="classify", data="in-*.csv", horizon=0, quiet=True)
    losses = [
        log_loss(held_out.label, p) for p in (ours, run.predict(held_out, probabilities=True))
    ]
    print(f"Adult: running log loss {status()['score']['log_loss']:.4f}, {sent():,} bytes")
    print(f"  held out: {losses[0]:.4f}, and that of run {losses[1]:.4f}")


def write_examples(rows: int, columns: int) -> None:
    """The same 100,000 rows over and over, in two files."""
    rng = np.random.default_rng(0)
    table = pd.DataFrame(rng.normal(size=(100_000, columns)).round(3)).add_prefix("x")
    table["label"] = (table @ rng.normal(size=columns) > rng.logistic(size=len(table))).astype(int)
    header, _, text = table.to_csv(index=False).partition("\n")
    for site in range(2):
        with Path(f"in-{site}.csv").open("w") as file:
            file.writelines([f"{header}\n", *[text] * (rows // 200_000)])


def nightly(*flags: str) -> float:
    return launch(2, *STREAM, "--stop-when-idle=0", "--overwrite", *flags)[0]


def speed() -> None:
    write_examples(rows := 1_000_000, columns=20)
    ours, theirs = [], []
    for _ in range(3):
        ours.append(nightly("--problem=classify"))
        seconds, loss = launch(0, "-c", RIVER, "in-0.csv", "in-1.csv")
        theirs.append(seconds)
    print(f"rows a second: {spread(rows / seconds for seconds in ours)}")
    print(f"  river: {spread(rows / seconds for seconds in theirs)}")
    print(f"  {spread(ratios(theirs, ours))} times as many")
    print(f"  running log loss {status()['score']['log_loss']:.4f}, river {float(loss):.4f}")


def memory() -> None:
    def write_ratings(rows: int) -> None:
        """Users and items keep changing."""
        rng, lines = np.random.default_rng(0), np.arange(rows)
        items = lines // 100 + rng.zipf(1.5, rows) % 1000
        table = pd.DataFrame({"user": lines // 10, "item": items, "rating": 1 + items % 5})
        append(table, table.user % 2)

    for problem, write in (
        ("classify", lambda n: write_examples(n, 10)),
        ("recommend", write_ratings),
    ):
        for rows in (10**6, 10**7):
            for old in Path().glob("in-*"):
                old.unlink()
            write(rows)
            seconds = nightly(f"--problem={problem}", "--window=100000")
            peak = max(site["peak_memory_bytes"] for site in status()["sites"])
            disk = sum(path.stat().st_size for path in Path("live").rglob("*"))
            sizes = f"{peak / 1e6:.0f} MB a rank, {disk / 1e6:.0f} MB on disk"
            print(f"{problem}, {rows:,} rows: {sizes}, {seconds:.0f} s")


def files() -> None:
    """The first launch on so many daily files, the next, and one after half were deleted."""
    for days in (500, 3000):
        Path(folder := f"days-{days}").mkdir()
        for day in range(days):
            rows = "".join(f"{day}-{n},{n % 7},3\n" for n in range(20))
            Path(folder, f"{day}.csv").write_text(f"user,item,rating\n{rows}")
        flags = ("--problem=recommend", f"--data={folder}/*.csv", f"--out={folder}.out")
        command = ("-m", "monode_mpi", "stream", "--stop-when-idle=0", *flags)
        seconds = [launch(0, *command)[0] for _ in range(2)]
        for day in range(days // 2):
            Path(folder, f"{day}.csv").unlink()
        seconds.append(launch(0, *command)[0])
        print(f"{days:,} files: " + ", ".join(f"{own:.1f} s" for own in seconds))


def kills() -> None:
    """Every row has a user of its own, so that a lost one shows in the number of users."""
    rng, rows = np.random.default_rng(0), 20_000
    text = "user,item,rating\n" + "".join(f"{n},{n % 97},{1 + n % 5}\n" for n in range(rows))
    cuts = np.sort(rng.integers(len(text), size=(SITES, 799)))
    pieces = [iter(np.split(np.frombuffer(text.encode(), np.uint8), own)) for own in cuts]
    for _ in range(20):
        job, moment = (
            start(SITES, "--problem=recommend", "--checkpoint-every=0.3"),
            rng.integers(40),
        )
        for turn in range(40):
            for site, own in enumerate(pieces):
                with Path(f"in-{site}.csv").open("ab") as file:
                    file.write(next(own))
            if turn <= moment:
                time.sleep(rng.uniform(0, 0.1))
            if turn == moment:
                for process in [*job.children(recursive=True), job]:
                    with suppress(psutil.NoSuchProcess):
                        process.kill()
    launch(SITES, *STREAM, "--problem=recommend", "--stop-when-idle=0")
    counts = [(site["rows_read"], site["rows_kept"]) for site in status()["sites"]]
    print(f"20 kills: of {rows:,} rows at each site, read and kept {counts}")
    print(f"  {status()['answer']['users']:,} users")


if __name__ == "__main__":
    for name in sys.argv[1:] or ("ratings", "adult", "speed", "memory", "files", "kills"):
        with tempfile.TemporaryDirectory() as folder, chdir(folder):
            globals()[name]()
