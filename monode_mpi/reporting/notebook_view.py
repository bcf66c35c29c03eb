"""A result as a notebook shows it, in the order of the closing text."""

from collections.abc import Iterable
from html import escape
from typing import Any

from monode_mpi.reporting.html_table import folded_table, table
from monode_mpi.results import answer_text, summary_text
from monode_mpi.results.learner_figures import learner_figures, learner_heading
from monode_mpi.results.model_sentences import model_figures
from monode_mpi.results.run_facts import is_job
from monode_mpi.results.site_table import gains_by_joining


def as_html(summary: dict[str, Any]) -> str:
    answer = _answer(summary) + _paragraphs(summary_text.warnings_of(summary))
    learner = _heading(learner_heading(summary)) + table(learner_figures(summary))
    notes = [f"Note: {note}." for note in summary["notes"]]
    body = answer + learner if is_job(summary) else learner + answer
    body += _paragraphs([summary_text.headline(summary), *summary_text.hints_of(summary), *notes])
    # The classes keep Jupyter from reading a title's dollar signs as mathematics.
    return f'<div class="tex2jax_ignore mathjax_ignore">{body}</div>'


def _answer(summary: dict[str, Any]) -> str:
    if summary.get("model"):
        heading, details = summary_text.heading_of_model(summary), table(model_figures(summary))
    elif items := summary["recommendations"]:
        rows = [[answer_text.item_label(summary, item)] for item in items]
        heading, details = summary_text.heading_of_set(summary), folded_table(rows, ["chosen"])
    else:
        return _paragraphs(gains_by_joining(summary))
    sentences = [" ".join(answer_text.worth(summary)), " ".join(gains_by_joining(summary))]
    return _heading(heading) + details + _paragraphs(sentences)


def _heading(text: str) -> str:
    return f"<p><b>{escape(text)}</b></p>"


def _paragraphs(texts: Iterable[str]) -> str:
    return "".join(f"<p>{escape(text)}</p>" for text in texts if text)
