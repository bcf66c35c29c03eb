"""Depots from coordinates on two ranks, beside greedy in one numpy process.

python benchmarks/depots.py [POINTS [CANDIDATES [DEPOTS]]]
"""

import heapq
import json
import re
import resource
import runpy
import sys
import tempfile
from contextlib import suppress
from pathlib import Path

import numpy as np

POINTS, CANDIDATES, DEPOTS, REPEATS = 100_000, 2000, 50, 3
HEADERS = {"plane": "x,y", "degrees": "lon,lat"}


def distance_table(points: np.ndarray, sites: np.ndarray, kind: str) -> np.ndarray:
    table = np.empty((len(sites), len(points)))
    east, north = np.radians(points).T if kind == "degrees" else points.T.copy()
    cosines = np.cos(north)
    for row, (x, y) in zip(table, np.radians(sites) if kind == "degrees" else sites, strict=True):
        if kind == "plane":
            row[:] = np.sqrt((east - x) ** 2 + (north - y) ** 2)
        else:
            part = np.sin((north - y) / 2) ** 2 + cosines * np.cos(y) * np.sin((east - x) / 2) ** 2
            row[:] = 2 * 6371.0088 * np.arcsin(np.sqrt(part))
    return table


def lazy_greedy(table: np.ndarray, depots: int) -> float:
    """The mean distance to its set."""
    nearest = table[table.sum(axis=1).argmin()]
    queue = [(-np.inf, site) for site in range(len(table))]
    for _ in range(depots - 1):
        while True:
            _, site = heapq.heappop(queue)
            gain = np.maximum(nearest - table[site], 0).sum()
            if not queue or gain >= -queue[0][0]:
                break
            heapq.heappush(queue, (-gain, site))
        nearest = np.minimum(nearest, table[site])
    return float(nearest.mean())


def as_greedy(folder: str, kind: str, depots: str) -> None:
    points, sites = (
        np.loadtxt(Path(folder, name), delimiter=",", skiprows=1)
        for name in ("points.csv", "sites.csv")
    )
    print(lazy_greedy(distance_table(points, sites, kind), int(depots)))


def as_rank(folder: str, depots: str) -> None:
    sys.argv[1:] = [
        *("--problem", "locate", "--data", f"{folder}/points.csv", "--cardinality", depots),
        *("--candidates", f"{folder}/sites.csv", "--out", f"{folder}/out", "--overwrite"),
    ]
    with suppress(SystemExit):
        runpy.run_module("monode_mpi.run", run_name="__main__")


def write_towns(folder: str, kind: str, points: int, candidates: int) -> None:
    """Sixty towns of different sizes, in a country of ten by eight degrees."""
    rng = np.random.default_rng(0)
    centres, spreads = rng.uniform((5, 46), (15, 54), (60, 2)), rng.uniform(0.05, 0.5, (60, 1))
    towns = rng.choice(60, points + candidates, p=rng.dirichlet(np.ones(60)))
    places = centres[towns] + spreads[towns] * rng.normal(size=(len(towns), 2))
    for name, some in (("points.csv", places[:points]), ("sites.csv", places[points:])):
        np.savetxt(Path(folder, name), some, "%.5f", ",", header=HEADERS[kind], comments="")


def megabytes(output: str) -> float:
    return max(map(float, re.findall(r"peak (\d+) kB", output))) / 1000


def main(points: int = POINTS, candidates: int = CANDIDATES, depots: int = DEPOTS) -> None:
    from common import launch, ratios, spread

    for kind in HEADERS:
        ours, theirs = [], []
        with tempfile.TemporaryDirectory() as folder:
            write_towns(folder, kind, points, candidates)
            for _ in range(REPEATS):
                seconds, output = launch(2, __file__, "rank", folder, depots)
                ours.append(seconds)
                seconds, greedy_output = launch(0, __file__, "greedy", folder, kind, depots)
                theirs.append(seconds)
            answer = json.loads(Path(folder, "out", "summary.json").read_text())["answer"]
        print(
            f"{kind}: {spread(ours)} s, {spread(ratios(ours, theirs))} times greedy's; "
            f"{megabytes(output):.0f} MB a rank, greedy {megabytes(greedy_output):.0f} MB; "
            f"mean distance {answer['mean_distance']:.4g}, bound "
            f"{answer['mean_distance_bound']:.4g}, greedy {float(greedy_output.split()[0]):.4g}"
        )


if __name__ == "__main__":
    if sys.argv[1:2] in (["rank"], ["greedy"]):
        role = as_rank if sys.argv[1] == "rank" else as_greedy
        role(*sys.argv[2:])
        print(f"peak {resource.getrusage(resource.RUSAGE_SELF).ru_maxrss} kB")
    else:
        main(*map(int, sys.argv[1:]))
