"""From the start of the command to its first step, on 2 ranks, beside pandas reading the file.

python benchmarks/loading.py
"""

import sys
import tempfile
import time
from pathlib import Path
from unittest.mock import patch

import numpy as np

from common import launch, ratios, spread

COLUMNS, REPEATS = 30, 3


def write_table(path: Path, rows: int) -> None:
    import pandas as pd

    table = np.random.default_rng(0).normal(size=(rows, COLUMNS)).round(6)
    frame = pd.DataFrame(table).add_prefix("x").assign(label=(table[:, 0] > table[:, 1]) * 1)
    frame.to_csv(path, index=False)


def write_ratings(path: Path, millions: int) -> None:
    """Sorted by user and not by movie, like MovieLens 1M."""
    rng = np.random.default_rng(0)
    with path.open("w") as file:
        file.write("user,item,rating,timestamp\n")
        for user in range(1, 6250 * millions + 1):
            movies = (rng.choice(3952, 160, replace=False) + 1).tolist()
            rows = zip(movies, rng.integers(1, 6, 160).tolist(), strict=True)
            file.writelines(f"{user},{m},{stars},{978300000 + m}\n" for m, stars in rows)


def as_rank(flags: list[str]) -> None:
    """Runs the command, but leaves where it would take its first step."""
    from monode_mpi.run import main
    from monode_mpi.runtime.memory import peak_bytes

    def leave(run) -> None:
        team = run.agent.network.team
        peaks, now = team.share(peak_bytes()), time.time()
        if team.is_root:
            print(now, max(peaks), flush=True)
        sys.exit(0)

    with patch("monode_mpi.runtime.loop.Run.play", leave):
        main(flags)


def to_first_step(path: Path, problem: str) -> tuple[float, float]:
    """The seconds, and the highest peak of memory."""
    flags = ["--problem", problem, "--data", path, "--out", path.with_suffix(""), "--overwrite"]
    seconds, output = launch(2, __file__, *flags)
    reached, peak = map(float, output.split())
    return seconds - (time.time() - reached), peak


def compare(name: str, path: Path, problem: str) -> None:
    reading = f"import pandas; pandas.read_csv({str(path)!r})"
    turns = [(launch(0, "-c", reading)[0], *to_first_step(path, problem)) for _ in range(REPEATS)]
    pandas, ours, peaks = zip(*turns, strict=True)
    print(f"{name}: {spread(ours)} s, over pandas {spread(ratios(ours, pandas))}", end=", ")
    print(f"{max(peaks) / 1e6:.0f} MB")


def main(folder: Path) -> None:
    for rows in (10**3, 10**6):
        write_table(path := folder / f"{rows}.csv", rows)
        compare(f"{rows:,} rows", path, "classify")
    for millions in (1, 10):
        write_ratings(path := folder / f"{millions}M.csv", millions)
        compare(f"{millions}M ratings", path, "facility")


if __name__ == "__main__":
    if sys.argv[1:]:
        as_rank(sys.argv[1:])
    else:
        with tempfile.TemporaryDirectory() as scratch:
            main(Path(scratch))
