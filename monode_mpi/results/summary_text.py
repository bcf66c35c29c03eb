"""The first line of a run, and its closing text. A job's text leads with the answer."""

import shlex
from pathlib import Path
from typing import Any

from monode_mpi.core.words import abridged, counted, printable
from monode_mpi.results import RECOMMENDATIONS, answer_text
from monode_mpi.results.learner_figures import learner_figures, learner_heading
from monode_mpi.results.model_sentences import model_figures
from monode_mpi.results.run_facts import answering_agent, is_finished, is_job
from monode_mpi.results.set_sentences import has_worth
from monode_mpi.results.site_table import gains_by_joining

LISTED_ITEMS, LISTED_COEFFICIENTS = 25, 5


def title(summary: dict[str, Any]) -> str:
    config = summary["config"]
    return f"{config['algorithm'] if summary['horizon'] else 'the finish'} on {config['problem']}"


def agents_of(summary: dict[str, Any]) -> str:
    if summary.get("backend", "mpi") == "mpi":
        return f"{counted(summary['agents'], 'agent')} on MPI ranks"
    return counted(summary["agents"], "simulated agent")


def headline(summary: dict[str, Any]) -> str:
    return (
        f"{title(summary)} with {summary['data']['description']}: "
        f"{agents_of(summary)}, {summary['config']['graph']} graph, "
        f"{counted(summary['horizon'], 'step')}, {counted(summary['dimension'], 'coordinate')}"
    )


def warnings_of(summary: dict[str, Any]) -> list[str]:
    warnings = [f"WARNING: {warning}." for warning in summary.get("warnings", ())]
    if lost := summary.get("lost_agents"):
        who = abridged(f"{loss['rank']} (step {loss['step']:,})" for loss in lost)
        others = counted(len(summary["evaluated_over"]), "survivor")
        warnings.append(f"Lost agents: {who}. All figures are over the functions of the {others}.")
    return warnings


def hints_of(summary: dict[str, Any]) -> list[str]:
    return [f"Hint: {advice}." for advice in summary.get("advice", ())]


def heading_of_set(summary: dict[str, Any]) -> str:
    agent, value = answering_agent(summary), summary["recommendations_objective"]
    if is_job(summary):
        return answer_text.answer_title(summary) + _whose(agent)
    who = "The agents recommend" if agent is None else f"Agent {agent} recommends"
    return who if value is None or has_worth(summary) else f"{who} (worth {value:#.4g})"


def heading_of_model(summary: dict[str, Any]) -> str:
    features = answer_text.features_used(summary["model"])
    return f"{answer_text.answer_title(summary)}, from {features}{_whose(answering_agent(summary))}"


def closing_text(summary: dict[str, Any], folder: Path) -> str:
    where = [f"Results: {printable(str(folder))}", report_hint(folder)]
    if summary.get("model"):
        where.append(f"Predict: python -m monode_mpi.predict {_quoted(folder)} FILE")
    return "\n" + _joined([*_paragraphs(summary), where])


def result_text(summary: dict[str, Any]) -> str:
    return _joined([[headline(summary)], *_paragraphs(summary)])


def report_hint(folder: Path) -> str:
    return f"Report:  python -m monode_mpi.report {_quoted(folder)}"


def _paragraphs(summary: dict[str, Any]) -> list[list[str]]:
    answer = _model(summary) if summary.get("model") else _set(summary)
    answer.append(gains_by_joining(summary))
    warnings = [[warning] for warning in warnings_of(summary)]
    hints = [[hint] for hint in hints_of(summary)]
    figures = _table(learner_figures(summary))
    if figures and (is_job(summary) or is_finished(summary)):
        figures.insert(0, f"{learner_heading(summary)}:")
    if is_job(summary):
        return [*answer, *warnings, figures, *hints]
    return [figures, *answer, *warnings, *hints]


def _set(summary: dict[str, Any]) -> list[list[str]]:
    items = summary["recommendations"]
    if not items:
        return [answer_text.worth(summary)]
    lines = [f"{heading_of_set(summary)}:"]
    for place, item in enumerate(items[:LISTED_ITEMS], start=1):
        label = answer_text.item_label(summary, item)
        lines.append(f"{place:>4}. {label}{answer_text.item_facts(item)}")
    if len(items) > LISTED_ITEMS:
        lines.append(f"      and {len(items) - LISTED_ITEMS:,} more, in {RECOMMENDATIONS}")
    return [lines, answer_text.worth(summary)]


def _model(summary: dict[str, Any]) -> list[list[str]]:
    model, lines = summary["model"], [f"{heading_of_model(summary)}."]
    if model["coefficients"]:
        lines.append("Its largest coefficients:")
    for coefficient in model["coefficients"][:LISTED_COEFFICIENTS]:
        lines.append(f"{coefficient['weight']:>8.3f}  {answer_text.coefficient_label(coefficient)}")
    return [lines, answer_text.worth(summary), _table(model_figures(summary))]


def _whose(agent: int | None) -> str:
    return "" if agent is None else f" (the agents differ, and this is Agent {agent}'s answer)"


def _table(rows: list[tuple[str, str]]) -> list[str]:
    return [f"{label:<22} {text}" for label, text in rows]


def _joined(paragraphs: list[list[str]]) -> str:
    return "\n\n".join("\n".join(map(printable, lines)) for lines in paragraphs if lines)


def _quoted(folder: Path) -> str:
    return printable(shlex.quote(f"./{folder}" if str(folder).startswith("-") else str(folder)))
