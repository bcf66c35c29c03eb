"""Graphs in formats of their own: GraphML, GML and node-link JSON."""

import json
import re
from typing import Any
from xml.etree.ElementTree import ParseError

import networkx as nx

from monode_mpi.data.files.text import TextFile

PARSE_ERRORS = (nx.NetworkXError, ParseError, ValueError, LookupError, TypeError, AttributeError)


def read_markup(file: TextFile, kind: str) -> "nx.Graph[Any]":
    try:
        graph = {"GraphML": _graphml, "GML": _gml, "JSON": _node_link}[kind](
            "".join(file.blocks()).rstrip()
        )
    except PARSE_ERRORS as error:
        raise file.error(None, f"not valid {kind}: {error}") from None
    simple: nx.Graph[Any] = nx.DiGraph(graph) if graph.is_directed() else nx.Graph(graph)
    if parallel := len(graph.edges) - len(simple.edges):
        file.note(f"{parallel:,} links repeat another, and count once")
    return simple


def _graphml(text: str) -> Any:
    # The text is already decoded, so a declared encoding no longer applies.
    return nx.parse_graphml(re.sub(r"^\s*<\?xml[^>]*\?>", "", text))


def _gml(text: str) -> Any:
    # networkx refuses parallel links, unless the file announces them.
    text = re.sub(r"\bmultigraph\s+[01]", "", text)
    graph = nx.parse_gml(re.sub(r"\bgraph\s*\[", "graph [ multigraph 1", text, count=1), label="id")
    labels = {node: data.get("label", node) for node, data in graph.nodes(data=True)}
    return nx.relabel_nodes(graph, labels) if len(set(labels.values())) == len(labels) else graph


def _node_link(text: str) -> Any:
    content = json.loads(text)
    # D3's older files give their nodes names and no ids, and link them by place.
    names = [node.get("id", node.get("name", at)) for at, node in enumerate(content["nodes"])]
    by_place = {} if all("id" in node for node in content["nodes"]) else dict(enumerate(names))
    graph: Any = nx.MultiDiGraph() if content.get("directed") else nx.MultiGraph()
    graph.add_nodes_from(zip(names, map(_attributes, content["nodes"]), strict=True))
    for link in content["links" if "links" in content else "edges"]:
        ends = [by_place.get(link[end], link[end]) for end in ("source", "target")]
        graph.add_edges_from([(*ends, _attributes(link))])
    return graph


def _attributes(entry: dict[str, Any]) -> dict[str, Any]:
    return {key: entry[key] for key in entry.keys() - {"id", "name", "source", "target", "key"}}
