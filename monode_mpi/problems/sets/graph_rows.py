"""A site's graph, for the problems whose items are its nodes."""

from typing import Any

from monode_mpi.core.words import abridged
from monode_mpi.problems.site import Site


def site_graph(site: Site) -> Any:
    from monode_mpi.data.shapes.covers import as_graph, synthetic_graph
    from monode_mpi.data.shapes.graphs import LINKS, read_graph

    if site.data is None:
        return synthetic_graph(site.settings.seed, site.settings.dimension)
    site.flags.discard("missing")
    if hasattr(site.data, "adj"):
        site.flags.discard("encoding")
        return as_graph(site.data)
    site.flags.add("directed")
    opened = site.open(LINKS, may_be_graph=True)
    return as_graph(read_graph(opened, site.settings.directed, keeps_columns=True))


def note_unused(site: Site, holders: str, names: list[str], remedy: str) -> None:
    if names:
        origin = site.source or "the graph"
        site.notes.append(f"{origin}: not used, of its {holders}: {abridged(names)}; {remedy}")
