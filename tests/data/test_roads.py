"""Distances among one set of places, held to networkx's shortest paths."""

from itertools import combinations

import networkx as nx
import numpy as np
import pandas as pd
import pytest

from monode_mpi import InputError, solve
from monode_mpi.problems.locate.point_rows import distances

from helpers import load

PLACES = 14


def network(seed, name=lambda node: f"town{node + 1}"):
    rng, graph = (
        np.random.default_rng(seed),
        nx.connected_watts_strogatz_graph(PLACES, 2, 0.3, seed=seed),
    )
    graph.add_edges_from(rng.permutation(PLACES)[:6].reshape(3, 2).tolist())
    for *_, data in graph.edges(data=True):
        data["length"] = int(rng.integers(1, 50))
    return nx.relabel_nodes(graph, name)


def ways(graph, weight="length"):
    lengths = nx.all_pairs_dijkstra_path_length(graph, weight=weight)
    return {(str(a), str(b)): length for a, ends in lengths for b, length in ends.items()}


def as_read(data, **settings):
    points = load(distances, data, **settings)
    rows, names = points.distances, points.row_ids or points.ids
    pairs = zip(rows.row_of_entry(), rows.columns, rows.values, strict=True)
    return {(str(names[point]), str(points.ids[site])): length for point, site, length in pairs}


def written(folder, header, lines):
    path = folder / "roads.csv"
    path.write_text(header + "".join(",".join(map(str, line)) + "\n" for line in lines))
    return path


@pytest.mark.parametrize("seed", range(3))
def test_roads_are_told_without_a_flag(seed, tmp_path):
    graph, numbered = network(seed), network(seed, lambda node: node + 1)
    once, both = graph.edges(data="length"), graph.to_directed().edges(data="length")
    parallel = [*once, *((a, b, length + 1) for a, b, length in once)]
    for header, lines in (("from,to,km\n", once), ("a,b,c\n", both), ("u,v,weight\n", parallel)):
        assert as_read(written(tmp_path, header, lines)) == ways(graph)
    stops = [("red", *road) for road in once]
    assert as_read(written(tmp_path, "line,stop1,stop2,Length (m)\n", stops)) == ways(graph)
    counts = f"{PLACES},{len(once)},5\n"
    assert as_read(
        written(tmp_path, counts, numbered.edges(data="length")), layout="graph"
    ) == ways(numbered)
    nx.write_graphml(graph, tmp_path / "roads.graphml")
    assert as_read(tmp_path / "roads.graphml") == as_read(graph) == ways(graph)


def test_roads_may_be_one_way_or_without_lengths_or_in_a_matrix(tmp_path):
    graph = network(3)
    lines = list(graph.edges(data="length"))
    one_way = nx.DiGraph((a, b, {"length": length}) for a, b, length in lines)
    assert as_read(written(tmp_path, "from,to,km\n", lines), directed=True) == ways(one_way)
    assert as_read(written(tmp_path, "", graph.edges), layout="graph") == ways(graph, None)
    matrix = nx.to_pandas_adjacency(graph, weight="length").rename_axis("place")
    assert as_read(matrix, layout="graph") == as_read(matrix[matrix > 0]) == ways(graph)


def test_a_place_serves_itself_in_a_full_table_and_in_half_of_one(tmp_path):
    expected = ways(network(4))
    for keeps in (str.__ne__, str.__lt__, str.__ge__):
        lines = [(a, b, length) for (a, b), length in expected.items() if keeps(a, b)]
        assert as_read(written(tmp_path, "origin,destination,km\n", lines)) == expected


def test_numbered_points_and_sites_stay_apart(tmp_path):
    rng = np.random.default_rng(0)
    lines = [(a, b, 1 + a + b) for a in range(30) for b in range(6) if rng.random() < 0.6]
    expected = {(str(a), str(b)): length for a, b, length in lines}
    assert as_read(written(tmp_path, "from,to,km\n", lines)) == expected


def test_a_doubt_names_the_flag(tmp_path):
    rng = np.random.default_rng(0)
    some = [(*pair, km) for pair, km in ways(network(5)).items() if km and rng.random() < 0.5]
    scattered = [(f"house{n}", f"stop{n // 2}", 1 + n) for n in range(60)]
    for lines in (some, scattered):
        path = written(tmp_path, "a,b,km\n", lines)
        with pytest.raises(InputError, match="--layout graph for roads, or --layout list"):
            load(distances, path, cardinality=2)
    with pytest.warns(UserWarning, match="93% of the points have no distance"):
        solve(2, problem="locate", data=path, layout="list", cardinality=2, horizon=0, quiet=True)


def test_regions_pool_their_roads_only_if_told():
    graph = network(6)
    roads = nx.to_pandas_edgelist(graph.to_directed())
    people = {town: 1 + n**2 for n, town in enumerate(graph)}
    roads["people"] = roads.source.map(people)
    is_first = roads.source.isin(list(graph)[:-1])
    settings = {"problem": "locate", "data": [roads[is_first], roads[~is_first]], "quiet": True}
    settings |= {"weight_column": "people", "cardinality": 2, "horizon": 0}
    with pytest.raises(InputError, match="--layout graph"):
        solve(**settings)
    table = pd.Series(ways(graph)).unstack().loc[list(graph)]
    sums = (
        table[list(pair)].min(axis=1) @ list(people.values()) for pair in combinations(graph, 2)
    )
    answer = solve(layout="graph", **settings).summary["answer"]
    assert answer["mean_distance"] == pytest.approx(min(sums) / sum(people.values()))
