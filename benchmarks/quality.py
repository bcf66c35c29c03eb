"""How good the decisions are, on the data in MONODE_TEST_DATA and on a drifting stream."""

import numpy as np

from monode_mpi.experiment.digest import per_step, worst

from common import DATA, run

RATINGS = ["--data", DATA / "ml-latest-small" / "ratings.csv"]
FEW_RATINGS = ["--data", DATA / "ml-latest-small" / "ratings-20.csv", "--cardinality", 3]
ADULT = ["--data", DATA / "adult" / "a9a.t", "--problem", "logistic", "--radius", 5]
RUNS = [
    (25, RATINGS, "--horizon 120"),
    (25, RATINGS, "--horizon 120 --link-failure 0.3"),
    (25, RATINGS, "--horizon 120 --blocks growing"),
    (25, RATINGS, "--horizon 120 --algorithm dobga"),
    (25, RATINGS, "--horizon 1500 --blocks growing"),
    (10, ADULT, "--horizon 10000"),
    (10, FEW_RATINGS, "--horizon 20000 --algorithm bandit"),
    (10, FEW_RATINGS, "--horizon 20000 --algorithm bandit --estimator plain --exploit shrunken"),
]
DRIFT, AFTER, WINDOW = 300, 600, 10


def recovery_steps(forgetting: float) -> int | None:
    """Until the worst agent, over a window of steps, earns 90% of the new offline value."""
    # The drift only renames items, so the offline value of the tastes before it holds after it.
    optimum = run(10, "--horizon", DRIFT)[1].summary["offline_objective"]
    flags = ["--graph", "erdos", "--blocks", "growing", "--max-block-size", 10]
    _, result = run(
        10, *flags, "--drift", DRIFT, "--horizon", DRIFT + AFTER, "--forgetting", forgetting
    )
    windows = result.steps["objective"][DRIFT:].reshape(-1, WINDOW, 10).mean(axis=1).min(axis=1)
    recovered = np.flatnonzero(windows >= 0.9 * optimum)
    return int(recovered[0] + 1) * WINDOW if len(recovered) else None


def main() -> None:
    for ranks, data, flags in RUNS:
        summary = run(ranks, "--graph", "erdos", *data, *flags.split())[1].summary
        print(
            f"{data[1].name} {flags}: worst agent {worst(summary, 'average_objective'):.4f},",
            f"last decision {worst(summary, 'final_objective'):.4f},",
            f"offline {summary['offline_objective']:.4f} (gap {summary['offline_gap']}),",
            f"popularity {summary['popularity_objective']},",
            "{:.3f} gradients and {:.3f} vectors a step".format(*per_step(summary)),
            flush=True,
        )
    for forgetting in (0, 0.02):
        print(f"forgetting {forgetting}: recovered after {recovery_steps(forgetting)} steps")


if __name__ == "__main__":
    main()
