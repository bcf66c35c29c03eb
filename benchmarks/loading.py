"""Reading ratings in the :: layout, beside numpy.loadtxt on the same rows as CSV."""

import tempfile
import time
import tracemalloc
from collections.abc import Callable
from pathlib import Path

import numpy as np

from monode_mpi.data.ratings import read_ratings
from monode_mpi.data.text import TextFile

from common import ratios, spread


def write_ratings(path: Path, millions: int) -> None:
    """Sorted by user and not by movie, like MovieLens 1M."""
    rng = np.random.default_rng(0)
    with path.open("w") as file:
        for user in range(1, 6250 * millions + 1):
            movies = (rng.choice(3952, 160, replace=False) + 1).tolist()
            rows = zip(movies, rng.integers(1, 6, 160).tolist(), strict=True)
            file.writelines(f"{user}::{m}::{stars}::{978300000 + m}\n" for m, stars in rows)


def seconds(action: Callable[[], object]) -> float:
    started = time.perf_counter()
    action()
    return time.perf_counter() - started


def peak(action: Callable[[], object]) -> int:
    tracemalloc.start()
    action()
    most = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return most


def main(folder: Path) -> None:
    write_ratings(folder / "1.dat", 1)
    write_ratings(folder / "10.dat", 10)
    (folder / "1.csv").write_text((folder / "1.dat").read_text().replace("::", ","))
    actions: list[Callable[[], object]] = [
        lambda: np.loadtxt(folder / "1.csv", delimiter=","),
        lambda: read_ratings(TextFile(folder / "1.dat", [])),
        lambda: read_ratings(TextFile(folder / "10.dat", [])),
    ]
    loadtxt, one, ten = zip(
        *([seconds(action) for action in actions] for _ in range(5)), strict=True
    )
    print("1M ratings, s       ", spread(one))
    print("1M / loadtxt        ", spread(ratios(one, loadtxt)))
    print("10M / 1M, in time   ", spread(ratios(ten, one)))
    print(f"10M / 1M, in memory  {peak(actions[2]) / peak(actions[1]):.3g}")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(scratch))
