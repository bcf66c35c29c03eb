"""The report of one run."""

from pathlib import Path
from typing import Any

import networkx as nx
import numpy as np
from matplotlib.ticker import MaxNLocator

from monode_mpi.core.words import counted, merged_notes, spelled
from monode_mpi.reporting import curves, style
from monode_mpi.reporting.answer_sections import show_answer, show_sites
from monode_mpi.reporting.page import Page
from monode_mpi.reporting.traffic_figure import draw_traffic
from monode_mpi.results import run_facts, summary_text
from monode_mpi.results.answer_text import answer_title
from monode_mpi.results.learner_figures import learner_figures, learner_heading
from monode_mpi.results.record import Record, load_record, write_recommendations

MOST_NODES = 200


def report_run(folder: Path, out: Path) -> Path:
    """That of a job leads with the answer, and that of an experiment with the curves."""
    result = curves.of_survivors(load_record(folder))
    summary = result.summary
    page = _opening(summary, out)
    with style.house_style():
        if not run_facts.is_job(summary):
            _learner(page, result)
        show_answer(page, result, folder)
        show_sites(page, summary)
        _notes(page, summary)
        if run_facts.is_job(summary):
            _learner(page, result)
        _network(page, summary)
    _settings(page, summary)
    write_recommendations(out, summary)
    return page.write()


def _opening(summary: dict[str, Any], out: Path) -> Page:
    problem, data = summary["config"]["problem"], summary["data"]
    if run_facts.is_job(summary):
        page = Page(out, answer_title(summary))
        network = f"{summary_text.agents_of(summary)}, {summary['config']['graph']} graph"
        introduction = f"From {data['description']}, by {network}."
    else:
        page = Page(out, summary_text.title(summary).replace(problem, Path(problem).name))
        introduction = f"{summary_text.headline(summary)}."
    if data.get("read_as"):
        introduction += f" The data was read as {data['read_as']}."
    page.paragraph(introduction)
    for warning in summary_text.warnings_of(summary):
        page.paragraph(warning, is_warning=True)
    return page


def _notes(page: Page, summary: dict[str, Any]) -> None:
    files = [site["file"] for site in summary.get("sites") or () if site]
    if notes := merged_notes(summary["notes"], files):
        page.heading("What was assumed")
        page.table(([f"{note}."] for note in notes), ["note"])


def _settings(page: Page, summary: dict[str, Any]) -> None:
    config, idle = summary["config"], summary.get("idle_settings", ())
    applied = [name for name in config if name not in idle and config[name] is not None]
    checksum = ("data checksum", summary["data"]["checksum"] or "none")
    page.heading("To repeat this run")
    page.folded("Settings", ((spelled(name), config[name]) for name in applied))
    page.folded("Versions and data", [*summary["versions"].items(), checksum])


def _learner(page: Page, result: Record) -> None:
    summary = result.summary
    page.heading(learner_heading(summary))
    if summary["horizon"] and not summary.get("privacy"):
        _curves(page, result)
    page.table((label.replace("  ", "\u2003"), text) for label, text in learner_figures(summary))
    for hint in summary_text.hints_of(summary):
        page.paragraph(hint)


