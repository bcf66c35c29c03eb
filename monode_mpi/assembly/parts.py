"""One agent, its problem and its network, with the description that opens summary.json."""

import inspect
import operator
from collections.abc import Mapping
from contextlib import nullcontext
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from monode_mpi.algorithms.agent import Agent
from monode_mpi.assembly import registry
from monode_mpi.assembly.finish_plan import FinishRequest
from monode_mpi.assembly.memory import estimate_bytes, require_memory
from monode_mpi.assembly.site import CURRENT, Conventions
from monode_mpi.assembly.workload import Workload, build_workload
from monode_mpi.constraints.pinned import Pinned
from monode_mpi.core.errors import InputError, blaming, require, suggestion
from monode_mpi.core.words import counted, spelled
from monode_mpi.mpi.team import Team
from monode_mpi.network import GRAPH_NAMES
from monode_mpi.network.neighbours import Network
from monode_mpi.settings.declarations import OPERATIONAL, RULES, Settings, name_of, plain
from monode_mpi.settings.recording import Recording
from monode_mpi.settings.rules import Rule

if TYPE_CHECKING:
    from monode_mpi.network.topology import Topology

MOST_NOTES = 40
ASYNCHRONOUS = "an asynchronous run cannot be repeated bit for bit"


class Parts(NamedTuple):
    network: Network
    workload: Workload
    agent: Agent
    is_global: bool
    offline_steps: int | None
    drops: dict[int, int]
    # Complete only on the root.
    description: dict[str, Any]
    # The settings that a resumed run must keep, each with its default.
    lasting: dict[str, Any]


def assemble(given: Settings, team: Team, conventions: Conventions = CURRENT) -> Parts:
    team.require_agreement(plain(given.values()))
    needs = registry.find_problem(given.problem)[1]
    # A setting is read only where it has an effect, and those never read get a note.
    settings = Recording(replace(given, algorithm=given.algorithm or needs.algorithm))
    links = settings if team.size > 1 else given
    waits = settings if team.transport.backend == "mpi" and not given.asynchronous else given
    topology, graph_notes = team.on_root(lambda: graph_of(settings, team.size)) or (None, [])
    network = Network(
        topology,
        team,
        seed=settings.seed,
        link_failure=links.link_failure,
        precision=links.precision,
        timeout=waits.timeout,
        on_failure=settings.on_failure,
        asynchronous=settings.asynchronous,
    )
    request = FinishRequest()
    if conventions.has_finish:
        request = team.on_each(lambda: FinishRequest.of(settings, team.size))
    workload = build_workload(settings, team, request, conventions)
    agent = team.on_each(lambda: build_agent(settings, workload, network))
    is_global = settings.evaluate == "global"
    offline_steps = settings.offline_steps if is_global else None
    require_memory(estimate_bytes(agent, network, is_global), team)
    notes = team.gather([*graph_notes, *workload.notes, *workload.problem.cautions])
    described = topology and _describe(settings, topology, workload, agent, team, notes)
    if network.outlives_agents:  # Any agent may come to be the root, and write the result.
        problem = workload.problem
        known = {name: getattr(problem, name) for name in ("ids", "titles", "warnings")}
        described, known = team.broadcast((described, known))
        workload.problem = replace(problem, **known)
    evaluation = (is_global, offline_steps)
    return Parts(network, workload, agent, *evaluation, settings.drops, *described or ({}, {}))


def _describe(
    settings: Recording,
    topology: "Topology",
    workload: Workload,
    agent: Agent,
    team: Team,
    notes: list[list[str]],
) -> tuple[dict[str, Any], dict[str, Any]]:
    factory = registry.find_problem(settings.problem)[0]
    taken = registry.options_of(factory) | registry.options_of(type(agent))
    known = registry.our_options() | taken
    defaults = {name: rule.default for name, rule in (RULES | known).items()}
    chosen = defaults | settings.given() | workload.resolved | agent.resolved_options()
    settings.read |= (
        registry.arguments_of(factory).keys() | registry.arguments_of(type(agent)).keys()
    )
    notes.append(agent.cautions() + _idle_settings(settings, known, taken))
    if settings.asynchronous:
        notes.append([ASYNCHRONOUS])
    description = {
        "config": plain(chosen),
        "backend": team.transport.backend,
        "agents": team.size,
        "horizon": workload.horizon,
        "dimension": workload.problem.constraint.dimension,
        "goal": agent.goal,
        "data": workload.data,
        "graph": topology.facts(),
        "idle_settings": [name for name in defaults if _is_idle(name, settings, taken)],
        "notes": _without_repeats([note for some in notes for note in some]),
    }
    lasting = {name: defaults[name] for name in (*RULES, *taken) if name not in OPERATIONAL}
    return description, plain(lasting)


