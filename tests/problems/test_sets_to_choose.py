"""Summaries, coverage, influence and black-box set functions, against direct computation."""

import csv
from dataclasses import replace
from itertools import combinations, product

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import monode_mpi as api
from monode_mpi.problems.influence.cascades import reverse_reachable_sets
from monode_mpi.problems.summarize.exemplars import Exemplars

from helpers import SET_LEARNERS, chosen_ids, facility, matrix_of, mean_of, points_of, rows_of


def exemplar_ratings(table, candidates):
    distances = ((table[:, None] - candidates) ** 2).sum(axis=2)
    return np.maximum(0, ((table - table.mean(axis=0)) ** 2).sum(axis=1)[:, None] - distances)


@given(
    st.integers(0, 10**6), st.lists(st.sampled_from([0, 0, 1, 0.5, 0.12]), min_size=6, max_size=6)
)
def test_a_summary_is_facility_location_on_its_ratings(seed, x):
    table, x = np.random.default_rng(seed).integers(4, size=(9, 3)) * 1.0, np.array(x, dtype=float)
    model, expected = (
        Exemplars(table[:6], table.mean(axis=0)),
        facility(exemplar_ratings(table, table[:6])),
    )
    function = mean_of(model, rows_of(table))
    assert function.value(x) == pytest.approx(expected.value(x))
    np.testing.assert_allclose(function.gradient(x), expected.gradient(x), atol=1e-9)
    scores = model.scores(rows_of(table), points_of(np.array([x, x[::-1]]))).mean(axis=0)
    assert scores == pytest.approx([expected.value(x), expected.value(x[::-1])])


@pytest.fixture
def clusters():
    rng = np.random.default_rng(0)
    return rng.normal(np.repeat([[0, 9], [9, 0], [-9, -9]], [60, 40, 20], axis=0))


def test_a_summary_names_one_row_of_each_cluster_in_a_csv(tmp_path, clusters):
    frame = pd.DataFrame(clusters, columns=["a", "b"]).assign(noise=np.arange(120) % 7 * 99)
    settings = {"cardinality": 3, "scale": "none", "drop_columns": ["noise"], "batch_size": 12}
    result = api.solve(4, problem="summarize", data=frame, horizon=200, out=tmp_path, **settings)
    rows = np.array(chosen_ids(result), dtype=int) - 1
    assert sorted(np.digitize(rows, [60, 100])) == [0, 1, 2]
    worth = exemplar_ratings(clusters, clusters[rows]).max(axis=1).mean()
    listed = list(csv.DictReader((tmp_path / "recommendations.csv").read_text().splitlines()))
    assert [row["id"] for row in listed] == chosen_ids(result)
    assert float(listed[0]["set_value"]) == pytest.approx(worth)
    without_first = exemplar_ratings(clusters, clusters[rows[1:]]).max(axis=1).mean()
    assert float(listed[0]["gain"]) == pytest.approx(worth - without_first)


def test_shards_share_no_row_unasked(tmp_path, clusters):
    for name, part in zip(
        ("0", "1", "own"), (clusters[::2], clusters[1::2], clusters[::30]), strict=True
    ):
        pd.DataFrame(part, columns=["a", "b"]).to_csv(tmp_path / f"{name}.csv", index=False)
    settings = {
        "problem": "summarize",
        "data": f"{tmp_path}/{{rank}}.csv",
        "cardinality": 2,
        "horizon": 50,
    }
    with pytest.raises(api.InputError, match="candidates for a summary are shared"):
        api.solve(2, **settings)
    assert api.solve(2, candidates=tmp_path / "own.csv", **settings).coordinates == list("1234")
    assert [name[:2] for name in api.solve(2, candidates=2, **settings).coordinates] == [
        "0:",
        "0:",
        "1:",
        "1:",
    ]


def test_coverage_of_a_graph_file_matches_brute_force(tmp_path):
    graph = nx.relabel_nodes(nx.random_geometric_graph(24, 0.3, seed=3), lambda n: f"town {n}")
    nx.to_pandas_edgelist(graph).to_csv(tmp_path / "roads.csv", index=False)
    graph.remove_nodes_from(list(nx.isolates(graph)))

    def share(nodes):
        return len({*nodes}.union(*(graph[node] for node in nodes))) / len(graph)

    settings = {"cardinality": 3, "batch_size": len(graph), "horizon": 150}
    result = api.solve(3, problem="coverage", data=tmp_path / "roads.csv", **settings)
    assert result.summary["recommendations_objective"] == pytest.approx(share(chosen_ids(result)))
    assert share(chosen_ids(result)) >= 0.9 * max(map(share, combinations(graph, 3)))


