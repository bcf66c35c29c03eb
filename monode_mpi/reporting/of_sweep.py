"""The report of a sweep: mean and spread over seeds."""

from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from monode_mpi.core.archive import write_csv
from monode_mpi.core.errors import require
from monode_mpi.core.words import counted, spelled
from monode_mpi.reporting import curves, style
from monode_mpi.reporting.convergence import draw_convergence
from monode_mpi.reporting.page import Page
from monode_mpi.reporting.statistics import Row, grouped, growth_slope, mean_and_deviation
from monode_mpi.results import summary_text
from monode_mpi.results.record import load_record
from monode_mpi.sweeping.ledger import TABLE, load_ledger

SPREAD = "Lines are means over seeds; bands are one standard deviation."
COLUMNS = {
    "mean_objective": "average {}",
    "worst_objective": "worst agent",
    "worst_final_objective": "worst last decision",
    "worst_final_gap": "its gap to offline",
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


class Series(NamedTuple):
    label: str
    place: int

    def look(self, markers: bool, remark: str = "") -> dict[str, Any]:
        """Solid lines, until the colours run out: dashes are for baselines."""
        turn, colour = divmod(self.place, len(style.SERIES_COLOURS))
        return {
            "label": self.label + remark,
            "color": style.SERIES_COLOURS[colour],
            "linestyle": style.DASHES[turn % len(style.DASHES)],
            "marker": style.MARKERS[self.place % len(style.MARKERS)] if markers else None,
            "markersize": 4,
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

    # Over all planned runs, so that a variant has one colour in every figure and every report.
    label_of = partial(_label, axes=[name for name in axes if name != ledger.x])
    labels = list(dict.fromkeys(map(label_of, (*rows, *finished))))
    # Rewards and losses cannot share an axis.
    by_goal = grouped(finished, lambda row: row["goal"])
    for runs in by_goal.values():
        name = summary_text.objective_name(runs[0])
        prefix = f"{name}-" if len(by_goal) > 1 else ""
        evaluated = [row for row in runs if row["worst_regret"] is not None]
        series = {
            Series(label, labels.index(label)): group
            for label, group in grouped(evaluated, label_of).items()
        }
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
        _unfinished(page, rows, list(ledger.entries[0].place))
    return page.write()


def _unfinished(page: Page, rows: list[Row], axes: Sequence[str]) -> None:
    page.heading("Runs without a result")
    missing = (row for row in rows if row["status"] != "finished")
    cells = (
        (row["index"], _label(row, axes), row["status"], row["error"] or "") for row in missing
    )
    page.table(cells, ("index", "run", "status", "cause"))


def _label(row: Row, axes: Sequence[str]) -> str:
    bare = ("variant", "algorithm", "graph", "problem")
    words = (str(row[a]) if a in bare else f"{spelled(a)} {row[a]}" for a in axes)
    return ", ".join(words) or str(row.get("algorithm", ""))


def _against_step(
    page: Page, prefix: str, series: dict[Series, list[Row]], folder: Path, sample: Row
) -> None:
    name = summary_text.objective_name(sample)
    plots = {key: style.new_axes("step", "") for key in ("objective", "regret", "ratio")}
    recorded = {
        one: [curves.of_survivors(load_record(folder / row["folder"])) for row in runs]
        for one, runs in series.items()
    }
    draw_convergence(
        page, prefix, [(one.look(markers=False), own) for one, own in recorded.items()]
    )
    for one, records in recorded.items():
        comparisons = [comparison for comparison in map(curves.compared, records) if comparison]
        baseline, gap_name, *_ = comparisons[0]
        for key, label, by_seed, reduced in (
            (
                "objective",
                f"{name} per step",
                [r.steps["objective"] for r in records],
                curves.smoothed,
            ),
            ("regret", f"cumulative {gap_name}", [c.gap for c in comparisons], curves.thinned),
            (
                "ratio",
                f"cumulative {name} / {baseline}",
                [c.ratio for c in comparisons],
                curves.thinned,
            ),
        ):
            steps, values = reduced(np.transpose([by_agent.mean(axis=1) for by_agent in by_seed]))
            mean, deviation = mean_and_deviation(list(values.T))
            look = one.look(markers=len(steps) == 1)
            style.band(plots[key], steps, mean, mean - deviation, mean + deviation, **look)
            plots[key].set_ylabel(label)
    if _is_one_problem(series, "seed"):
        curves.draw_baselines(plots["objective"], records)
    curves.zoom_past_start(plots["objective"])
    for key, axes in plots.items():
        style.add_legend(axes)
        page.figure(prefix + key, axes, f"The {axes.get_ylabel()}, averaged over agents. {SPREAD}")


def _is_one_problem(series: dict[Series, list[Row]], *axes: str) -> bool:
    """Whether, at each place on these axes, all series have about the same baseline."""
    rows = (row for runs in series.values() for row in runs)
    places = grouped(rows, lambda row: tuple(row[axis] for axis in axes)).values()
    values = ([row["offline_objective"] for row in here] for here in places)
    return all(np.ptp(here) <= 0.02 * np.abs(here).max() for here in values)


def _draw(axes: Any, runs: list[Row], x_name: str, measure: str, look: dict[str, Any]) -> None:
    at = dict(sorted(grouped(runs, lambda row: row[x_name]).items()))
    mean, deviation = np.transpose(
        [mean_and_deviation([row[measure] for row in here]) for here in at.values()]
    )
    style.band(axes, np.array(list(at)), mean, mean - deviation, mean + deviation, **look)


def _against_setting(
    page: Page, prefix: str, series: dict[Series, list[Row]], x_name: str, sample: Row
) -> None:
    name = summary_text.objective_name(sample)
    axes = style.new_axes(spelled(x_name), f"average {name}")
    for one, runs in series.items():
        _draw(axes, runs, x_name, "mean_objective", one.look(markers=True))
    everything = [row for runs in series.values() for row in runs]
    for measure, look in curves.BASELINE_LOOKS.items():
        is_known = all(row[measure] is not None for row in everything)
        if is_known and _is_one_problem(series, "seed", x_name):
            look = {"label": COLUMNS[measure], "linewidth": 1.1, "zorder": 3, **look}
            _draw(axes, everything, x_name, measure, look)
    if x_name == "horizon":
        style.log_scale(axes, "x")
    style.add_legend(axes)
    page.figure(f"{prefix}objective", axes, f"The {name} over all steps and agents. {SPREAD}")


def _growth(page: Page, prefix: str, series: dict[Series, list[Row]], sample: Row) -> None:
    """For losses the gap is the regret. For rewards, (1-1/e)-regret is often negative."""
    has_greedy = all(row["greedy_objective"] for runs in series.values() for row in runs)
    baseline = "greedy" if has_greedy else "offline"
    what = "regret" if sample["goal"] == "minimize" else f"cumulative gap to {baseline}"
    axes = style.new_axes("horizon", f"worst agent's {what}")
    slopes = {}
    for one, runs in series.items():
        slope = slopes[one.label] = growth_slope(runs, f"worst_gap_to_{baseline}")
        look = one.look(markers=True, remark=f": slope {slope}" if slope else "")
        _draw(axes, runs, "horizon", f"worst_gap_to_{baseline}", look)
    style.log_scale(axes, "xy" if all(slopes.values()) else "x")
    style.add_legend(axes)
    fitted = "; ".join(f"{label} {slope}" for label, slope in slopes.items() if slope)
    caption = f"How the {what} grows with the horizon. {SPREAD}"
    if fitted:
        caption += f" Slopes of log on log, with 95% confidence intervals over seeds: {fitted}."
    page.figure(f"{prefix}growth", axes, caption)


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
