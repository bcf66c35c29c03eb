"""The sampled cascades of a site's graph."""

from dataclasses import replace

from monode_mpi.core.errors import blaming
from monode_mpi.core.randomness import Purpose, generator
from monode_mpi.data.dataset import Dataset, Named, Reading
from monode_mpi.problems.sets.graph_rows import note_unused, site_graph
from monode_mpi.problems.sets.pooled_items import in_one_catalogue
from monode_mpi.problems.site import Loaded, Site


def cascades(site: Site) -> Loaded[int | None]:
    """A row lists the nodes from which one random cascade would reach one random node."""

    def sample() -> Dataset:
        from monode_mpi.data.shapes.covers import link_columns, reading_of
        from monode_mpi.problems.influence.cascades import chance_column, reverse_reachable_sets

        graph, rng = site_graph(site), generator(site.settings.seed, Purpose.CASCADES, site.rank)
        with blaming(site.source or "the graph"):
            chosen = (
                site.settings.probability_column if site.conventions.reads_link_chances else "none"
            )
            column = chance_column(graph, chosen)
            others = [name for name in link_columns(graph) if name != column]
            note_unused(site, "links", others, "--probability-column names their chances")
            chance = "1 / the number of links into its target"
            if column is not None:
                chance = f"in its column {column} (see --probability-column)"
            site.notes.append(f"a link passes with the chance {chance}")
            sets = reverse_reachable_sets(graph, site.settings.cascades, rng, column)
        nodes = reading_of(graph).phrase(len(graph))
        return replace(sets, reading=Reading(Named("sampled cascade"), f"over the {nodes}"))

    training, held_out = site.hold_out(in_one_catalogue(site, site.each(sample)))
    # With a graph for each site, a share of the nodes is no one number of them.
    nodes = None if site.team else len(training.ids)
    return Loaded(training, held_out, "sampled cascades", "graph", nodes)
