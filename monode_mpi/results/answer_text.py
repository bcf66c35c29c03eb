"""What a run's answer and its parts are called."""

from typing import Any

from monode_mpi.core.words import counted, printable
from monode_mpi.problems.listing import about
from monode_mpi.results.model_sentences import worth_of_model
from monode_mpi.results.set_sentences import held_out_worth, worth_of_set


def answer_title(summary: dict[str, Any]) -> str:
    if model := summary.get("model"):
        kind = "A classifier" if model["classes"] else "A regression"
        return printable(f"{kind} that predicts {model['label']}") if model["label"] else kind
    problem = about(summary["config"]["problem"])
    return f"{counted(len(summary['recommendations']), problem.item)} {problem.set_purpose}".strip()


def worth(summary: dict[str, Any]) -> list[str]:
    """In the user's terms, on held-out rows too."""
    if summary.get("model"):
        return worth_of_model(summary)
    return worth_of_set(summary) + held_out_worth(summary)


def features_used(model: dict[str, Any]) -> str:
    return f"{model['used_features']:,} of {counted(model['features'], 'feature')}"


def item_title(summary: dict[str, Any], item: dict[str, Any]) -> str:
    kind = "synthetic movie" if summary["data"]["synthetic"] else "item"
    return printable(item["title"] or f"{summary.get('item_name', kind)} {item['id']}".strip())


def item_label(summary: dict[str, Any], item: dict[str, Any]) -> str:
    """An id that is a name needs no word before it."""
    title = item_title(summary, item)
    if title == f"item {item['id']}" and any(map(str.isalpha, item["id"])):
        return printable(item["id"])
    return title


def item_facts(item: dict[str, Any]) -> str:
    if "cost" in item:
        return f", at a cost of {item['cost']:,.10g}"
    return printable(f", from {item['group']}") if "group" in item else ""


def coefficient_label(coefficient: dict[str, Any]) -> str:
    toward = f" for {coefficient['class']}" if coefficient["class"] else ""
    return printable(coefficient["feature"] + toward)