@pytest.mark.parametrize("header", ["element,set", "street,lamp", "sensor,point"])
def test_coverage_of_pairs(tmp_path, header):
    pairs = [
        ("p1", "A"),
        ("p2", "A"),
        ("p3", "A"),
        ("p3", "B"),
        ("p4", "C"),
        ("p5", "C"),
        ("p1", "B"),
    ]
    lines = [",".join(pair[:: -1 if "sensor" in header else 1]) for pair in pairs]
    (tmp_path / "pairs.csv").write_text("\n".join([header, *lines]))
    result = api.solve(
        2, problem="coverage", data=tmp_path / "pairs.csv", cardinality=2, horizon=30
    )
    assert sorted(chosen_ids(result)) == ["A", "C"] and result.summary[
        "greedy_objective"
    ] == pytest.approx(1)


@pytest.mark.parametrize("kind", [nx.Graph, nx.DiGraph])
def test_reverse_reachable_sets_give_the_exact_spread(kind):
    graph = kind([(0, 1), (0, 2), (1, 2), (2, 3), (4, 2)])
    links, spread = list(graph.to_directed().edges), np.zeros(5)
    chances = np.array([1 / graph.to_directed().in_degree(target) for _, target in links])
    for passes in product((False, True), repeat=len(links)):
        live = nx.empty_graph(5, nx.DiGraph)
        live.add_edges_from(link for link, does in zip(links, passes, strict=True) if does)
        reach = [len(nx.descendants(live, node)) + 1 for node in live]
        spread += np.where(passes, chances, 1 - chances).prod() * np.array(reach) / 5
    samples = reverse_reachable_sets(graph, 40_000, np.random.default_rng(0)).rows
    np.testing.assert_allclose(matrix_of(samples, 5).mean(axis=0), spread, atol=0.01)


COVERS = np.random.default_rng(1).random((40, 9)) < np.linspace(0.05, 0.4, 9)
BUDGETS = {
    "cardinality": api.Cardinality(9, 2),
    "partition": api.PartitionMatroid(np.arange(9) % 3, 1),
    "knapsack": api.Knapsack(np.linspace(1, 3, 9), 5),
}


def sensors(context):
    own = COVERS[context.rank :: context.agents]
    covered = api.SetFunction(lambda items: own[:, items].any(axis=1).mean(), 9)
    return api.Problem([covered] * 60, BUDGETS["cardinality"], "maximize", ids=list("abcdefghi"))


def test_a_set_functions_gradient_is_unbiased_at_its_stated_cost():
    calls, x = [], np.linspace(0, 1, 9)
    function = api.SetFunction(
        lambda s: calls.append(s) or COVERS[:, list(s)].any(axis=1).mean(), 9
    )
    draws = [function.gradient(x + 1e-9 * nudge * (x < 1) * (x > 0)) for nudge in range(400)]
    np.testing.assert_allclose(np.mean(draws, axis=0), facility(COVERS).gradient(x), atol=0.01)
    assert len(calls) == 400 * 10
    with pytest.raises(api.InputError, match="set function's value is not finite"):
        api.SetFunction(lambda _: float("nan"), 9).gradient(x)


@pytest.mark.parametrize("algorithm", SET_LEARNERS)
def test_every_algorithm_learns_a_set_from_a_set_function(algorithm):
    """Values alone teach slowly, so the bandits get more steps."""

    def problem(context):
        made = sensors(context)
        return replace(made, functions=made.functions * (50 if "bandit" in algorithm else 1))

    settings = {"algorithm": algorithm, "inner_steps": 2, "finish": "none", "evaluate": "local"}
    result = api.solve(2, problem=problem, **settings)
    value = facility(COVERS).value
    best = max(COVERS[:, pair].any(axis=1).mean() for pair in combinations(range(9), 2))
    untrained = value(np.full(9, 2 / 9))
    assert len(chosen_ids(result)) == 2
    share = (min(map(value, result.decisions)) - untrained) / (best - untrained)
    assert share > (0.2 if algorithm == "bandit" else 0.4)


@pytest.mark.parametrize("kind", BUDGETS)
def test_every_budget_ends_with_a_feasible_set_near_greedy(kind):
    summary = api.solve(4, problem=sensors, algorithm="dual-averaging", set=BUDGETS[kind]).summary
    x = np.isin(list("abcdefghi"), [item["id"] for item in summary["recommendations"]]) * 1.0
    np.testing.assert_allclose(BUDGETS[kind].project(x), x)
    assert summary["recommendations_objective"] >= 0.9 * summary["greedy_objective"]
