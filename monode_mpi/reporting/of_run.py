"""The report of one run."""

from pathlib import Path
from typing import Any

import networkx as nx
import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from monode_mpi.experiment import digest
from monode_mpi.experiment.results import Result, load_result
from monode_mpi.experiment.settings import spelled
from monode_mpi.reporting import style
from monode_mpi.reporting.page import Page
from monode_mpi.sweeping.ledger import write_csv
from monode_mpi.vectors import Matrix, Vector

MOST_POINTS = 200
MOST_NODES = 200
MOST_BARS = 25


def report_run(folder: Path, out: Path) -> Path:
    result = load_result(folder)
    summary, config = result.summary, result.summary["config"]
    page = Page(out, f"{config['algorithm']} on {Path(config['problem']).name}")
    page.paragraph(digest.headline(summary))
    page.table(digest.key_figures(summary))
    for note in summary["notes"]:
        page.paragraph(f"Note: {note}.")
    with style.house_style():
        _learning(page, result)
        _network(page, summary)
        if summary["recommendations"]:
            _recommendations(page, summary, out)
    page.heading("Settings")
    page.table((spelled(name), value) for name, value in config.items() if value is not None)
    page.heading("Versions and data")
    page.table(
        [*summary["versions"].items(), ("data checksum", summary["data"]["checksum"] or "none")]
    )
    return page.write()


def in_windows(by_step: Matrix) -> tuple[Vector, Matrix]:
    """Means over windows of steps, so that a long run stays legible, and each window's middle."""
    windows = np.array_split(np.arange(len(by_step)), min(MOST_POINTS, len(by_step)))
    middles = np.array([window.mean() + 1 for window in windows])
    return middles, np.array([by_step[window].mean(axis=0) for window in windows])


def _over_agents(by_step: Matrix, y_label: str) -> Axes:
    label = f"agents ({by_step.mean():#.4g})"
    axes = style.new_axes("step", y_label)
    x, y = in_windows(by_step)
    style.band(axes, x, y.mean(axis=1), y.min(axis=1), y.max(axis=1), color=style.BLUE, label=label)
    return axes


def _learning(page: Page, result: Result) -> None:
    summary, steps = result.summary, result.steps
    name, is_global = digest.objective_name(summary), summary["average_objective"] is not None
    spread = "The line is the mean over agents, and the band spans them all."
    if summary["horizon"] > MOST_POINTS:
        spread += " Each point is the mean of a window of steps."
    page.heading("Learning")
    if not is_global:
        page.paragraph(
            "The global objective was not evaluated, so regret and baselines are unknown."
        )
    if summary["average_local_objective"] is not None:
        scope = "global" if is_global else "local"
        axes = _over_agents(
            steps["objective" if is_global else "local_objective"], f"{scope} {name} per step"
        )
        offline = "offline Frank-Wolfe" if name == "reward" else "offline optimum"
        for key, label, colour, dash in (
            ("offline_objective", offline, style.BLACK, "--"),
            ("popularity_objective", "most popular", style.VERMILION, ":"),
        ):
            if summary[key] is not None:
                axes.plot(
                    *in_windows(steps[key][:, 0]),
                    color=colour,
                    linestyle=dash,
                    linewidth=1.1,
                    label=f"{label} ({summary[key]:#.4g})",
                )
        style.add_legend(axes)
        page.figure(name, axes, f"The {scope} {name} played, with means in brackets. {spread}")
    if summary["regret"] is not None:
        axes = _over_agents(steps["regret"], f"cumulative {digest.regret_name(summary)}")
        axes.axhline(0, color=style.BLACK, linewidth=0.8)
        meaning = "Below zero, agents earn more than 1-1/e of the offline value. " * (
            name == "reward"
        )
        page.figure("regret", axes, f"Against the offline decision. {meaning}{spread}")
        axes = _over_agents(steps["ratio"], f"cumulative {name} / offline")
        axes.axhline(1, color=style.BLACK, linewidth=0.8)
        page.figure("ratio", axes, f"The {name} so far over the offline decision's. {spread}")
    if np.isfinite(steps["disagreement"]).all():
        axes = _over_agents(steps["disagreement"], "distance from the mean point")
        axes.set_ylim(bottom=0)
        page.figure("disagreement", axes, f"Disagreement between the points played. {spread}")


def _network(page: Page, summary: dict[str, Any]) -> None:
    facts, ranks = summary["graph"], range(summary["agents"])
    caption = (
        f"{digest.counted(facts['edge_count'], 'link')}, mean degree {facts['mean_degree']:.3g}, "
        f"second eigenvalue modulus {facts['second_eigenvalue_modulus']:.4f}."
    )
    page.heading("Network")
    if len(ranks) <= MOST_NODES:
        graph: Any = nx.empty_graph(len(ranks))
        graph.add_edges_from(facts["edges"])
        is_round = summary["config"]["graph"] in ("complete", "ring", "line") or len(ranks) < 3
        places: Any = nx.circular_layout(graph) if is_round else nx.kamada_kawai_layout(graph)
        axes = style.new_axes("", "")
        axes.set_axis_off()
        axes.set_aspect("equal" if is_round else "auto")
        nx.draw_networkx(
            graph, places, ax=axes, node_color=style.SKY, edge_color="#999999", width=0.6,
            node_size=min(260, 7000 // len(ranks)), font_size=8 if len(ranks) < 40 else 6,
        )  # fmt: skip
        page.figure("graph", axes, f"The graph, with nodes numbered by rank: {caption}")
    else:
        page.paragraph(f"The graph is too large to draw: {caption}")

    axes = style.new_axes("rank", "seconds")
    computing = summary["computing_seconds"]
    axes.bar(ranks, computing, color=style.BLUE, label="computing")
    axes.bar(
        ranks, summary["waiting_seconds"], bottom=computing, color=style.ORANGE, label="waiting"
    )
    axes.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    style.add_legend(axes)
    page.figure(
        "time", axes, "Each rank's learning time. Waiting includes the transfers themselves."
    )


def _recommendations(page: Page, summary: dict[str, Any], out: Path) -> None:
    items, worth = summary["recommendations"], summary["recommendations_objective"]
    rows = [
        {"id": item["id"], "title": digest.item_label(summary, item), "weight": item["weight"]}
        for item in items
    ]
    write_csv(out / "recommendations.csv", rows)
    page.heading("Recommendations")
    valued = "" if worth is None else f" The set is worth {worth:#.4g}."
    page.paragraph(
        f"Agent 0's last decision, rounded at random so as to keep its expected value.{valued}"
    )
    shown = rows[:MOST_BARS]
    axes = style.new_axes("weight in the last decision", "", height=1 + 0.2 * len(shown))
    axes.barh(range(len(shown)), [row["weight"] for row in shown], color=style.BLUE)
    labels = [row["title"][:44] + "…" * (len(row["title"]) > 44) for row in shown]
    axes.set_yticks(range(len(shown)), labels, fontsize=8)
    axes.set(xlim=(0, 1), ylim=(len(shown) - 0.4, -0.6))
    axes.grid(axis="y", visible=False)
    page.figure("recommendations", axes, "An item's weight was its chance of being drawn.")
    page.table(
        ((row["id"], row["title"], f"{row['weight']:.3f}") for row in rows),
        ("id", "title", "weight"),
    )
