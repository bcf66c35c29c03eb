"""A learning step beside bare MPI and DISROPT, at the sizes in docs/performance.md.

python benchmarks/step_cost.py [FIGURE.png]     It needs the benchmark extra.
"""

import sys
from statistics import median
from typing import Any

from monode_mpi.reporting import style

from common import contest, ratios, spread

# These help DISROPT where ranks outnumber cores. MPI reads them once, so they need a job of their
# own, in which they cannot slow the floor.
THROTTLE = {
    "MPIR_CVAR_CH4_PROGRESS_THROTTLE": "true",
    "MPIR_CVAR_CH4_PROGRESS_THROTTLE_NO_PROGRESS_COUNT": "1",
}
# Ranks, dimension and horizon. No horizon is a whole number of blocks, which would save exchanges.
CASES = ((25, 3883, 200), (25, 60_000, 60), (2, 3883, 1000), (2, 60_000, 300), (2, 1_000_000, 60))
OURS = {"learner": "Monode", "dual": "dual averaging", "compressed": "compressed"}


def measure(ranks: int, dimension: int, horizon: int) -> dict[str, Any]:
    """DISROPT gets the better of its two settings."""
    case = [{"graph": "erdos", "dimension": dimension, "horizon": horizon}]
    (row,) = contest(ranks, case, ["floor", *OURS, "gossip", "unpacked", "disropt"], repeats=3)
    if ranks > 2:
        (other,) = contest(ranks, case, ["disropt"], 3, THROTTLE)
        row["disropt"] = min(row["disropt"], other["disropt"], key=median)
    return row


def draw(rows: list[dict[str, Any]], path: str) -> None:
    with style.house_style():
        axes = style.new_axes("time of a step, in floors", "")
        names = {"disropt": "DISROPT, mixing only", **OURS}
        for place, (key, name) in enumerate(names.items()):
            floors = [median(ratios(row[key], row["floor"])) for row in rows]
            colour = ("#999999", *style.SERIES_COLOURS)[place]
            heights = [line + 0.2 * (place - 1.5) for line in range(len(rows))]
            axes.barh(heights, floors, height=0.2, label=name, color=colour)
        labels = [f"{row['ranks']} ranks, {row['dimension']:,} items" for row in rows]
        axes.set_yticks(range(len(rows)), labels)
        axes.invert_yaxis()
        style.log_scale(axes, "x")
        style.add_legend(axes)
        axes.figure.savefig(path, dpi=110)


def main() -> None:
    rows = []
    for case in CASES:
        rows.append(row := measure(*case))
        print(
            f"{row['ranks']} ranks, d = {row['dimension']:,}: floor, ms",
            spread(1e3 * s for s in row["floor"]),
        )
        for key in (*OURS, "gossip", "unpacked", "disropt"):
            in_floors = spread(ratios(row[key], row["floor"]))
            print(f"  {key:<11}{1e3 * median(row[key]):8.3f} ms, floors {in_floors}", flush=True)
        sent, times = row["bytes"], spread(ratios(row["dual"], row["gossip"]))
        print(f"  relay over gossip: time {times}, bytes {sent['dual'] / sent['gossip']:.2f}")
    if sys.argv[1:]:
        draw(rows, sys.argv[1])


if __name__ == "__main__":
    main()