def _curves(page: Page, result: Record) -> None:
    summary, steps = result.summary, result.steps
    name = run_facts.objective_name(summary)
    spread = "The line is the mean over agents, and the band spans them all."
    if summary["average_objective"] is None:
        page.paragraph("The global objective was not evaluated, so the baselines are unknown.")
    if summary["average_local_objective"] is not None:
        curves.draw_objective(axes := style.new_axes("", ""), result)
        style.add_legend(axes)
        caption = f"The {name} played, smoothed over nearby steps, with means in brackets."
        page.figure(name, axes, f"{caption} {spread}")
    if summary["regret"]:
        _regret(page, result, spread)
    if comparison := curves.compared(result):
        baseline, gap_name, gap, ratio = comparison
        if summary["goal"] == "maximize":  # For a loss, that is the regret.
            axes = style.new_axes("step", f"cumulative {gap_name}")
            curves.draw_agents(axes, *curves.thinned(gap))
            axes.axhline(0, color=style.BLACK, linewidth=0.8)
            caption = f"What was lost so far beside {baseline}. Flat means level with it."
            page.figure("gap", axes, f"{caption} {spread}")
        axes = style.new_axes("step", f"cumulative {name} / {baseline}")
        curves.draw_agents(axes, *curves.thinned(ratio))
        axes.axhline(1, color=style.BLACK, linewidth=0.8)
        if ratio.min() > 0 and ratio.max() > 20:
            style.log_scale(axes, "y")
        page.figure("ratio", axes, f"The {name} so far over the baseline's. {spread}")
    if np.isfinite(steps["disagreement"]).all():
        axes = style.new_axes("step", "distance from the mean point")
        curves.draw_agents(axes, *curves.smoothed(steps["disagreement"]))
        axes.set_ylim(bottom=0)
        page.figure("disagreement", axes, f"Disagreement between the points played. {spread}")


def _regret(page: Page, result: Record, spread: str) -> None:
    summary, (steps, regret) = result.summary, curves.regret_curve(result)
    is_prefix = summary["config"].get("comparator") == "prefix"
    axes = style.new_axes("step t", curves.regret_label(summary))
    curves.draw_agents(axes, steps, regret, **({"marker": "."} if is_prefix else {}))
    axes.axhline(0, color=style.BLACK, linewidth=0.8)
    caption = f"The {run_facts.regret_name(summary)} up to each step."
    if is_prefix:
        caption += " At each dot, the comparator was solved for anew."
    if summary["goal"] == "maximize":
        caption += " Below 0, the agents earned more than that share of the comparator's reward."
    page.figure("regret", axes, f"{caption} {spread}")


def _network(page: Page, summary: dict[str, Any]) -> None:
    facts, ranks = summary["graph"], range(summary["agents"])
    modulus = facts["second_eigenvalue_modulus"]
    caption = (
        f"{counted(facts['edge_count'], 'link')}, mean degree {facts['mean_degree']:.3g}, "
        f"second eigenvalue modulus {modulus if modulus is None else round(modulus, 4)}."
    )
    if facts.get("turns", 1) > 1:
        caption += f" The links are used in {facts['turns']} turns."
    page.heading("Network")
    if len(ranks) <= MOST_NODES and facts["edges"] is not None:
        graph: Any = nx.empty_graph(len(ranks), nx.DiGraph if "directed" in facts else nx.Graph)
        graph.add_edges_from(facts["edges"])
        is_round = (
            summary["config"]["graph"] in ("complete", "ring", "line")
            or "directed" in facts
            or len(ranks) < 3
        )
        places: Any = nx.circular_layout(graph) if is_round else nx.kamada_kawai_layout(graph)
        axes = style.new_axes("", "")
        axes.set_axis_off()
        axes.set_aspect("equal" if is_round and len(ranks) > 2 else "auto")
        nx.draw_networkx(
            graph, places, ax=axes, node_color=style.SKY, edge_color="#999999", width=0.6,
            node_size=min(260, 7000 // len(ranks)), font_size=8 if len(ranks) < 40 else 6,
        )  # fmt: skip
        page.figure("graph", axes, f"The graph, with nodes numbered by rank: {caption}")
    else:
        page.paragraph(f"The graph is too large to draw: {caption}")

    if summary.get("traffic") and summary["agents"] > 1:
        draw_traffic(page, summary)
    if summary["computing_seconds"] is None or not summary["horizon"]:
        return
    axes = style.new_axes("rank", "seconds")
    computing, waiting = (
        [s or 0 for s in summary[f"{k}_seconds"]] for k in ("computing", "waiting")
    )
    axes.bar(ranks, computing, color=style.BLUE, label="computing")
    axes.bar(ranks, waiting, bottom=computing, color=style.ORANGE, label="waiting")
    axes.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    style.add_legend(axes)
    page.figure(
        "time", axes, "Each rank's learning time. Waiting includes the transfers themselves."
    )
