"""From --graph to the graph of agents. Only the root needs this."""

import operator
from contextlib import nullcontext
from pathlib import Path
from typing import Any

from monode_mpi.core.errors import blaming, require, suggestion
from monode_mpi.core.words import counted
from monode_mpi.network import GRAPH_NAMES
from monode_mpi.network.topology import Topology, build_topology
from monode_mpi.settings.declarations import Settings


def graph_of(settings: Settings, agents: int) -> tuple[Topology, list[str]]:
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
    notes, given = list[str](), listed_graphs(settings)
    graphs = [_read_graph(graph, settings, notes) for graph in given]
    with blaming(settings.graph) if any(map(operator.is_not, graphs, given)) else nullcontext():
        one_or_all = graphs if len(graphs) > 1 else graphs[0]
        return build_topology(one_or_all, agents, settings.edge_probability, settings.seed), notes


def listed_graphs(settings: Settings) -> list[Any]:
    """Those to use in turn, if they are given by names and files."""
    if isinstance(settings.graph, str) and not Path(settings.graph).exists():
        return settings.graph.split(",")
    return [settings.graph]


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
