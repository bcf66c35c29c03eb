"""Rounds in which each neighbour gets its own array, exact totals, and the tree that they use."""

import math

import networkx as nx
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import monode_mpi as api
from monode_mpi.network.trees import centre, spanning_tree

from network.checks import GRAPHS, check_exchange, check_total

seeds = st.integers(0, 999)


@given(st.sampled_from(GRAPHS), st.sampled_from([0, 0.4]), seeds, st.integers(1, 7))
def test_exchange_and_total(graph, failure, seed, agents):
    assert len(api.simulate(lambda: check_exchange(graph, failure, seed), agents)) == agents
    assert len(api.simulate(lambda: check_total(graph, failure, seed), agents)) == agents


@given(seeds)
def test_a_total_travels_only_along_the_links_of_a_one_way_graph(seed):
    graph = nx.compose(nx.gnp_random_graph(7, 0.2, seed, True), nx.cycle_graph(7, nx.DiGraph))
    used = set()

    def main():
        network = api.Network(graph)
        send = network.team.transport.send

        def noting(messages):
            messages = list(messages)
            used.update((network.rank, to) for to, _ in messages)
            send(messages)

        network.team.barrier()
        network.team.transport.send = noting
        return network.total(np.eye(7)[network.rank]).tolist()

    assert api.simulate(main, 7) == [[1] * 7] * 7 and used and used <= set(graph.edges)


def test_single_precision_halves_an_exchange_of_doubles():
    def main():
        network = api.Network("line", precision="float32")
        (array,) = network.exchange({1 - network.rank: np.full(5, 0.1)}).values()
        return array.tolist(), array.dtype, network.bytes_sent

    assert api.simulate(main, 2)[0] == ([float(np.float32(0.1))] * 5, np.float64, 20)


@pytest.mark.parametrize(
    ("act", "options", "phrase"),
    [
        (lambda network: network.exchange({2: [1.0]}), {}, "has no link to 2"),
        (lambda network: network.exchange(dict.fromkeys(network.neighbours)), {}, "of numbers"),
        (lambda network: network.total(np.ones(network.rank + 1)), {}, "the shapes"),
        (lambda network: network.total("1"), {}, "only numbers"),
        (lambda network: network.total([1]), {"link_failure": 1}, "all links are cut"),
    ],
)
def test_misuse_is_named(act, options, phrase):
    with pytest.raises(api.InputError, match=phrase):
        api.simulate(lambda: act(api.Network("line", **options)), 3)


def tree_of(graph):
    links = {node: set(graph[node]) for node in graph}
    root = centre(links)
    return root, spanning_tree(links, root)


@given(seeds, st.integers(2, 80), st.sampled_from([0, 0.03, 0.1, 0.5, 1]))
def test_the_tree_spans_the_graph_and_is_shallow(seed, size, density):
    graph = nx.compose(
        nx.random_labeled_tree(size, seed=seed), nx.gnp_random_graph(size, density, seed)
    )
    root, branches = tree_of(graph)
    tree = nx.Graph({node: branch.neighbours for node, branch in branches.items()})
    assert nx.is_tree(tree) and len(tree) == size and all(graph.has_edge(*e) for e in tree.edges)
    assert branches[root].depth == nx.eccentricity(tree, root)
    assert branches[root].depth <= nx.radius(graph) + math.ceil(math.log(size, 8)) + 1
    assert density < 0.5 or max(len(branch.children) for branch in branches.values()) <= 8


@pytest.mark.parametrize(
    ("graph", "most_depth"),
    [(nx.path_graph(51), 25), (nx.star_graph(40), 1), (nx.wheel_graph(300), 4)],
)
def test_the_limit_on_children_never_makes_a_tree_deep(graph, most_depth):
    assert tree_of(graph)[1][0].depth <= most_depth
