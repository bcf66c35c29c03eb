"""A run in a few words and figures, for the terminal and for the report."""

import shlex
from pathlib import Path
from typing import Any

from monode_mpi.errors import printable
from monode_mpi.experiment.progress import duration


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'s' * (number != 1)}"


def objective_name(summary: dict[str, Any]) -> str:
    return "reward" if summary["goal"] == "maximize" else "loss"


def regret_name(summary: dict[str, Any]) -> str:
    return "(1-1/e)-regret" if summary["goal"] == "maximize" else "regret"


def worst(summary: dict[str, Any], key: str) -> float:
    return float(min(summary[key]) if summary["goal"] == "maximize" else max(summary[key]))


def per_step(summary: dict[str, Any]) -> tuple[float, float]:
    """Counted gradients per agent and step, and counted vectors per neighbour and step."""
    links = sum(summary["graph"]["degrees"]) or 1
    gradients = sum(summary["gradient_evaluations"]) / summary["agents"]
    return gradients / summary["horizon"], sum(summary["vectors_sent"]) / links / summary["horizon"]


def headline(summary: dict[str, Any]) -> str:
    config = summary["config"]
    return (
        f"{config['algorithm']} on {config['problem']} with {summary['data']['description']}: "
        f"{counted(summary['agents'], 'agent')}, {config['graph']} graph, "
        f"{counted(summary['horizon'], 'step')}, {counted(summary['dimension'], 'coordinate')}"
    )


def key_figures(summary: dict[str, Any]) -> list[tuple[str, str]]:
    name = objective_name(summary)

    def over_agents(key: str) -> str | None:
        if summary[key] is None:
            return None
        mean = sum(summary[key]) / summary["agents"]
        return f"{mean:#.4g} (worst agent {worst(summary, key):#.4g})"

    def single(key: str) -> str | None:
        return None if summary[key] is None else f"{summary[key]:#.4g}"

    offline = single("offline_objective")
    if summary["offline_gap"] is not None:
        offline = f"{offline} (within {summary['offline_gap']:.1g} of the minimum)"
    gradients, vectors = per_step(summary)
    is_local = summary["average_objective"] is None
    figures = {
        f"average {name}": over_agents("average_objective"),
        f"average local {name}": over_agents("average_local_objective") if is_local else None,
        "last decision": over_agents("final_objective"),
        "offline Frank-Wolfe" if name == "reward" else "offline optimum": offline,
        "popularity baseline": single("popularity_objective"),
        f"{regret_name(summary)}": summary["regret"]
        and f"{max(summary['regret']):,.1f} (worst agent)",
        "per step": f"{gradients:.3g} gradients per agent, {vectors:.3g} vectors per neighbour",
        "learning time": duration(summary["learning_seconds"]),
    }
    return [(label, text) for label, text in figures.items() if text]


def item_label(summary: dict[str, Any], item: dict[str, Any]) -> str:
    kind = "synthetic movie" if summary["data"]["synthetic"] else "item"
    return printable(item["title"] or f"{kind} {item['id']}")


def closing_text(summary: dict[str, Any], folder: Path) -> str:
    lines = [f"{label:<22}{text}" for label, text in key_figures(summary)]
    if summary["average_local_objective"] is None:
        lines.append("nothing was evaluated, since the functions have no method value(x)")
    if summary["recommendations"]:
        worth = summary["recommendations_objective"]
        lines += ["", "Agent 0 recommends" + (":" if worth is None else f" (worth {worth:#.4g}):")]
        for place, item in enumerate(summary["recommendations"], start=1):
            lines.append(f"{place:>4}. {item_label(summary, item)}")
    return "\n".join([*lines, "", f"Results: {printable(str(folder))}", report_hint(folder)])


def report_hint(folder: Path) -> str:
    path = f"./{folder}" if str(folder).startswith("-") else str(folder)
    return f"Report:  python -m monode_mpi.report {printable(shlex.quote(path))}"
