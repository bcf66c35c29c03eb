"""What the two ends of a link are usually called."""

from monode_mpi.data.files.table import Table

END_NAMES = (
    *(("source", "target"), ("src", "dst"), ("from", "to"), ("u", "v")),
    *(("node1", "node2"), ("fromnodeid", "tonodeid"), ("i", "j")),
    *(("origin", "destination"), ("origin", "dest"), ("sender", "receiver"), ("id1", "id2")),
    *(("fromnode", "tonode"), ("fromid", "toid"), ("initnode", "termnode"), ("city1", "city2")),
    *(("startnode", "endnode"), ("nodea", "nodeb"), ("source", "destination")),
)


def link_ends(table: Table) -> list[int]:
    """The places of the two ends, if the header names them."""
    found = ([*table.find([one])[:1], *table.find([other])[:1]] for one, other in END_NAMES)
    return next((places for places in found if len(places) == 2), [])
