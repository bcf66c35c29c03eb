"""A summary beside apricot's selectors: value, time and peak memory, each in its own process."""

import json
import resource
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd

from common import DATA, launch, run

K = 10


def ratings(table: np.ndarray, candidates: np.ndarray) -> np.ndarray:
    means = table.mean(axis=0)
    return np.maximum(
        0, 2 * (table - means) @ (candidates - means).T - ((candidates - means) ** 2).sum(axis=1)
    )


def apricot(path: str, kind: str) -> None:
    from apricot import FacilityLocationSelection

    started, table = time.perf_counter(), pd.read_csv(path).to_numpy(float)
    if kind == "lazy":
        selector = FacilityLocationSelection(K, "precomputed", optimizer="lazy")
        selector.fit(np.ascontiguousarray(ratings(table, table).T))
    else:  # Streaming takes features, and so uses its own measure of similarity.
        selector = FacilityLocationSelection(K, "euclidean", random_state=0)
        for first in range(0, len(table), 500):
            selector.partial_fit(table[first : first + 500])
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024
    print(json.dumps([selector.ranking.tolist(), time.perf_counter() - started, peak]))


def compare(path: Path, rivals: tuple[str, ...]) -> None:
    table = pd.read_csv(path).to_numpy(float)

    def show(name: str, rows: list[int], seconds: float, peak: int) -> None:
        value = ratings(table, table[rows]).max(axis=1).mean()
        print(
            f"{len(table):,} rows, {name}: {value:.2f}, {seconds:.1f} s, {peak / 1e6:.0f} MB",
            flush=True,
        )

    flags = ["--problem", "summarize", "--data", path, "--scale", "none", "--cardinality", K]
    for evaluate in ("local", "global"):
        seconds, result = run(10, *flags, "--graph", "erdos", "--evaluate", evaluate)
        rows = [int(item["id"]) - 1 for item in result.summary["recommendations"]]
        show(f"10 ranks, {evaluate}", rows, seconds, max(result.summary["peak_memory_bytes"]))
    for kind in rivals:
        show(f"apricot, {kind}", *json.loads(launch(0, __file__, path, kind)[1]))


def main(folder: Path) -> None:
    digits = pd.read_csv(DATA / "digits" / "digits.csv").drop(columns="digit")
    digits.to_csv(folder / "digits.csv", index=False)
    compare(folder / "digits.csv", ("lazy", "streaming"))
    rng = np.random.default_rng(0)
    large = rng.normal(rng.normal(size=(30, 50))[rng.integers(30, size=100_000)])
    pd.DataFrame(large.round(3)).add_prefix("x").to_csv(folder / "large.csv", index=False)
    compare(folder / "large.csv", ("streaming",))  # Lazy greedy would need 80 GB.


if __name__ == "__main__":
    if sys.argv[1:]:
        apricot(*sys.argv[1:])
    else:
        with tempfile.TemporaryDirectory() as scratch:
            main(Path(scratch))
