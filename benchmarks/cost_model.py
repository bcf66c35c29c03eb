"""Fits a model of a step's time to the output of `step_cost.py grid`.

python benchmarks/cost_model.py FILE.json

step = ranks per core * (overhead + work * d + degree * (latency + 16 d / bandwidth))
"""

import json
import math
import sys
from pathlib import Path
from statistics import median

import numpy as np
from scipy.optimize import nnls

from monode_mpi.vectors import Matrix, Vector


def terms(crowding: float, degree: float, dimension: int) -> Vector:
    return crowding * np.array([1, dimension, degree, degree * 16 * dimension])


def fit(design: Matrix, seconds: Vector) -> Vector:
    """Least relative error, since the times span four orders of magnitude."""
    relative = design / seconds[:, np.newaxis]
    scale = relative.max(axis=0)
    return nnls(relative / scale, np.ones(len(seconds)))[0] / scale


def main() -> None:
    rows = json.loads(Path(sys.argv[1]).read_text())
    design = np.array(
        [terms(max(1, r["ranks_per_core"]), r["degree"], r["dimension"]) for r in rows]
    )
    seconds = np.array([median(row["learner"]) for row in rows])
    overhead, work, latency, per_byte = model = fit(design, seconds)
    print(f"overhead {1e6 * overhead:.0f} us, work {1e9 * work:.1f} ns a coordinate")
    print(f"latency {1e6 * latency:.0f} us, bandwidth {1e-9 / per_byte:.2f} GB/s")

    ranks = np.array([row["ranks"] for row in rows])
    folds = {
        "each case": list(np.eye(len(rows), dtype=bool)),
        "all cases of the most ranks": [ranks == ranks.max()],
    }
    for name, left_out in folds.items():
        predicted = [
            design[out] @ fit(design[~out], seconds[~out]) / seconds[out] for out in left_out
        ]
        errors = np.abs(np.concatenate(predicted) - 1)
        print(f"leaving out {name}: median error {np.median(errors):.0%}, worst {errors.max():.0%}")

    print("PREDICTION in ms a step for d = 100, 3,883 and 60,000, at one rank per core")
    for agents in (1000, 10_000):
        for graph, degree in (
            ("ring", 2),
            ("grid", 4),
            ("erdos, degree 2 ln n", 2 * math.log(agents)),
        ):
            times = (1000 * terms(1, degree, d) @ model for d in (100, 3883, 60_000))
            print(f"  {agents:>6} ranks, {graph:<21}", *(f"{time:6.2f}" for time in times))


if __name__ == "__main__":
    main()
