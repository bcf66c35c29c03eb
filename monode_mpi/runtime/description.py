"""What a run is, as it opens summary.json and as a resumed run must match. The root writes it."""

from collections.abc import Callable, Mapping
from typing import Any

from monode_mpi.algorithms.agent import Agent
from monode_mpi.core.vectors import Goal
from monode_mpi.core.words import spelled
from monode_mpi.mpi.team import Team
from monode_mpi.network.topology import Topology
from monode_mpi.problems.listing import find_problem
from monode_mpi.runtime import registry
from monode_mpi.runtime.applicable import applicable_settings
from monode_mpi.runtime.workload import Workload
from monode_mpi.settings.declarations import OPERATIONAL, RULES, Settings, plain
from monode_mpi.settings.rules import Rule

MOST_NOTES = 40
# Since version 2, far values count as missing by default.
READING_VERSION = 2
NOT_MEASURED = "the reward is not monotone, and only monode, bandit and dmfw have a step for that"
ASYNCHRONOUS = "an asynchronous run cannot be repeated bit for bit"


def description_of(
    config: Mapping[str, Any],
    team: Team,
    topology: Topology,
    *,
    dimension: int,
    goal: Goal,
    data: dict[str, Any],
    idle_settings: list[str],
    notes: list[str],
) -> dict[str, Any]:
    """The keys that every run has, a private one too."""
    return {
        "config": plain(config),
        "reading_version": READING_VERSION,
        "backend": team.transport.backend,
        "agents": team.size,
        "horizon": config["horizon"],
        "dimension": dimension,
        "goal": goal,
        "data": data,
        "graph": topology.facts(),
        "idle_settings": idle_settings,
        "notes": _without_repeats(notes),
    }


def lasting_settings(options: Mapping[str, Rule]) -> dict[str, Any]:
    """Those that a resumed run must keep, each with its default."""
    rules = {**RULES, **options}
    return plain({name: rules[name].default for name in rules if name not in OPERATIONAL})


def describe_run(
    settings: Settings,
    topology: Topology,
    workload: Workload,
    agent: Agent,
    team: Team,
    notes: list[str],
) -> tuple[dict[str, Any], dict[str, Any]]:
    """The description, and the lasting settings."""
    factory, algorithm = find_problem(settings.problem)[0], type(agent)
    options = registry.options_of(factory) | registry.options_of(algorithm)
    rules = RULES | registry.our_options() | options
    applicable = applicable_settings(settings, workload, team)
    applicable.update(registry.arguments_of(factory), registry.arguments_of(algorithm))

    mixing = (settings.given() | agent.resolved_options()).get("mixing")
    if team.size > 1 and not (mixing == "relay" and "mixing" in options):
        applicable.add("gossip_rounds")

    def is_idle(name: str) -> bool:
        if name not in RULES or name in options:
            return name not in options
        return RULES[name].section == "privacy" or bool(RULES[name].when and name not in applicable)

    notes = [*notes, *agent.cautions(), *_notes_on_idle(settings, rules, is_idle)]
    if not (workload.problem.monotone or agent.settings.get("monotone") is False):
        notes.append(NOT_MEASURED)
    if settings.asynchronous:
        notes.append(ASYNCHRONOUS)
    defaults = {name: rule.default for name, rule in rules.items()}
    description = description_of(
        defaults | settings.given() | workload.resolved | agent.resolved_options(),
        team,
        topology,
        dimension=workload.problem.constraint.dimension,
        goal=agent.goal,
        data=workload.data,
        idle_settings=list(filter(is_idle, rules)),
        notes=notes,
    )
    description["row_name"] = workload.unit.removesuffix("s") or "row"
    return description, lasting_settings(options)


def _notes_on_idle(
    settings: Settings, rules: Mapping[str, Rule], is_idle: Callable[[str], bool]
) -> list[str]:
    """A note for each setting that was given and changes nothing."""
    notes, chosen = [], plain(settings.values())
    for name, value in settings.given().items():
        rule = rules[name]
        if rule.when and is_idle(name):
            notes.append(f"--{spelled(name)} has no effect here; it applies only {rule.when}")
        elif name not in RULES and is_idle(name) and value != rule.default:
            notes.append(f"--{spelled(name)} has no effect on {chosen[rule.section]}")
    return notes


def _without_repeats(notes: list[str]) -> list[str]:
    distinct = list(dict.fromkeys(notes))
    if len(distinct) <= MOST_NOTES:
        return distinct
    half = MOST_NOTES // 2
    return [
        *distinct[:half],
        f"{len(distinct) - 2 * half} more notes are left out",
        *distinct[-half:],
    ]
