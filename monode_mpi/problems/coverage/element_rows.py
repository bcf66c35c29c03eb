"""The elements to cover, from baskets, pairs or a graph."""

from monode_mpi.data.dataset import Dataset
from monode_mpi.data.shapes.covers import link_columns, neighbourhoods, node_columns
from monode_mpi.problems.coverage.pairs import PAIRS, read_pairs
from monode_mpi.problems.sets.assignments import Demand
from monode_mpi.problems.sets.basket_rows import baskets_or_opened
from monode_mpi.problems.sets.graph_rows import note_unused, site_graph
from monode_mpi.problems.sets.pooled_items import in_one_catalogue, weighted
from monode_mpi.problems.sets.rating_rows import refuse_coordinates, require_layout, unit_of
from monode_mpi.problems.site import Loaded, Site


def covers(site: Site) -> Loaded[None]:
    """A row is an element, and lists the sets that cover it. In a graph, both are nodes."""

    settings, opened = site.settings, None
    site.each(lambda: require_layout(settings, "graph"))
    if settings.layout == "graph":
        site.flags -= {"user_column", "item_column"}
    elif site.data is not None:
        opened = baskets_or_opened(site, PAIRS, may_be_graph=True)

    def read() -> Dataset:
        if isinstance(opened, Dataset):
            return opened
        refuse_coordinates(site, opened)
        columns = (settings.user_column, settings.item_column, settings.weight_column)
        if pairs := read_pairs(opened, settings.layout, *columns):
            return pairs
        graph = site_graph(site)
        note_unused(site, "links", link_columns(graph), "--problem influence reads chances")
        others = [name for name in node_columns(graph) if name != settings.weight_column]
        note_unused(site, "nodes", others, "--weight-column weighs them")
        return neighbourhoods(graph, settings.weight_column)

    whole = in_one_catalogue(site, site.each(read))
    site.demand = Demand(whole, has_distances=False)
    training, held_out = weighted(site, site.hold_out(whole))
    return Loaded(training, held_out, unit_of(site, "elements"), "graph", None)
