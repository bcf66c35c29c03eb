"""The table of how well the online learner did, and what the run cost."""

from statistics import fmean
from typing import Any

from monode_mpi.core.words import counted, duration, in_units
from monode_mpi.results import run_facts
from monode_mpi.results.run_facts import living
from monode_mpi.results.set_sentences import has_worth, held_out_worth


def learner_heading(summary: dict[str, Any]) -> str:
    if not summary["horizon"] or summary.get("privacy"):
        return "What it cost"
    name = f"The online learner ({summary['config']['algorithm']})"
    return f"{name}, before the finish" if run_facts.is_finished(summary) else name


def learner_figures(summary: dict[str, Any]) -> list[tuple[str, str]]:
    figures = _learning(summary) if summary["horizon"] else {}
    if run_facts.is_finished(summary):
        figures["finish"] = _cost_of_finish(summary)
    if summary.get("traffic") and summary["agents"] > 1:
        figures["traffic"] = _traffic(summary)
    return list(figures.items())


def _learning(summary: dict[str, Any]) -> dict[str, str]:
    name, baselines = run_facts.objective_name(summary), _shown_baselines(summary)
    figures = {}
    if "greedy_objective" in baselines:  # It leads, since the others are shares of it.
        figures["offline greedy"] = ""
    if summary["average_objective"] is not None:
        figures[f"average {name}"] = _over_agents(summary, "average_objective")
    elif summary["average_local_objective"] is not None:
        figures[f"average local {name}"] = _over_agents(summary, "average_local_objective")
    elif not summary.get("privacy"):
        figures["evaluation"] = "nothing was evaluated, since the functions have no method value(x)"
    if summary["final_objective"] is not None:
        figures["last decision"] = _over_agents(summary, "final_objective")
    gap = run_facts.certified_gap(summary)
    proof = "" if gap is None else f" (within {gap:.1g} of the minimum)"
    figures |= {label: f"{summary[key]:#.4g}{proof}" for key, label in baselines.items()}
    if summary.get("untrained_objective") is not None:
        figures["without learning"] = f"{summary['untrained_objective']:#.4g}"
    if summary["regret"]:
        regret = max(living(summary, "regret"))
        figures[run_facts.regret_name(summary)] = f"{regret:,.1f} (worst agent)"
    if summary.get("holdout"):
        figures |= _held_out(summary)
    gradients, vectors = run_facts.per_step(summary)
    figures["per step"] = (
        f"{_amount(gradients, 'gradient')} per agent, {_amount(vectors, 'vector')} per neighbour"
    )
    figures["learning time"] = duration(summary["learning_seconds"])
    return figures


def _amount(number: float, noun: str) -> str:
    shown = f"{number:.3g}"
    return f"{shown} {noun}" if shown == "1" else f"{shown} {noun}s"


def _shown_baselines(summary: dict[str, Any]) -> dict[str, str]:
    baselines = run_facts.baselines(summary)
    if not has_worth(summary):
        return baselines
    # The sentences on the set give these, on all rows. A second value of each would only confuse.
    return {key: label for key, label in baselines.items() if summary["answer"].get(key) is None}


def _over_agents(summary: dict[str, Any], key: str) -> str:
    mean, greedy = fmean(living(summary, key)), summary.get("greedy_objective")
    share = ""
    if greedy and key != "average_local_objective":
        share = f", {mean / greedy:.1%} of greedy"
        if summary.get("has_costs") and mean > greedy:
            share = ", with parts of items that no set can have"
    return f"{mean:#.4g}{share} (worst agent {run_facts.worst(summary, key):#.4g})"


def _held_out(summary: dict[str, Any]) -> dict[str, str]:
    holdout = summary["holdout"]
    labels = {"recommendations_objective": "the recommended set", "objective": "last decision"}
    labels |= run_facts.baselines(summary)
    if held_out_worth(summary):
        labels = {"objective": "last decision", **_shown_baselines(summary)}
    labels["untrained_objective"] = "without learning"
    known = [key for key in labels if holdout.get(key) is not None]
    return {
        "on held-out rows": f"{holdout['rows']:,} that no agent learned from",
        **{f"  {labels[key]}": f"{holdout[key]:#.4g}" for key in known},
    }


def _cost_of_finish(summary: dict[str, Any]) -> str:
    sums, sent = counted(summary["finish_sums"], "sum"), sum(living(summary, "finish_bytes_sent"))
    return f"{duration(summary['finish_seconds'])}, {sums} over the network, {in_units(sent)} sent"


def _traffic(summary: dict[str, Any]) -> str:
    stages = summary["traffic"].values()
    sent, rounds = (sum(stage[key] for stage in stages) for key in ("bytes", "rounds"))
    text = f"{in_units(sent)} in all, in {counted(rounds, 'round')}"
    if size := summary["data"].get("bytes"):
        text += f"; the rows take {in_units(size)}"
    return text
