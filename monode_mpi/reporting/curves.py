"""Curves over the steps of a run."""

import re
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes

from monode_mpi.core.vectors import Indices, Matrix
from monode_mpi.reporting import style
from monode_mpi.results import run_facts
from monode_mpi.results.record import Record
from monode_mpi.results.run_facts import ratio_to_best
from monode_mpi.results.set_sentences import has_worth

MOST_POINTS = 300
BASELINE_LOOKS: dict[str, dict[str, Any]] = {
    "greedy_objective": {"color": style.BLACK, "linestyle": "--"},
    "offline_objective": {"color": "#555555", "linestyle": "-."},
    "popularity_objective": {"color": "#555555", "linestyle": ":"},
}


class AgainstBaseline(NamedTuple):
    """A run beside the baseline that it should reach. The arrays are steps by agents."""

    baseline: str
    gap_name: str
    gap: Matrix
    ratio: Matrix


def of_survivors(record: Record) -> Record:
    ranks = record.summary.get("evaluated_over", slice(None))
    return replace(record, steps={name: values[:, ranks] for name, values in record.steps.items()})


def compared(record: Record) -> AgainstBaseline | None:
    """With greedy if the run has it, and else with the offline baseline."""
    summary = record.summary
    for key, label in run_facts.baselines(summary).items():
        earned, best = (record.steps[name].cumsum(axis=0) for name in ("objective", key))
        ratio = ratio_to_best(earned, best)
        if summary["goal"] == "maximize":
            return AgainstBaseline(label, f"gap to {label}", best - earned, ratio)
        return AgainstBaseline(label, f"gap to {label}", earned - best, ratio)
    return None


def regret_curve(record: Record) -> tuple[Indices, Matrix]:
    """The steps at which the comparator is known, counted from 1, and each agent's regret."""
    regret = record.steps["regret"]
    known = np.flatnonzero(np.isfinite(regret).all(axis=1))
    if len(known) == len(regret):
        return thinned(regret)
    return known + 1, regret[known]


def regret_label(summary: dict[str, Any], is_per_step: bool = False) -> str:
    name = run_facts.regret_name(summary) + " / t" * is_per_step
    return f"{name} against\n{run_facts.comparator_name(summary)}"


def thinned(by_step: Matrix) -> tuple[Indices, Matrix]:
    """Some of the steps, counted from 1, and their values."""
    places = np.unique(np.linspace(0, len(by_step) - 1, MOST_POINTS).round().astype(np.intp))
    return places + 1, by_step[places]


def drift_steps(record: Record) -> list[int]:
    return [int(step) for step in re.findall(r"\d+", str(record.summary["config"].get("drift")))]


def smoothed(by_step: Matrix, breaks: Sequence[int] = ()) -> tuple[Indices, Matrix]:
    """Means over a window around each step. It widens with time, so the start stays sharp.

    Time starts anew after each of the `breaks`, or a drift would show before it happened.
    """
    steps, count = thinned(by_step)[0], len(by_step)
    edges = np.array([0, *(step for step in breaks if step < count), count])
    phases = edges.searchsorted(steps)
    reach = np.minimum((steps - 1 - edges[phases - 1]) // 3, count // 12)
    first, stop = steps - 1 - reach, np.minimum(steps + reach, edges[phases])
    means = [by_step[low:high].mean(axis=0) for low, high in zip(first, stop, strict=True)]
    return steps, np.array(means)


def draw_agents(
    axes: Axes, steps: Indices, values: Matrix, label: str | None = None, **line: Any
) -> None:
    low, high = values.min(axis=1), values.max(axis=1)
    style.band(axes, steps, values.mean(axis=1), low, high, color=style.BLUE, label=label, **line)


def draw_baselines(axes: Axes, records: list[Record], with_means: bool = True) -> None:
    """Above all other curves. The records are seeds of one problem."""
    for key, label in run_facts.baselines(records[0].summary).items():
        if all(record.summary.get(key) is not None for record in records):
            by_step = np.mean([record.steps[key][:, 0] for record in records], axis=0)
            named = f"{label} ({by_step.mean():#.4g})" if with_means else label
            curve = smoothed(by_step, drift_steps(records[0]))
            axes.plot(*curve, label=named, lw=1.1, zorder=3, **BASELINE_LOOKS[key])


def draw_objective(axes: Axes, record: Record) -> None:
    is_global = record.summary["average_objective"] is not None
    by_step = record.steps["objective" if is_global else "local_objective"]
    name = run_facts.objective_name(record.summary)
    axes.set(xlabel="step", ylabel=f"{'global' if is_global else 'local'} {name} per step")
    draw_agents(axes, *smoothed(by_step, drift_steps(record)), f"agents ({by_step.mean():#.4g})")
    draw_baselines(axes, [record], with_means=not has_worth(record.summary))
    zoom_past_start(axes)


def zoom_past_start(axes: Axes) -> None:
    """The first steps are often so poor that showing them would press all curves together."""
    lines = [line for own in axes.get_shared_y_axes().get_siblings(axes) for line in own.lines]
    points = np.concatenate([np.asarray(line.get_xydata()) for line in lines])
    later = points[points[:, 0] > points[:, 0].max() / 4, 1]
    if room := np.ptp(later):
        low, high = points[:, 1].min() - room / 10, points[:, 1].max() + room / 10
        axes.set_ylim(max(low, later.min() - room), min(high, later.max() + room))
