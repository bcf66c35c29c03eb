"""Sites that differ: skewed splits on the paper's graphs, on real ranks, over three seeds.

python benchmarks/differing.py [FIGURE.png]
"""

import sys

import numpy as np

from monode_mpi.reporting import style
from monode_mpi.results.digest import worst

from common import DATA, run
from quality import DUAL, TASTES

SEEDS = range(3)
GRAPHS = (("complete", 25), ("erdos", 25), ("grid", 25), ("star", 25), ("line", 25), ("line", 50))
LEARNERS = {
    "dual averaging, relay": DUAL,
    "dual averaging, gossip": [*DUAL, "--mixing", "gossip"],
    "Monode": [],
}


def measure(label: str, agents: int, *flags: object, is_real: bool = True) -> np.ndarray:
    """The worst agent's average and last decision. Rewards are shares of greedy's."""
    rows = []
    for seed in SEEDS:
        shared = ["--agents", agents, "--offline-steps", 1, "--seed", seed]
        summary = run(agents if is_real else 0, *shared, *flags)[1].summary
        unit = summary["greedy_objective"] or 1
        rows.append([worst(summary, f"{key}_objective") / unit for key in ("average", "final")])
    print(f"{label}: {np.mean(rows, axis=0).round(3)}, at least {np.min(rows, axis=0).round(3)}")
    return np.mean(rows, axis=0)


def draw(averages: dict[str, list[float]], path: str) -> None:
    with style.house_style():
        axes = style.new_axes("", "worst agent's average, of greedy")
        for place, (name, heights) in enumerate(averages.items()):
            positions = np.arange(len(GRAPHS)) + 0.27 * (place - 1)
            axes.bar(positions, heights, width=0.27, label=name, color=style.SERIES_COLOURS[place])
        axes.set_xticks(range(len(GRAPHS)), [f"{graph}\nof {agents}" for graph, agents in GRAPHS])
        axes.set_ylim(0, 1)
        axes.grid(False, axis="x")
        style.add_legend(axes)
        axes.figure.savefig(path, dpi=110)


def main() -> None:
    skewed, averages = [*TASTES, "--split", "skewed", "--horizon", 120], {}
    for name, flags in LEARNERS.items():
        # A simulation gives the same results, and sooner.
        is_real = flags is DUAL
        averages[name] = [
            measure(
                f"{name}, {graph} of {n}", n, *skewed, *flags, "--graph", graph, is_real=is_real
            )[0]
            for graph, n in GRAPHS
        ]
    if sys.argv[1:]:
        draw(averages, sys.argv[1])
    line = [*skewed, *DUAL, "--graph", "line"]
    measure("line, compressed and failing", 25, *line, "--compress", 60, "--link-failure", 0.3)
    measure("line, asynchronous", 25, *line, "--asynchronous")
    digits = ["--problem", "classify", "--data", DATA / "digits" / "digits.csv", "--horizon", 600]
    digits += DUAL
    apart = measure("digits, skewed line", 20, *digits, "--graph", "line", "--split", "skewed")
    alike = measure("digits, random erdos", 20, *digits, "--graph", "erdos")
    print(f"their ratio: {(apart / alike).round(2)}")


if __name__ == "__main__":
    main()
