"""The figures that papers show: the optimality gap and the consensus error, on log axes."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from monode_mpi.core.vectors import Matrix, Vector
from monode_mpi.reporting import curves, style
from monode_mpi.reporting.page import Page
from monode_mpi.results import summary_text
from monode_mpi.results.record import Record

SPREAD = "Lines are means over agents and seeds."


def draw_convergence(
    page: Page, prefix: str, series: list[tuple[Mapping[str, Any], list[Record]]]
) -> None:
    """Each series has the look of its line, and a record for each seed."""
    sample = series[0][1][0].summary
    key, baseline = next(iter(summary_text.baselines(sample).items()))
    is_optimum = baseline == "offline optimum" or bool(sample.get("convex"))
    gap_name = "optimality gap" if is_optimum else f"gap to {baseline}"
    by_rounds = style.new_axes("rounds of communication", gap_name)
    by_bytes = style.new_axes("megabytes sent by all agents", gap_name)
    consensus = style.new_axes("rounds of communication", "distance from the mean point")
    for look, records in series:
        steps, gaps = _mean_curve(
            [_gaps(record, key) for record in records], _is_noisy(records[0], key)
        )
        _, apart = _mean_curve([record.steps["disagreement"] for record in records], False)
        share = steps / records[0].summary["horizon"]
        rounds = np.mean([max(summary_text.living(record.summary, "rounds")) for record in records])
        sent = np.mean(
            [sum(summary_text.living(record.summary, "bytes_sent")) for record in records]
        )
        by_rounds.plot(share * rounds, gaps, **look)
        by_bytes.plot(share * sent / 1e6, gaps, **look)
        consensus.plot(share * rounds, apart, **look)
    even = "A run's rounds and bytes are spread evenly over its steps."
    gone = "A line has a break where it is not above 0."
    for name, axes, caption in (
        ("gap-by-rounds", by_rounds, f"How far each step's points are from the {baseline}. {gone}"),
        ("gap-by-bytes", by_bytes, f"The same gap against the bytes sent. {even}"),
        ("consensus", consensus, "The consensus error: how far the agents' points are apart."),
    ):
        if any(np.isfinite(line.get_ydata()).any() for line in axes.lines):
            style.decades(axes)
            style.add_legend(axes)
            page.figure(prefix + name, axes, f"{caption} {SPREAD}")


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
