"""How good the decisions are, on real ranks and the data in MONODE_TEST_DATA.

python benchmarks/quality.py [PART ...]
"""

import sys
from collections.abc import Sequence

import numpy as np

from monode_mpi.results.run_facts import worst

from common import DATA, HERE, run

SEEDS = range(5)
MOVIES = ["--data", DATA / "ml-latest-small"]
TASTES = ["--data", DATA / "tastes"]
FEW_MOVIES = ["--data", DATA / "ml-latest-small" / "ratings-20.csv", "--cardinality", 3]
ADULT = ["--data", DATA / "adult" / "a9a.t", "--radius", 5]
DUAL = ["--algorithm", "dual-averaging", "--finish", "none"]
DRIFT, AFTER, WINDOW = 300, 600, 10


def show(label: str, ranks: int, *flags: object, seeds: Sequence[int] = SEEDS) -> None:
    """The worst agent's figures, as a mean over seeds. Rewards are shares of greedy's."""
    rows = []
    for seed in seeds:
        result = run(ranks, "--graph", "erdos", "--seed", seed, *flags)[1]
        summary, unit = result.summary, result.summary["greedy_objective"] or 1
        tenth = result.steps["objective"][-summary["horizon"] // 10 :].mean(axis=0)
        row = {
            "average": worst(summary, "average_objective") / unit,
            "last tenth": worst(summary | {"tenth": tenth}, "tenth") / unit,
            "last decision": worst(summary, "final_objective") / unit,
            **{key: (summary[f"{key}_objective"] or 0) / unit for key in ("popularity", "offline")},
            "greedy": unit,
        }
        held = (summary["holdout"] or {}).items()
        rows.append(row | {f"held {key}": value for key, value in held if type(value) is float})
    means = (f"{key} {np.mean([row[key] for row in rows]):.4f}" for key in rows[0])
    print(f"{label}: {', '.join(means)}", flush=True)


def slope(label: str, ranks: int, horizons: Sequence[int], *flags: object) -> None:
    regrets = []
    for horizon in horizons:
        summary = run(ranks, "--graph", "erdos", "--horizon", horizon, *flags)[1].summary
        best = summary["greedy_objective"] if summary["goal"] == "maximize" else None
        gap = worst(summary, "average_objective") - (best or summary["offline_objective"])
        regrets.append(abs(gap) * horizon)
    fitted = np.polyfit(np.log(horizons), np.log(regrets), 1)[0]
    print(f"{label}: regrets {np.round(regrets, 1)}, slope {fitted:.3f}", flush=True)


def sets() -> None:
    for name, data in (("movies", MOVIES), ("tastes", TASTES)):
        show(f"{name}, dual averaging", 25, *data, *DUAL, "--horizon", 120)
        show(f"{name}, held out", 25, *data, *DUAL, "--horizon", 120, "--holdout", 0.25)
    show("movies, T = 1,500", 25, *MOVIES, *DUAL, "--horizon", 1500)


def losses() -> None:
    for problem in ("logistic", f"{HERE / 'problems.py'}:unprojected"):
        flags, name = [*ADULT, *DUAL, "--problem", problem], problem.rpartition(":")[2]
        show(f"adult, {name}", 10, *flags, "--horizon", 1000)
        show(f"adult, {name}, held out", 10, *flags, "--horizon", 1000, "--holdout", 0.25)
        slope(f"adult, {name}", 10, (1000, 10_000, 100_000), *flags)


def adversary() -> None:
    for goal in ("maximize", "minimize"):
        flags = ["--problem", f"{HERE / 'problems.py'}:adversary", f'--options={{goal="{goal}"}}']
        slope(f"adversary, {goal}", 4, (300, 3000, 30_000), *DUAL, *flags)


def bandits() -> None:
    show("20 movies, set bandit", 10, *FEW_MOVIES, "--algorithm=set-bandit", "--horizon", 2000)
    flags = ["--horizon", 20_000, "--algorithm"]
    show("all movies, set bandit", 10, *MOVIES, *flags, "set-bandit", seeds=[0])
    show("20 movies, bandit", 10, *FEW_MOVIES, *flags, "bandit", seeds=[0])


def drift() -> None:
    """Steps until the worst agent, over a window, earns 90% of the new greedy value."""
    # The drift only renames items, so greedy's value for the tastes before it holds after it.
    best = run(10, "--horizon", DRIFT)[1].summary["greedy_objective"]
    for forgetting in (0, 0.02):
        flags = ["--drift", DRIFT, "--horizon", DRIFT + AFTER, "--forgetting", forgetting]
        played = run(10, "--graph", "erdos", *DUAL, *flags)[1].steps["objective"][DRIFT:]
        windows = played.reshape(-1, WINDOW, 10).mean(axis=1).min(axis=1)
        print(f"forgetting {forgetting}:", WINDOW * (np.flatnonzero(windows >= 0.9 * best)[:1] + 1))


PARTS = {part.__name__: part for part in (sets, losses, adversary, bandits, drift)}

if __name__ == "__main__":
    for name in sys.argv[1:] or PARTS:
        PARTS[name]()
