"""One agent, its problem and its network."""

import inspect
from collections.abc import Sequence
from dataclasses import replace
from itertools import chain
from typing import TYPE_CHECKING, Any, NamedTuple

from monode_mpi.algorithms.agent import Agent
from monode_mpi.constraints.pinned import Pinned
from monode_mpi.core.errors import InputError, require
from monode_mpi.core.words import merged_notes
from monode_mpi.mpi.team import Team
from monode_mpi.network.neighbours import Network
from monode_mpi.problems.listing import find_problem
from monode_mpi.problems.site import CURRENT, Conventions
from monode_mpi.runtime import registry
from monode_mpi.runtime.finish_plan import FinishRequest
from monode_mpi.runtime.memory import estimate_bytes, require_memory
from monode_mpi.runtime.workload import Workload, build_workload
from monode_mpi.settings.declarations import Settings, name_of

if TYPE_CHECKING:
    from monode_mpi.network.topology import Topology


class Parts(NamedTuple):
    network: Network
    workload: Workload
    agent: Agent
    settings: Settings
    is_global: bool
    # Complete only on the root.
    description: dict[str, Any]
    # The settings that a resumed run must keep, each with its default.
    lasting: dict[str, Any]
    # Only the root has each agent's file and number of rows.
    sites: Sequence[tuple[str | None, int | None]] = ()


def assemble(given: Settings, team: Team, conventions: Conventions = CURRENT) -> Parts:
    needs = find_problem(given.problem)[1]
    settings = replace(given, algorithm=given.algorithm or needs.algorithm)
    topology, graph_notes = team.on_root(lambda: root_graph(settings, team.size)) or (None, [])
    network = Network(
        topology,
        team,
        seed=settings.seed,
        link_failure=settings.link_failure,
        precision=settings.precision,
        timeout=settings.timeout,
        on_failure=settings.on_failure,
        asynchronous=settings.asynchronous,
        gossip_rounds=settings.gossip_rounds,
    )
    request = FinishRequest()
    if conventions.has_finish:
        request = team.on_each(lambda: FinishRequest.of(settings, team.size))
    workload = build_workload(settings, team, request, conventions)
    agent = team.on_each(lambda: build_agent(settings, workload, network))
    is_global = settings.evaluate == "global" and workload.horizon > 0
    require_memory(estimate_bytes(agent, network, is_global), team)
    own_notes = [*graph_notes, *workload.notes, *workload.problem.cautions]
    reports = team.gather((own_notes, workload.site_data.file, workload.site_data.rows))
    described = None
    if topology:
        from monode_mpi.runtime.description import describe_run

        by_site, files, _ = zip(*reports, strict=True)
        notes = merged_notes(chain(*by_site), files)
        described = describe_run(settings, topology, workload, agent, team, notes)
    if network.outlives_agents:  # Any agent may come to be the root, and write the result.
        problem = workload.problem
        known = {name: getattr(problem, name) for name in ("ids", "titles", "warnings")}
        described, known = team.broadcast((described, known))
        workload.problem = replace(problem, **known)
    description, lasting = described or ({}, {})
    sites = [(file, rows) for _, file, rows in reports]
    return Parts(network, workload, agent, settings, is_global, description, lasting, sites)


def root_graph(settings: Settings, agents: int) -> tuple["Topology", list[str]]:
    """With the notes on reading it. Other ranks start sooner without this import."""
    from monode_mpi.runtime.graph_setting import graph_of

    return graph_of(settings, agents)


def build_agent(settings: Settings, workload: Workload, network: Network) -> Agent:
    kind, goal = registry.find_algorithm(settings.algorithm), workload.problem.goal
    name = f"the algorithm {name_of(settings.algorithm)}"
    suits = {"maximize": "submodular rewards", "minimize": "convex losses"}
    require(goal in kind.goals, f"{name} is for {suits[kind.goals[0]]}, not {suits[goal]}")
    require(
        kind.takes_gradients or (settings.gradient == "exact" and not settings.gradient_noise),
        f"{name} takes no gradients, so they can be neither sampled nor noisy",
    )
    require(
        kind.takes_gradients or not settings.delay,
        f"{name} learns from the value of the very point that it played, so it cannot have --delay",
    )
    constraint = workload.problem.constraint
    if isinstance(constraint, Pinned):
        constraint = constraint.inner
    horizon = workload.horizon - settings.delay or 1  # Without any steps, it is only described.
    offered = settings.given() | {"goal": goal, "horizon": horizon, "seed": settings.seed}
    if registry.has_measured_step(kind):
        offered["monotone"] = workload.problem.monotone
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