def build_agent(settings: Settings, workload: Workload, network: Network) -> Agent:
    kind, goal = registry.find_algorithm(settings.algorithm), workload.problem.goal
    name = f"the algorithm {name_of(settings.algorithm)}"
    suits = {"maximize": "submodular rewards", "minimize": "convex losses"}
    require(goal in kind.goals, f"{name} is for {suits[kind.goals[0]]}, not {suits[goal]}")
    require(
        kind.takes_gradients or (settings.gradient == "exact" and not settings.gradient_noise),
        f"{name} takes no gradients, so they can be neither sampled nor noisy",
    )
    constraint = workload.problem.constraint
    if isinstance(constraint, Pinned):
        constraint = constraint.inner
    offered = settings.given() | {"goal": goal, "horizon": workload.horizon, "seed": settings.seed}
    signature = inspect.signature(kind)
    wanted = {*registry.arguments_of(kind), *signature.parameters}
    require(
        not settings.compress or "compress" in wanted,
        f"{name} cannot compress its messages; dual-averaging and set-bandit can",
    )
    arguments: dict[str, Any] = {key: value for key, value in offered.items() if key in wanted}
    try:
        signature.bind(network, constraint, **arguments)
    except TypeError as error:
        cause = f"{name} must take a network and a set, and have defaults for the rest ({error})"
        raise InputError(cause) from None
    agent = kind(network, constraint, **arguments)
    require(
        getattr(agent, "goal", None) == goal,
        f"{name} must take the argument goal, and pass it on to Agent.__init__",
    )
    return agent


def graph_of(settings: Settings, agents: int) -> tuple["Topology", list[str]]:
    from monode_mpi.network.topology import build_topology

    require(
        settings.agents in (None, agents),
        f"--agents is {settings.agents}, but the launcher started {counted(agents, 'rank')}; "
        "leave out --agents to use the ranks, or the launcher to simulate",
    )
    require(
        (settings.straggler or 0) < agents,
        f"the straggler must be a rank from 0 to {agents - 1}, not {settings.straggler}",
    )
    drops = settings.drops
    require(
        len(drops) < agents and all(rank < agents and step > 0 for rank, step in drops.items()),
        f"--drop-agent takes ranks from 0 to {agents - 1} and steps from 1, and must spare one",
    )
    notes, given = list[str](), [settings.graph]
    if isinstance(settings.graph, str) and not Path(settings.graph).exists():
        given = settings.graph.split(",")
    # Reading the setting counts as using it.
    names = [graph for graph in given if isinstance(graph, str)]
    may_be_erdos = "erdos" in names or isinstance(settings.graph, list)
    probability = settings.edge_probability if may_be_erdos else 0
    graphs = [_read_graph(graph, settings, notes) for graph in given]
    with blaming(settings.graph) if any(map(operator.is_not, graphs, given)) else nullcontext():
        one_or_all = graphs if len(graphs) > 1 else graphs[0]
        return build_topology(one_or_all, agents, probability, settings.seed), notes


def _read_graph(graph: object, settings: Settings, notes: list[str]) -> object:
    if not isinstance(graph, str) or graph in GRAPH_NAMES:
        return graph

    from monode_mpi.data.files.formats import open_data
    from monode_mpi.data.files.locating import locate
    from monode_mpi.data.shapes.graphs import LINKS, read_graph

    path = Path(graph).expanduser()
    require(
        graph and path.exists(),
        f"the graph {graph!r} is neither a file nor one of {', '.join(GRAPH_NAMES)}"
        + suggestion(path.name, GRAPH_NAMES),
    )
    return read_graph(
        open_data(locate(path), LINKS, notes, settings.encoding, may_be_graph=True),
        settings.directed,
    )


def _is_idle(name: str, settings: Recording, taken: Mapping[str, Rule]) -> bool:
    if name not in RULES:
        return name not in taken
    rule = RULES[name]
    return name not in taken and (
        rule.section == "privacy" or bool(rule.when and name not in settings.read)
    )


def _idle_settings(
    settings: Recording, known: Mapping[str, Rule], taken: Mapping[str, Rule]
) -> list[str]:
    """A note for each setting that was given and changes nothing."""
    notes, chosen = [], plain(settings.values())
    for name, value in settings.given().items():
        rule = RULES.get(name) or known[name]
        if rule.when and name not in settings.read:
            notes.append(f"--{spelled(name)} has no effect here; it applies only {rule.when}")
        elif name not in RULES and name not in taken and value != rule.default:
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
