"""Sites that differ: skewed splits on the paper's graphs, on real ranks, over three seeds.

python benchmarks/differing.py               # The table.
python benchmarks/differing.py FIGURE.png    # The picture.
"""

import sys

import numpy as np

from monode_mpi.reporting import style
from monode_mpi.results.run_facts import worst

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


def draw(path: str) -> None:
    """The README's picture."""
    skewed = [*TASTES, "--agents", 25, "--graph", "line", "--split", "skewed", "--horizon", 120]
    curves = {
        "dual averaging": ["--algorithm", "dual-averaging"],
        "the paper's algorithm": [],
        "the paper's algorithm with the relay": ["--mixing", "relay"],
        "each site alone": [*DUAL, "--link-failure", 1],
    }
    with style.house_style():
        axes = style.new_axes("step", "the worst agent's reward, of greedy's")
        axes.figure.set_size_inches(7.5, 3.6)
        axes.set_title("25 sites on a line, whose users differ, choose 20 of 2,000 items")
        axes.axhline(1, color="black", linestyle="--", linewidth=1)
        axes.text(1, 1.04, "greedy on all data")
        for (name, flags), colour in zip(curves.items(), style.SERIES_COLOURS, strict=False):
            result = run(0, *skewed, *flags)[1]
            steps = result.to_frame().pivot(index="step", columns="agent")
            means = steps.rolling(7, min_periods=1, center=True).mean()
            shares = (means.objective / means.greedy_objective).min(axis=1)
            axes.plot(shares, color=colour)
            axes.text(65, shares.iloc[40:90].max() + 0.03, name, color=colour, ha="center")
            if result.summary["answer"]["upper_bound"]:
                answer = result.summary["answer"]
                share = answer["objective"] / answer["greedy_objective"]
                axes.plot(123, share, "o", color=colour)
                axes.text(125, 1.05, f"after the finish: {share:.1%}", color=colour, ha="right")
        axes.set(xlim=(0, 126), ylim=(0, 1.15))
        axes.yaxis.set_major_formatter(lambda share, _: f"{share:.0%}")
        axes.figure.savefig(path, dpi=110)


def main() -> None:
    if sys.argv[1:]:
        draw(sys.argv[1])
        return
    skewed = [*TASTES, "--split", "skewed", "--horizon", 120]
    for name, flags in LEARNERS.items():
        is_real = flags is DUAL  # A simulation gives the same results, and sooner.
        for graph, agents in GRAPHS:
            label = f"{name}, {graph} of {agents}"
            measure(label, agents, *skewed, *flags, "--graph", graph, is_real=is_real)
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
