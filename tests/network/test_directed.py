import networkx as nx
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import monode_mpi as api

from helpers import Distance, play

LOPSIDED = nx.DiGraph([(0, 1), (1, 2), (2, 3), (3, 0), (0, 2), (0, 3)])


def revealed_weights(graph, agents, rounds, **options):
    """Mixing unit vectors reveals each round's W."""

    def main():
        network = api.Network(graph, **options)
        rows = np.array([np.eye(agents)[network.rank]] * rounds)
        for row in rows:
            network.mix(row)
        return rows

    return np.stack(api.simulate(main, agents), axis=1)


@given(st.integers(0, 999), st.sampled_from([0, 0.4]), st.sampled_from(["float64", "float32"]))
def test_a_digraph_conserves_the_sum_and_uses_only_its_links(seed, failure, precision):
    graph = nx.compose(
        nx.gnp_random_graph(5, 0.3, seed, directed=True), nx.cycle_graph(5, nx.DiGraph)
    )
    weights = revealed_weights(graph, 5, 6, link_failure=failure, precision=precision, seed=seed)
    np.testing.assert_allclose(weights.sum(axis=1), 1)
    allowed = nx.to_numpy_array(graph, range(5)).T + np.eye(5) > 0
    assert weights.min() >= 0 and not weights[:, ~allowed].any()
    assert failure or weights[:, allowed].all()


def test_the_exponential_graph_averages_eight_agents_in_three_rounds_of_one_peer():
    first, second, third, fourth = revealed_weights("exponential", 8, 4)
    np.testing.assert_allclose(third @ second @ first, np.full((8, 8), 1 / 8))
    assert np.array_equal(first, fourth) and np.count_nonzero(second) == 16


def test_graphs_in_turn_need_only_be_connected_together(tmp_path):
    (tmp_path / "a").write_text("a b\nc d\n")
    (tmp_path / "b").write_text("b c\n")
    small = {"dimension": 20, "cardinality": 2, "horizon": 9}
    from_files = api.solve(4, graph=f"{tmp_path}/a,{tmp_path}/b", **small)
    turns = [nx.Graph([(0, 1), (2, 3)]), nx.Graph([(1, 2)])]
    assert np.array_equal(from_files.decisions, api.solve(graph=turns, **small).decisions)
    assert revealed_weights(turns, 4, 2)[1, 1].tolist() == [0, 0.5, 0.5, 0]


def test_push_sum_weighs_all_agents_alike_on_a_lopsided_digraph():
    targets = np.array([[3.0], [0], [0], [-1]])

    def main():
        agent = api.DualAveraging(api.Network(LOPSIDED), api.Box(1, -4, 4), goal="minimize")
        return play(agent, [Distance(targets[agent.network.rank])] * 3000)[-1]

    np.testing.assert_allclose(api.simulate(main, 4), np.full((4, 1), 0.5), atol=0.1)


def test_other_algorithms_take_only_doubly_stochastic_weights(tmp_path):
    small = {"dimension": 20, "cardinality": 2, "horizon": 9}
    assert api.solve(4, graph="directed-ring", **small).summary["graph"]["degrees"] == [1] * 4
    nx.write_edgelist(LOPSIDED, tmp_path / "links", data=False)
    with pytest.raises(api.InputError, match=r"MonodeFrankWolfe cannot work with a directed graph"):
        api.solve(4, graph=tmp_path / "links", directed=True, **small)
    with pytest.raises(api.InputError, match="failing links on a directed"):
        api.solve(4, graph="exponential", link_failure=0.1, algorithm="dobga", **small)
