"""The figures of a sweep against the step."""

from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import numpy as np

from monode_mpi.core.vectors import Indices, Matrix
from monode_mpi.reporting import curves, style
from monode_mpi.reporting.convergence import Recorded, draw_convergence
from monode_mpi.reporting.page import Page
from monode_mpi.reporting.panels import Layout, Panels, Series
from monode_mpi.reporting.statistics import Row, grouped, mean_and_deviation
from monode_mpi.results import run_facts
from monode_mpi.results.record import Record, load_record

SPREAD = "Lines are means over seeds; bands are one standard deviation."


class _Curve(NamedTuple):
    label: str
    steps: Indices
    # Steps by agents.
    values: Matrix


def draw_against_step(page: Page, prefix: str, layout: Layout, folder: Path) -> None:
    recorded: Recorded = {
        title: {
            one: [curves.of_survivors(load_record(folder / row["folder"])) for row in runs]
            for one, runs in series.items()
        }
        for title, series in layout.items()
    }
    objective = _drawn(recorded, _objective)
    for title, axes in objective.items():
        if is_one_problem(layout[title], "seed"):
            records = next(iter(recorded[title].values()))
            curves.draw_baselines(axes, records, with_means=len(layout) == 1)
    curves.zoom_past_start(next(iter(objective.values())))
    objective.show(page, f"{prefix}objective", f"Smoothed over nearby steps. {SPREAD}")

    figures: dict[str, tuple[Callable[[Record], _Curve], str]] = {
        "regret": (_regret, "The regret up to step t."),
        "regret-over-t": (_regret_over_t, "The regret per step so far."),
        "ratio": (_ratio, "All steps so far, over the baseline's."),
    }
    if next(iter(next(iter(layout.values())).values()))[0]["goal"] == "maximize":
        figures["gap"] = (_gap, "What was lost so far beside the baseline.")
    for name, (curve_of, caption) in figures.items():
        panels = _drawn(recorded, curve_of)
        for axes in panels.values():
            axes.axhline(float(name == "ratio"), color=style.BLACK, linewidth=0.8)
        panels.show(page, prefix + name, f"{caption} It is averaged over agents. {SPREAD}")
    draw_convergence(page, prefix, recorded)


def is_one_problem(series: dict[Series, list[Row]], *axes: str) -> bool:
    """Whether, at each place on these axes, all series have about the same baseline."""
    rows = (row for runs in series.values() for row in runs)
    places = grouped(rows, lambda row: tuple(row[axis] for axis in axes)).values()
    values = ([row["offline_objective"] for row in here] for here in places)
    return all(np.ptp(here) <= 0.02 * np.abs(here).max() for here in values)


def _drawn(recorded: Recorded, curve_of: Callable[[Record], _Curve]) -> Panels:
    panels = Panels(list(recorded), "step t")
    for title, series in recorded.items():
        by_series = {one: list(map(curve_of, records)) for one, records in series.items()}
        labels = {by_seed[0].label for by_seed in by_series.values()}
        panels[title].set_ylabel(min(labels) if len(labels) == 1 else "see the legend")
        for one, by_seed in by_series.items():
            label, steps, _ = by_seed[0]
            mean, deviation = mean_and_deviation([curve.values.mean(axis=1) for curve in by_seed])
            remark = "" if len(labels) == 1 else f": {' '.join(label.split())}"
            look = one.look(markers=len(steps) == 1, remark=remark)
            style.band(panels[title], steps, mean, mean - deviation, mean + deviation, **look)
    return panels


def _objective(record: Record) -> _Curve:
    name = run_facts.objective_name(record.summary)
    curve = curves.smoothed(record.steps["objective"], curves.drift_steps(record))
    return _Curve(f"{name} per step", *curve)


def _regret(record: Record) -> _Curve:
    return _Curve(curves.regret_label(record.summary), *curves.regret_curve(record))


def _regret_over_t(record: Record) -> _Curve:
    steps, regret = curves.regret_curve(record)
    label = curves.regret_label(record.summary, is_per_step=True)
    return _Curve(label, steps, regret / steps[:, np.newaxis])


def _gap(record: Record) -> _Curve:
    comparison = curves.compared(record)
    assert comparison
    return _Curve(f"cumulative {comparison.gap_name}", *curves.thinned(comparison.gap))


def _ratio(record: Record) -> _Curve:
    comparison, name = curves.compared(record), run_facts.objective_name(record.summary)
    assert comparison
    # Whether the offline search is certified may differ from run to run, and is no other baseline.
    baseline = comparison.baseline if name == "reward" else "best found offline"
    return _Curve(f"cumulative {name} / {baseline}", *curves.thinned(comparison.ratio))
