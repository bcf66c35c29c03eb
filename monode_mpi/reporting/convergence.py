"""The figures that papers show: the optimality gap and the consensus error, on log axes."""

from typing import TypeAlias

import numpy as np

from monode_mpi.core.vectors import Matrix, Vector
from monode_mpi.reporting import curves, style
from monode_mpi.reporting.page import Page
from monode_mpi.reporting.panels import Panels, Series
from monode_mpi.results import run_facts
from monode_mpi.results.record import Record

SPREAD = "Lines are means over agents and seeds."
ROUNDING = 1e-14
# As a `Layout`, with a record for each seed.
Recorded: TypeAlias = dict[str, dict[Series, list[Record]]]


def draw_convergence(page: Page, prefix: str, recorded: Recorded) -> None:
    sample = next(iter(next(iter(recorded.values())).values()))[0].summary
    key, baseline = next(iter(run_facts.baselines(sample).items()))
    is_optimum = baseline == "offline optimum" or bool(sample.get("convex"))
    gap_name = "optimality gap" if is_optimum else f"gap to {baseline}"
    by_rounds, consensus = (Panels(list(recorded), "rounds of communication") for _ in range(2))
    by_bytes = Panels(list(recorded), "megabytes sent by all agents")
    for title, series in recorded.items():
        for one, records in series.items():
            look, summaries = one.look(markers=False), [record.summary for record in records]
            is_noisy = _is_noisy(records[0], key)
            steps, gaps = _mean_curve([_gaps(record, key) for record in records], is_noisy)
            _, apart = _mean_curve([record.steps["disagreement"] for record in records], False)
            share = steps / summaries[0]["horizon"]
            rounds = np.mean([max(run_facts.living(own, "rounds")) for own in summaries])
            sent = np.mean([sum(run_facts.living(own, "bytes_sent")) for own in summaries])
            by_rounds[title].plot(share * rounds, gaps, **look)
            by_bytes[title].plot(share * sent / 1e6, gaps, **look)
            if np.nanmax(apart, initial=0) > ROUNDING * np.nanmax(np.abs(records[0].decisions)):
                consensus[title].plot(share * rounds, apart, **look)
    even = "A run's rounds and bytes are spread evenly over its steps."
    gone = "A line has a break where it is not above 0."
    alike = "Runs whose agents all play the same point have no line."
    for name, panels, y_label, caption in (
        ("gap-by-rounds", by_rounds, gap_name, f"How far each step is from the {baseline}. {gone}"),
        ("gap-by-bytes", by_bytes, gap_name, f"The same gap against the bytes sent. {even}"),
        ("consensus", consensus, "distance from the mean point", f"The consensus error. {alike}"),
    ):
        lines = [line for axes in panels.values() for line in axes.lines]
        if any(np.isfinite(line.get_ydata()).any() for line in lines):
            for axes in panels.values():
                axes.set_ylabel(y_label)
                style.decades(axes)
            panels.show(page, prefix + name, f"{caption} {SPREAD}")


def _gaps(record: Record, key: str) -> Matrix:
    objective, best = (
        record.steps["objective"],
        record.steps.get(key, record.steps["offline_objective"]),
    )
    if record.summary["goal"] == "maximize":
        return best - objective
    if _is_noisy(record, key):
        return objective - best
    # The function never changes, so a run may show that the offline search stopped short.
    least = min(best.min(), objective.min())
    return np.asarray(np.maximum(objective - least, np.spacing(abs(least))))


def _is_noisy(record: Record, key: str) -> bool:
    best = record.steps.get(key, record.steps["offline_objective"])
    return not np.allclose(best, best[0], rtol=1e-12, atol=0)


def _mean_curve(by_seed: list[Matrix], is_noisy: bool) -> tuple[Vector, Vector]:
    mean = np.mean([by_agent.mean(axis=1) for by_agent in by_seed], axis=0)
    steps, values = (curves.smoothed if is_noisy else curves.thinned)(mean)
    return steps.astype(float), np.where(values > 0, values, np.nan)
