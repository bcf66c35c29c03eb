"""The part of a run's report that shows its answer: a set of items, or a model."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from monode_mpi.compat.descriptions import link_of
from monode_mpi.data.files.table import as_text
from monode_mpi.reporting import style
from monode_mpi.reporting.map_figure import draw_map
from monode_mpi.reporting.page import Page
from monode_mpi.results import summary_text
from monode_mpi.results.set_sentences import wording_of

MOST_BARS = 25
MOST_CLASSES = 30


def chosen_items(page: Page, summary: dict[str, Any], folder: Path) -> None:
    items, worth = summary["recommendations"], summary["recommendations_objective"]
    labels = [summary_text.item_label(summary, item) for item in items]
    page.heading("The chosen set")
    valued = (
        "" if worth is None or summary_text.worth(summary) else f" The set is worth {worth:#.4g}."
    )
    origin = f"{summary_text.answering_agent(summary)}'s last decision, rounded to a set of items."
    if summary_text.is_finished(summary):
        origin = "After the last step, the agents chose it together from all of their rows."
    page.paragraph(origin + valued)
    draw_map(page, summary, folder)
    key, axis = "weight", "weight in the last decision"
    caption = "An item's weight was its chance of being drawn."
    if items[0].get("gain") is not None:
        wording = wording_of(summary)
        key, axis, caption = "gain", wording.gain_label, wording.gain_caption
    order = sorted(range(len(items)), key=lambda place: -items[place][key])
    _bars(page, "recommendations", [(labels[j], items[j][key]) for j in order], axis, caption)
    facts = [name for name in ("cost", "group") if name in items[0]]
    rows = (
        (items[j]["id"], labels[j], f"{items[j][key]:.3g}", *(as_text(items[j][f]) for f in facts))
        for j in order
    )
    page.table(rows, ("id", "item", key, *facts))


def model(page: Page, summary: dict[str, Any], stored: dict[str, Any]) -> None:
    about, holdout = summary["model"], summary["holdout"]
    page.heading("The model")
    page.paragraph(
        f"{summary_text.answering_agent(summary)}'s model uses "
        f"{about['used_features']:,} of {about['features']:,} features."
    )
    if about["classes"] and about["training"] and len(about["classes"]) <= MOST_CLASSES:
        figures, rows = (holdout, "held-out") if holdout else (about["training"], "training")
        _confusion(page, np.array(figures["confusion"]), about["classes"], rows)
        recalls = zip(about["classes"], figures.get("recall", ()), strict=False)
        if bars := [(name, recall) for name, recall in recalls if recall is not None]:
            caption = f"The share of each class's {rows} rows that is predicted rightly."
            _bars(page, "recall", sorted(bars, key=lambda bar: bar[1]), "recall", caption)
    if bars := [(summary_text.coefficient_label(c), c["weight"]) for c in about["coefficients"]]:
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
