"""A learning step beside bare MPI, DISROPT and the dense version. Needs the benchmark extra.

python benchmarks/step_cost.py headline
python benchmarks/step_cost.py tuning
python benchmarks/step_cost.py grid FILE.json
"""

import json
import sys
from pathlib import Path
from statistics import median
from typing import Any

from common import contest, ratios, spread

# These help DISROPT where ranks outnumber cores. MPI reads them once, so they need a job of their
# own, in which they cannot slow the floor.
THROTTLE = {
    "MPIR_CVAR_CH4_PROGRESS_THROTTLE": "true",
    "MPIR_CVAR_CH4_PROGRESS_THROTTLE_NO_PROGRESS_COUNT": "1",
}


def measure(
    ranks: int, cases: list[dict[str, Any]], ours: list[str], repeats: int
) -> list[dict[str, Any]]:
    """DISROPT gets the better of its two settings."""
    rows = contest(ranks, cases, ["floor", *ours, "disropt", "dense"], repeats)
    if ranks > 2:
        same = [{**case, "horizon": row["horizon"]} for case, row in zip(cases, rows, strict=True)]
        for row, other in zip(
            rows, contest(ranks, same, ["disropt"], repeats, THROTTLE), strict=True
        ):
            row["disropt"] = min(row["disropt"], other["disropt"], key=median)
    return rows


def headline() -> None:
    case = {"graph": "erdos", "horizon": 1000, "evaluate": "global"}
    (row,) = measure(25, [case], ["learner", "float32", "one_round"], repeats=3)
    print("25 ranks, erdos, d = 3,883, T = 1,000")
    print("  floor, ms a step       ", spread(1000 * seconds for seconds in row["floor"]))
    for name, above, below in (
        ("learner / floor", "learner", "floor"),
        ("float32 / floor", "float32", "floor"),
        ("our round / floor", "one_round", "floor"),
        ("DISROPT / learner", "disropt", "learner"),
        ("dense / learner", "dense", "learner"),
        ("observer / learner", "observer float64", "learner"),
    ):
        print(f"  {name:<23}", spread(ratios(row[above], row[below])))
    change = row["reward float32"][0] / row["reward float64"][0] - 1
    print(f"  float32 changes the reward by {change:.1e}")
    (row,) = contest(2, [{"horizon": 1000}], ["two_rounds", "disropt"], repeats=15)
    print("2 ranks, d = 3,883")
    print("  DISROPT's round / ours ", spread(ratios(row["disropt"], row["two_rounds"])))


def tuning() -> None:
    """The time with each measure over the time without it."""
    pairs = {
        "x and g in one round": ("one_round", "two_rounds"),
        "persistent requests": ("one_round", "not_persistent"),
        "sparse gradients": ("learner", "dense_gradients"),
        "stored noise": ("learner", "redrawn_noise"),
        "sleeping when crowded": ("learner", "never_sleeping"),
        "float32": ("float32", "learner"),
    }
    contenders = list(dict.fromkeys(name for pair in pairs.values() for name in pair))
    cases = [{"graph": "erdos", "dimension": dimension} for dimension in (3883, 60_000)]
    for ranks in (2, 25):
        for row in contest(ranks, cases, contenders, repeats=5):
            print(f"{ranks} ranks, d = {row['dimension']:,}")
            for name, (tuned, plain) in pairs.items():
                print(f"  {name:<22}", spread(ratios(row[tuned], row[plain])))


def grid(path: Path) -> None:
    rows = []
    print("| Ranks | Graph | d | T | Floor, ms | Ours / floor | DISROPT / ours | Dense / ours |")
    for ranks in (2, 10, 25, 50):
        graphs = ("line", "erdos", "complete") if ranks > 2 else ("line",)
        cases = [{"graph": graph, "dimension": d} for graph in graphs for d in (100, 3883, 60_000)]
        for row in measure(ranks, cases, ["learner"], repeats=3):
            rows.append(row)
            cells = (
                *(row[key] for key in ("ranks", "graph", "dimension", "horizon")),
                f"{1000 * median(row['floor']):.3g}",
                spread(ratios(row["learner"], row["floor"])),
                *(spread(ratios(row[rival], row["learner"])) for rival in ("disropt", "dense")),
            )
            print(f"| {' | '.join(map(str, cells))} |", flush=True)
        path.write_text(json.dumps(rows))


if __name__ == "__main__":
    match sys.argv[1:]:
        case ["headline"]:
            headline()
        case ["tuning"]:
            tuning()
        case ["grid", name]:
            grid(Path(name))
        case _:
            sys.exit(__doc__)
