"""The report of a sweep: mean and spread over seeds."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from monode_mpi.core.archive import write_csv
from monode_mpi.core.errors import require
from monode_mpi.core.words import counted, spelled
from monode_mpi.reporting import curves, style
from monode_mpi.reporting.page import Page
from monode_mpi.reporting.panels import Layout, Panels, label_of, laid_out
from monode_mpi.reporting.statistics import Row, grouped, growth_slope, mean_and_deviation
from monode_mpi.reporting.sweep_curves import SPREAD, draw_against_step, is_one_problem
from monode_mpi.results import run_facts
from monode_mpi.sweeping.ledger import TABLE, load_ledger

COLUMNS = {
    "mean_objective": "average {}",
    "worst_objective": "worst agent",
    "worst_final_objective": "worst last decision",
    "worst_final_gap": "its gap to offline",
    "worst_regret": "worst regret",
    "greedy_objective": "offline greedy",
    "offline_objective": "offline",
    "popularity_objective": "most popular",
    "holdout_objective": "held out",
    "gradients_per_step": "gradients per agent per step",
    "vectors_per_neighbour_per_step": "vectors per neighbour per step",
    "vectors_per_agent_per_step": "vectors per agent per step",
    "megabytes_sent": "megabytes sent",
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
    page.paragraph(f"{len(finished)} of {counted(len(rows), 'run')} finished. Data: {data}.")

    # Rewards and losses cannot share an axis.
    by_goal = grouped(finished, lambda row: row["goal"])
    for runs in by_goal.values():
        name = run_facts.objective_name(runs[0])
        prefix = f"{name}-" if len(by_goal) > 1 else ""
        evaluated = [row for row in runs if row["worst_regret"] is not None]
        page.heading(f"Results ({name})")
        with style.house_style():
            if evaluated and ledger.x:
                layout = laid_out(evaluated, rows, [axis for axis in axes if axis != ledger.x])
                _against_setting(page, prefix, layout, ledger.x, runs[0])
            if evaluated and ledger.x == "horizon":
                _growth(page, prefix, layout, runs[0])
            elif evaluated:
                step_prefix = f"{prefix}step-" if ledger.x else prefix
                draw_against_step(page, step_prefix, laid_out(evaluated, rows, axes), folder)
        _table(page, runs, axes, name)

    if len(finished) < len(rows):
        _unfinished(page, rows, list(ledger.entries[0].place))
    return page.write()


def _unfinished(page: Page, rows: list[Row], axes: Sequence[str]) -> None:
    page.heading("Runs without a result")
    missing = (row for row in rows if row["status"] != "finished")
    cells = (
        (row["index"], label_of(row, axes), row["status"], row["error"] or "") for row in missing
    )
    page.table(cells, ("index", "run", "status", "cause"))


def _draw(axes: Any, runs: list[Row], x_name: str, measure: str, look: dict[str, Any]) -> None:
    at = dict(sorted(grouped(runs, lambda row: row[x_name]).items()))
    mean, deviation = np.transpose(
        [mean_and_deviation([row[measure] for row in here]) for here in at.values()]
    )
    style.band(axes, np.array(list(at)), mean, mean - deviation, mean + deviation, **look)


def _against_setting(page: Page, prefix: str, layout: Layout, x_name: str, sample: Row) -> None:
    name, panels = run_facts.objective_name(sample), Panels(list(layout), spelled(x_name))
    for series, axes in zip(layout.values(), panels.values(), strict=True):
        axes.set_ylabel(f"average {name}")
        for one, runs in series.items():
            _draw(axes, runs, x_name, "mean_objective", one.look(markers=True))
        everything = [row for runs in series.values() for row in runs]
        for measure, look in curves.BASELINE_LOOKS.items():
            is_known = all(row[measure] is not None for row in everything)
            if is_known and is_one_problem(series, "seed", x_name):
                look = {"label": COLUMNS[measure], "linewidth": 1.1, "zorder": 3, **look}
                _draw(axes, everything, x_name, measure, look)
        if x_name == "horizon":
            style.log_scale(axes, "x")
    panels.show(page, f"{prefix}objective", f"The {name} over all steps and agents. {SPREAD}")


def _growth(page: Page, prefix: str, layout: Layout, sample: Row) -> None:
    """For rewards, (1-1/e)-regret is often negative, so the gap to a baseline stands in."""
    everything = [row for series in layout.values() for runs in series.values() for row in runs]
    measure, what = "worst_regret", "regret"
    if sample["goal"] == "maximize":
        baseline = "greedy" if all(row["greedy_objective"] for row in everything) else "offline"
        measure, what = f"worst_gap_to_{baseline}", f"cumulative gap to {baseline}"
    panels, slopes = Panels(list(layout), "horizon"), {}
    for title, series in layout.items():
        for one, runs in series.items():
            slope = slopes[f"{title} {one.label}".strip()] = growth_slope(runs, measure)
            remark = f": slope {slope}" if slope and len(layout) == 1 else ""
            _draw(panels[title], runs, "horizon", measure, one.look(markers=True, remark=remark))
    for axes in panels.values():
        axes.set_ylabel(f"worst agent's {what}")
        style.log_scale(axes, "xy" if all(slopes.values()) else "x")
    fitted = "; ".join(f"{label} {slope}" for label, slope in slopes.items() if slope)
    caption = f"How the {what} grows with the horizon. {SPREAD}"
    if fitted:
        caption += f" Slopes of log on log, with 95% confidence intervals over seeds: {fitted}."
    panels.show(page, f"{prefix}growth", caption)


def _table(page: Page, runs: list[Row], axes: Sequence[str], name: str) -> None:
    columns = [key for key in COLUMNS if any(row[key] is not None for row in runs)]

    groups = grouped(runs, lambda row: tuple(row[axis] for axis in axes))

    def spread(group: list[Row], key: str) -> tuple[Any, Any] | None:
        values = [row[key] for row in group]
        return None if None in values else mean_and_deviation(values)

    def decimals(key: str) -> int:
        """For four digits, and for as many more as it takes to tell the rows apart."""
        means = [own[0] for group in groups.values() if (own := spread(group, key))]
        least = max(0, 3 - int(np.floor(np.log10(max(map(abs, means), default=0) or 1))))
        if key.endswith(("_seconds", "_step")):
            return min(least, 3)
        distinct = len({round(mean, least + 6) for mean in means})
        more = range(least, least + 7)
        return next(d for d in more if len({round(mean, d) for mean in means}) >= distinct)

    forms = {key: ".2e" if key == "worst_final_gap" else f",.{decimals(key)}f" for key in columns}

    def cell(group: list[Row], key: str) -> str:
        if not (own := spread(group, key)):
            return ""
        mean, deviation = own
        text = format(mean, forms[key])
        return f"{text}\xa0±\xa0{deviation:{forms[key]}}" if deviation > 1e-12 else text

    page.paragraph("Mean ± standard deviation over seeds. Gradients and vectors are counted.")
    page.table(
        (
            (*place, len(group), *(cell(group, key) for key in columns))
            for place, group in groups.items()
        ),
        (*map(spelled, axes), "seeds", *(COLUMNS[key].format(name) for key in columns)),
    )
