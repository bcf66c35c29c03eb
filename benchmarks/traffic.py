"""What five hosts in a line really send, beside a copy of their gzipped rows. See thin_line.py.

python benchmarks/traffic.py [PICTURE]
"""

import gzip
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from thin_line import Cost, Line, thin_line

from monode_mpi import load_result
from monode_mpi.reporting import style

from common import DATA

HOSTS = 5
IDLE = ("-c", "import numpy; from mpi4py import MPI")
DELAY_SECONDS, BITS_PER_SECOND = 0.05, 1e7
USER_FACTORS, TABLE_ROWS = (0.3, 1, 3, 10, 30), (1_000, 9_000, 60_000, 500_000)


def ratings(factor: float) -> list[pd.DataFrame]:
    """MovieLens. A further user is a real one, with a third of the movies swapped for others."""
    real = pd.read_csv(DATA / "ml-latest-small" / "ratings.csv").drop(columns="timestamp")
    rng, users = np.random.default_rng(0), real["userId"].max()
    copies = [real]
    for number in range(1, int(factor)):
        is_swapped = rng.random(len(real)) < 1 / 3
        movies = np.where(is_swapped, rng.permutation(real["movieId"]), real["movieId"])
        copies.append(real.assign(userId=real["userId"] + number * users, movieId=movies))
    table = pd.concat(copies).drop_duplicates(["userId", "movieId"])
    table = table[table["userId"] <= factor * users].sort_values(["userId", "movieId"])
    return [table[table["userId"] % HOSTS == host] for host in range(HOSTS)]


def examples(rows: int) -> list[pd.DataFrame]:
    """Two classes and 12 correlated features, whose means differ from site to site."""
    rng = np.random.default_rng(0)
    mixing, weights, sites = np.eye(12) + rng.normal(size=(12, 12)) / 4, rng.normal(size=12), []
    for _ in range(HOSTS):
        features = rng.normal(rng.normal(size=12) / 2, size=(rows // HOSTS, 12)) @ mixing
        labels = features @ weights / 2 > rng.logistic(size=len(features))
        sites.append(pd.DataFrame(features.round(2)).add_prefix("x").assign(label=labels * 1))
    return sites


class Bench:
    def __init__(self, line: Line, folder: Path) -> None:
        self._line, self._folder = line, folder
        self._idle = line.launch(*IDLE)

    def write(self, sites: list[pd.DataFrame]) -> int:
        """Gives the size of the gzipped files that would have to go to the first host."""
        texts = [site.to_csv(index=False).encode() for site in sites]
        for host, text in enumerate(texts):
            (self._folder / f"site-{host}.csv").write_bytes(text)
        return sum(len(gzip.compress(text, 6)) for text in texts[1:])

    def run(self, name: str, copy: int, *flags: object) -> Cost:
        """Prints a row, and gives what the job cost above an idle one."""
        data, out = self._folder / "site-{rank}.csv", self._folder / "out"
        usual = ("--data", data, "--graph", "line", "--out", out, "--overwrite")
        whole = self._line.launch("-m", "monode_mpi.run", *usual, *flags)
        cost = Cost(*(own - idle for own, idle in zip(whole, self._idle, strict=True)))
        summary = load_result(out).summary
        stages = summary["traffic"].values()
        ledger, rounds = (sum(stage[key] for stage in stages) for key in ("bytes", "rounds"))
        print(
            f"{name:<44}{cost.size / 1e6:9.3f}{copy / 1e6:9.3f}{ledger / cost.payload:8.2f}"
            f"{rounds:8}{summary['finish_sums']:6}{cost.seconds:9.1f}",
            flush=True,
        )
        return cost


def draw(curves: dict[str, list[tuple[int, int, int]]], path: str) -> None:
    with style.house_style():
        axes = style.new_axes("lines in the files of all five sites", "megabytes")
        for colour, (job, points) in zip(style.SERIES_COLOURS, curves.items(), strict=False):
            rows = "the ratings" if job == "recommend" else "the table"
            lines, ours, copies = np.transpose(points)
            axes.plot(lines, ours / 1e6, "o-", color=colour, label=f"{job} --horizon 0")
            axes.plot(lines, copies / 1e6, "s--", color=colour, label=f"a gzipped copy of {rows}")
        style.log_scale(axes, "xy")
        axes.set_xticks(ticks := 10 ** np.arange(3, 7), [f"{tick:,}" for tick in ticks])
        style.add_legend(axes)
        axes.figure.savefig(path, dpi=110)


def main() -> None:
    print(f"{'above an idle job':<44}  real MB  copy MB  ledger  rounds  sums  seconds")
    curves = {"recommend": [], "classify": []}
    with tempfile.TemporaryDirectory() as scratch, thin_line(HOSTS, Path(scratch)) as line:
        bench = Bench(line, Path(scratch))
        for job, tables in (
            ("recommend", map(ratings, USER_FACTORS)),
            ("classify", map(examples, TABLE_ROWS)),
        ):
            for sites in tables:
                lines, copy = sum(map(len, sites)), bench.write(sites)
                cost = bench.run(f"{job}, {lines:,} lines", copy, "--problem", job, "--horizon", 0)
                curves[job].append((lines, cost.size, copy))

        copy = bench.write(ratings(1))
        learning = ("--problem", "recommend", "--horizon", 100)
        bench.run("recommend, 100 steps", copy, *learning)
        quiet = ("--compress", "auto", "--evaluate", "local")
        bench.run("  with " + " ".join(quiet), copy, *learning, *quiet)
        bench.run("classify, 100 steps", bench.write(examples(9_000)), "--problem", "classify")

        print(f"at {DELAY_SECONDS * 1e3:g} ms one way and {BITS_PER_SECOND / 1e6:g} Mbit/s a link")
        line.delay_seconds, line.bits_per_second = DELAY_SECONDS, BITS_PER_SECOND
        bench = Bench(line, Path(scratch))
        for job, sites in (("classify", examples(9_000)), ("recommend", ratings(1))):
            name = f"{job}, {sum(map(len, sites)):,} lines"
            bench.run(name, bench.write(sites), "--problem", job, "--horizon", 0)
    if sys.argv[1:]:
        draw(curves, sys.argv[1])


if __name__ == "__main__":
    main()
