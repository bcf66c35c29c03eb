"""The part of a run's report that shows its answer: a set or a model, and each site's gain."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from monode_mpi.compat.descriptions import link_of
from monode_mpi.data.files.table import as_text
from monode_mpi.reporting import style
from monode_mpi.reporting.map_figure import draw_map
from monode_mpi.reporting.page import Page
from monode_mpi.results import answer_text
from monode_mpi.results.model_sentences import model_figures
from monode_mpi.results.record import Record
from monode_mpi.results.run_facts import answering_agent, is_finished
from monode_mpi.results.set_sentences import has_worth, wording_of
from monode_mpi.results.site_table import gains_by_joining, site_table

MOST_BARS = 25
MOST_CLASSES = 30
GREEDY = (
    "Greedy is the usual central method: with all data in one place, it adds the best next item "
    "again and again."
)
POPULARITY = "The popularity baseline takes the items that are best each on its own."
OWN_ROWS = "The table shows how the shared answer does on each site's own rows."
TOGETHER_AND_ALONE = (
    "On held-out rows, it sets that answer (together) beside the one that the site would have "
    "found by itself (alone). A difference counts only if chance is unlikely to explain it."
)
BY_LOG_LOSS = "A classifier is judged by its log loss."
ONE_FILE = "Rows that were held out of a single file are the same for all sites."


def show_answer(page: Page, result: Record, folder: Path) -> None:
    if result.summary["recommendations"]:
        _chosen_items(page, result.summary, folder)
    if result.model:
        _model(page, result.summary, result.model)


def show_sites(page: Page, summary: dict[str, Any]) -> None:
    header, rows = site_table(summary)
    if not rows:
        return
    page.heading("The sites")
    page.lead(sentence.strip() for sentence in gains_by_joining(summary))
    if summary.get("privacy"):
        page.paragraph("In a private run, the number of rows is all that a site tells of itself.")
    elif any("alone" in site for site in summary["sites"] if site):
        sentences = [OWN_ROWS, TOGETHER_AND_ALONE]
        if "log loss" in header:
            sentences.append(BY_LOG_LOSS)
        if "file" not in header:
            sentences.append(ONE_FILE)
        page.paragraph(" ".join(sentences))
    else:
        page.paragraph(OWN_ROWS)
    page.table(rows, header)


def _chosen_items(page: Page, summary: dict[str, Any], folder: Path) -> None:
    items, worth = summary["recommendations"], summary["recommendations_objective"]
    labels = [answer_text.item_label(summary, item) for item in items]
    key, axis = "weight", "weight in the last decision"
    caption = "An item's weight was its chance of being drawn."
    if items[0].get("gain") is not None:
        wording = wording_of(summary)
        key, axis, caption = "gain", wording.gain_label, wording.gain_caption
    order = sorted(range(len(items)), key=lambda place: -items[place][key])
    columns = {"item": labels, "id": [item["id"] for item in items]}
    if columns["id"] == labels:
        del columns["id"]
    columns[axis] = [f"{item[key]:.3g}" for item in items]
    for fact in ("cost", "group"):
        if fact in items[0]:
            columns[fact] = [as_text(item[fact]) for item in items]
    page.heading("The chosen set")
    sentences = answer_text.worth(summary)
    if worth is not None and not sentences:
        sentences = [f"The set is worth {worth:#.4g}."]
    page.lead(sentences)
    page.table(([cells[j] for cells in columns.values()] for j in order), list(columns))
    explanations = [_origin_of_set(summary)]
    if has_worth(summary):
        explanations.append(GREEDY)
    if any("popularity" in sentence for sentence in sentences):
        explanations.append(POPULARITY)
    page.paragraph(" ".join(explanations))
    draw_map(page, summary, folder)
    _bars(page, "recommendations", [(labels[j], items[j][key]) for j in order], axis, caption)


def _origin_of_set(summary: dict[str, Any]) -> str:
    if is_finished(summary):
        return "The agents chose this set together, from all of their rows."
    agent = answering_agent(summary)
    if agent is None:
        return "This is the last decision of all agents, rounded to a set."
    return f"The agents' last decisions differ. This is Agent {agent}'s, rounded to a set."


def _model(page: Page, summary: dict[str, Any], stored: dict[str, Any]) -> None:
    about, holdout, agent = summary["model"], summary["holdout"], answering_agent(summary)
    page.heading("The model")
    page.lead([*answer_text.worth(summary), f"The model uses {answer_text.features_used(about)}."])
    if agent is not None:
        page.paragraph(f"The agents' models differ, and this is Agent {agent}'s.")
    page.table(model_figures(summary))
    if about["classes"] and about["training"] and len(about["classes"]) <= MOST_CLASSES:
        figures, rows = (holdout, "held-out") if holdout else (about["training"], "training")
        _confusion(page, np.array(figures["confusion"]), about["classes"], rows)
        recalls = zip(about["classes"], figures.get("recall", ()), strict=False)
        if bars := [(name, recall) for name, recall in recalls if recall is not None]:
            caption = f"The share of each class's {rows} rows that is predicted rightly."
            _bars(page, "recall", sorted(bars, key=lambda bar: bar[1]), "recall", caption)
    if bars := [(answer_text.coefficient_label(c), c["weight"]) for c in about["coefficients"]]:
        unit = link_of(stored).unit
        caption = f"The largest coefficients, in {unit}, for each unit of the prepared feature."
        _bars(page, "coefficients", bars, "coefficient", caption)


def _bars(
    page: Page, name: str, bars: Sequence[tuple[str, float]], axis: str, caption: str
) -> None:
    labels, lengths = zip(*bars[:MOST_BARS], strict=True)
    axes = style.new_axes(axis, "", height=1 + 0.2 * len(labels))
    colours = [style.BLUE if length >= 0 else style.VERMILION for length in lengths]
    axes.barh(range(len(labels)), lengths, color=colours)
    axes.set_yticks(range(len(labels)), [_cut(label, 44) for label in labels], fontsize=8)
    axes.set_ylim(len(labels) - 0.4, -0.6)
    axes.grid(axis="y", visible=False)
    page.figure(name, axes, caption)


def _confusion(page: Page, counts: Any, classes: Sequence[str], rows: str) -> None:
    axes = style.new_axes("predicted class", "true class")
    totals = counts.sum(axis=1, keepdims=True)
    shares = counts / np.where(totals > 0, totals, 1)
    axes.imshow(shares, cmap="Blues", vmin=0, vmax=1)
    axes.grid(visible=False)
    names, size = [_cut(name, 16) for name in classes], 9 if len(classes) <= 12 else 5
    is_long = sum(map(len, names)) > 30
    axes.set_xticks(range(len(names)), names, rotation=90 * is_long, fontsize=size)
    axes.set_yticks(range(len(names)), names, fontsize=size)
    for true, predicted in np.argwhere(counts):
        colour = "white" if shares[true, predicted] > 0.5 else "black"
        count = counts[true, predicted]
        text = f"{count:.0f}" if count >= 100 else f"{count:.3g}"
        axes.text(predicted, true, text, ha="center", va="center", color=colour, fontsize=size)
    page.figure("confusion", axes, f"The {rows} rows by true and predicted class.")


def _cut(text: str, most: int) -> str:
    return text if len(text) <= most else f"{text[:most]}…"
