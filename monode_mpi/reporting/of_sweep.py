"""The report of a sweep: mean and spread over seeds."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from monode_mpi.errors import require
from monode_mpi.experiment import digest
from monode_mpi.experiment.results import load_result
from monode_mpi.experiment.settings import spelled
from monode_mpi.reporting import style
from monode_mpi.reporting.of_run import in_windows
from monode_mpi.reporting.page import Page
from monode_mpi.reporting.statistics import Row, grouped, growth_slope, mean_and_deviation
from monode_mpi.sweeping.ledger import TABLE, load_ledger, write_csv

SPREAD = "Lines are means over seeds; bands are one standard deviation."
COLUMNS = {
    "mean_objective": "average {}",
    "worst_objective": "worst agent",
    "worst_final_objective": "worst last decision",
    "offline_objective": "offline",
    "popularity_objective": "most popular",
    "gradients_per_step": "gradients per agent per step",
    "vectors_per_neighbour_per_step": "vectors per neighbour per step",
    "vectors_per_agent_per_step": "vectors per agent per step",
    "learning_seconds": "learning seconds",
}


def report_sweep(folder: Path, out: Path) -> Path:
    ledger = load_ledger(folder)
    rows = ledger.rows()
    finished = [row for row in rows if row["status"] == "finished"]
    require(finished, f"no run of the sweep in {folder} has finished")
    write_csv(out / TABLE, rows)
    axes = [name for name in ledger.entries[0].place if name != "seed"]
    page = Page(out, ledger.title)
    data = "; ".join(dict.fromkeys(row["data"] for row in finished))
    page.paragraph(f"{len(finished)} of {digest.counted(len(rows), 'run')} finished. Data: {data}.")

    # Rewards and losses cannot share an axis.
    by_goal = grouped(finished, lambda row: row["goal"])
    for runs in by_goal.values():
        name = digest.objective_name(runs[0])
        prefix = f"{name}-" if len(by_goal) > 1 else ""
        evaluated = [row for row in runs if row["worst_regret"] is not None]
        series = grouped(evaluated, lambda row: _label(row, [a for a in axes if a != ledger.x]))
        page.heading(f"Results ({name})")
        with style.house_style():
            if series and ledger.x:
                _against_setting(page, prefix, series, ledger.x, runs[0])
            elif series:
                _against_step(page, prefix, series, folder, runs[0])
            if series and ledger.x == "horizon":
                _growth(page, prefix, series, runs[0])
        _table(page, runs, axes, name)

    if len(finished) < len(rows):
        page.heading("Runs without a result")
        missing = (row for row in rows if row["status"] != "finished")
        page.table(
            (
                (
                    row["index"],
                    _label(row, list(ledger.entries[0].place)),
                    row["status"],
                    row["error"] or "",
                )
                for row in missing
            ),
            ("index", "run", "status", "cause"),
        )
    return page.write()


def _label(row: Row, axes: Sequence[str]) -> str:
    bare = ("variant", "algorithm", "graph", "problem")
    words = (str(row[a]) if a in bare else f"{spelled(a)} {row[a]}" for a in axes)
    return ", ".join(words) or str(row["algorithm"])


def _look(index: int, label: str, markers: bool) -> dict[str, Any]:
    return {
        "label": label,
        "color": style.SERIES_COLOURS[index % len(style.SERIES_COLOURS)],
        "linestyle": style.DASHES[index % len(style.DASHES)],
        **(
            {"marker": style.MARKERS[index % len(style.MARKERS)], "markersize": 4}
            if markers
            else {}
        ),
    }


def _against_step(
    page: Page, prefix: str, series: dict[str, list[Row]], folder: Path, sample: Row
) -> None:
    name = digest.objective_name(sample)
    labels = {
        "objective": f"{name} per step",
        "regret": f"cumulative {digest.regret_name(sample)}",
        "ratio": f"cumulative {name} / offline",
    }
    plots = {key: style.new_axes("step", label) for key, label in labels.items()}
    for index, (label, runs) in enumerate(series.items()):
        results = [load_result(folder / row["folder"]).steps for row in runs]
        for key, axes in plots.items():
            x, curves = in_windows(np.transpose([steps[key].mean(axis=1) for steps in results]))
            mean, deviation = mean_and_deviation(list(curves.T))
            style.band(
                axes, x, mean, mean - deviation, mean + deviation, **_look(index, label, False)
            )
    for key, axes in plots.items():
        style.add_legend(axes)
        page.figure(prefix + key, axes, f"The {labels[key]}, averaged over agents. {SPREAD}")


def _draw(axes: Any, runs: list[Row], x_name: str, measure: str, look: dict[str, Any]) -> None:
    at = dict(sorted(grouped(runs, lambda row: row[x_name]).items()))
    mean, deviation = np.transpose(
        [mean_and_deviation([row[measure] for row in here]) for here in at.values()]
    )
    style.band(axes, np.array(list(at)), mean, mean - deviation, mean + deviation, **look)


def _against_setting(
    page: Page, prefix: str, series: dict[str, list[Row]], x_name: str, sample: Row
) -> None:
    name = digest.objective_name(sample)
    axes = style.new_axes(spelled(x_name), f"average {name}")
    for index, (label, runs) in enumerate(series.items()):
        _draw(axes, runs, x_name, "mean_objective", _look(index, label, True))
    everything = [row for runs in series.values() for row in runs]
    if len({(row["problem"], row["data"]) for row in everything}) == 1:
        for measure, dash in (("offline_objective", "--"), ("popularity_objective", ":")):
            if everything[0][measure] is not None:
                look = {
                    "label": COLUMNS[measure],
                    "color": style.BLACK,
                    "linestyle": dash,
                    "linewidth": 1,
                }
                _draw(axes, everything, x_name, measure, look)
    if x_name == "horizon":
        style.log_scale(axes, "x")
    style.add_legend(axes)
    page.figure(f"{prefix}objective", axes, f"The {name} over all steps and agents. {SPREAD}")


def _growth(page: Page, prefix: str, series: dict[str, list[Row]], sample: Row) -> None:
    """For losses the gap is the regret. For rewards, (1-1/e)-regret is often negative."""
    what = "regret" if sample["goal"] == "minimize" else "cumulative gap to the offline value"
    axes = style.new_axes("horizon", f"worst agent's {what}")
    slopes = {label: growth_slope(runs, "worst_gap_to_offline") for label, runs in series.items()}
    for index, (label, runs) in enumerate(series.items()):
        named = f"{label}: slope {slopes[label]}" if slopes[label] else label
        _draw(axes, runs, "horizon", "worst_gap_to_offline", _look(index, named, True))
    style.log_scale(axes, "xy" if all(slopes.values()) else "x")
    style.add_legend(axes)
    fitted = "; ".join(f"{label} {slope}" for label, slope in slopes.items() if slope)
    told = f" Slopes of log on log, with 95% confidence intervals over seeds: {fitted}." * bool(
        fitted
    )
    page.figure(f"{prefix}growth", axes, f"How the {what} grows with the horizon. {SPREAD}{told}")


def _table(page: Page, runs: list[Row], axes: Sequence[str], name: str) -> None:
    columns = [key for key in COLUMNS if any(row[key] is not None for row in runs)]

    def cell(group: list[Row], key: str) -> str:
        if any(row[key] is None for row in group):
            return ""
        mean, deviation = mean_and_deviation([row[key] for row in group])
        digits = min(6, max(0, 3 - int(np.log10(abs(mean) or 1))))
        return f"{mean:,.{digits}f}" + (
            f"\xa0±\xa0{deviation:.{digits}f}" if deviation > 1e-12 else ""
        )

    groups = grouped(runs, lambda row: tuple(row[axis] for axis in axes))
    page.paragraph("Mean ± standard deviation over seeds. Gradients and vectors are counted.")
    page.table(
        (
            (*place, len(group), *(cell(group, key) for key in columns))
            for place, group in groups.items()
        ),
        (*map(spelled, axes), "seeds", *(COLUMNS[key].format(name) for key in columns)),
    )
