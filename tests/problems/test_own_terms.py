"""Sets in a user's own terms: distances, weights, costs, quotas, and items that are in or out."""

from itertools import combinations, product

import networkx as nx
import numpy as np
import pandas as pd
import pytest

import monode_mpi as api
from monode_mpi.constraints.budgets import Budgets
from monode_mpi.reporting.of_run import report_run

from harness import run
from helpers import SET_LEARNERS, Alone, best_by_milp, chosen_ids, draws, facility, play

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
QUICK = {"horizon": 2, "graph": "line", "evaluate": "local", "quiet": True}
SITES = np.array([f"s{j}" for j in range(14)])


def town(rng, points=36):
    """Distances from points to sites, and the people at each point."""
    places = rng.random((points, 1, 2)) ** 2 - rng.random((len(SITES), 2))
    return (1000 * np.linalg.norm(places, axis=2)).round(), rng.integers(1, 90, points)


def listed(distances, people, name="distance"):
    point, site = (~np.isnan(distances)).nonzero()
    table = {"point": point, "site": SITES[site], name: distances[point, site]}
    return pd.DataFrame(table | {"people": people[point]})


def mixed_instance(seed):
    """Settings; and worked out here, each point's ratings, their weights and the budgets."""
    rng, count = np.random.default_rng(seed), len(SITES)
    distances, people = town(rng)
    distances[1:, 1:][rng.random((35, count - 1)) < 0.3] = np.nan
    kind = ("mean", "within", "coverage", "facility")[seed % 4]
    settings, table = {"problem": "locate"}, listed(distances, people)
    ratings = np.nan_to_num(np.nanmax(distances) - distances)
    if kind == "within":
        settings["within"], ratings = 250, (distances <= 250) * 1.0
    elif kind == "coverage":
        is_near = (distances <= 300) | (np.arange(36)[:, None] % count == np.arange(count))
        settings, ratings = {"problem": "coverage"}, is_near * 1.0
        table = listed(np.where(is_near, 0, np.nan), people)
    elif kind == "facility":
        settings = {"algorithm": "dual-averaging", "user_column": "point", "item_column": "site"}
        table, ratings = listed(distances, people, "rating"), np.nan_to_num(distances)
    weights = np.ones(36)
    if rng.random() < 0.6:
        settings["weight_column"], weights = "people", people / people.mean()
    is_small = table.point >= 33
    settings["data"] = [
        table[is_small],
        table[table.point < 25],
        table[table.point.between(25, 32)],
    ]
    groups, costs, limits = np.zeros(count, int), np.ones(count), np.array([4.0])
    if seed % 3 == 0:
        settings["cardinality"] = 4
    elif seed % 3 == 1:
        costs, limits = rng.integers(1, 20, count) * 1.0, np.array([32.0])
        settings |= {"items": pd.DataFrame({"cost": costs, "id": SITES})[::-1], "budget": 32}
    else:
        groups, limits = np.arange(count) % 3, np.full(3, 2.0)
        named = pd.DataFrame({"id": SITES, "group": np.array(["north", "east", "west"])[groups]})
        settings |= {"items": named, "quota": 2}
    order = rng.permutation(count)
    inside, outside = order[: rng.integers(2)], order[2 : 2 + rng.integers(4)]
    settings |= {"include": list(SITES[inside]), "exclude": ",".join(SITES[outside]) or None}
    required = np.isin(range(count), inside) * 1.0
    left = limits - np.bincount(groups, costs * required)
    is_free = ~np.isin(range(count), [*inside, *outside])
    return settings, ratings * weights[:, None], Budgets(groups, costs, left, required, is_free)


def test_mixed_instances_are_feasible_bounded_and_nearly_optimal():
    shares = []
    for seed in range(draws(32)):
        settings, ratings, budgets = mixed_instance(seed)
        result = api.solve(seed=seed, **settings, **QUICK)
        x, answer = np.isin(SITES, chosen_ids(result)), result.summary["answer"]
        assert np.array_equal(x & ~budgets.is_free, budgets.required)
        spent = np.bincount(budgets.groups, budgets.costs * x * budgets.is_free)
        assert (spent <= budgets.limits).all()
        best = best_by_milp(ratings, budgets)
        assert answer["objective"] == pytest.approx(ratings[:, x].max(axis=1).mean())
        assert answer["upper_bound"] >= best * (1 - 1e-9)
        shares.append(answer["objective"] / best)
    assert np.mean(shares) >= 0.999 and min(shares) >= 0.98


def as_matrix(distances, people):
    return pd.DataFrame(distances, columns=SITES).assign(people=people).rename_axis("point")


FORMS = {
    "list": lambda d, p: listed(d, p).to_csv(index=False),
    "other order": lambda d, p: listed(d, p).iloc[:, ::-1].to_csv(index=False),
    "unusual names": lambda d, p: (
        listed(d, p)[["distance", "site", "point", "people"]]
        .set_axis(["distance", "name", "DestinationName", "people"], axis=1)
        .to_csv(index=False)
    ),
    "weight given once": lambda d, p: (
        listed(d, p).pipe(lambda t: t.assign(people=t.people.mask(t.point.duplicated()))).to_csv()
    ),
    "matrix": lambda d, p: as_matrix(d, p).to_csv(),
    "matrix with inf": lambda d, p: as_matrix(d, p).to_csv(na_rep="inf"),
    "matrix without labels": lambda d, p: as_matrix(d, p).iloc[:, ::-1].to_csv(index=False),
}


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("weight", [None, "people"])
def test_every_form_of_distances_gives_the_best_sites_in_the_users_units(tmp_path, form, weight):
    distances, people = town(np.random.default_rng(0))
    distances[:6, :6], distances[9:20, 3] = np.where(np.eye(6), 0, distances[:6, :6]), np.nan
    (tmp_path / "d.csv").write_text(FORMS[form](distances, people))
    settings = {"problem": "locate", "data": tmp_path / "d.csv", "weight_column": weight, **QUICK}
    nearest, covering = (api.solve(3, cardinality=2, within=r, **settings) for r in (None, 200))
    counts, filled = (
        people if weight else np.ones(36),
        np.nan_to_num(distances, nan=np.nanmax(distances)),
    )
    by_pair = [filled[:, pair].min(axis=1) for pair in combinations(range(len(SITES)), 2)]
    least = min(np.average(own, weights=counts) for own in by_pair)
    answer = nearest.summary["answer"]
    assert answer["mean_distance"] == pytest.approx(least)
    assert 0.95 * least < answer["mean_distance_bound"] <= answer["mean_distance"]
    assert f"mean distance of {least:.4g};" in repr(nearest)
    assert covering.summary["answer"]["covered"] == max(counts @ (own <= 200) for own in by_pair)
    notes = " ".join(nearest.summary["notes"])
    assert f"counts at {np.nanmax(distances):g}" in notes
    assert ("people; " in notes and "--weight-column" in notes) == (weight is None)


def test_bare_numbers_are_a_matrix_or_a_list_as_their_shape_shows(tmp_path):
    distances = town(np.random.default_rng(1))[0][:, :3]
    distances[0, 0] = 0
    triples = np.array([(i, j, distances[i, j]) for i, j in product(range(36), range(3))])
    for name, table in (("matrix.txt", distances), ("list.txt", triples)):
        np.savetxt(tmp_path / name, table, fmt="%d")
        for data in (table, tmp_path / name):
            answer = api.solve(problem="locate", data=data, cardinality=1, **QUICK).summary[
                "answer"
            ]
            assert answer["mean_distance"] == pytest.approx(distances.mean(axis=0).min())


@pytest.mark.parametrize(
    ("text", "settings", "cause"),
    [
        ("point,site,km\na,x,1\nb,x,-2", {}, "line 3: the distance -2 is negative"),
        ("point,site,km\na,x,1\nb,x,far", {}, "line 3: the distance 'far' is not a number"),
        ("point,site\na,x\nb,y", {}, "cannot tell the point, site and distance"),
        ("point,site,a,b\nm,x,1,2\nn,x,3,4", {}, "cannot tell the point, site and distance"),
        ("point,site,km,w\na,x,1,2\na,y,2,3", {"weight_column": "w"}, "line 2: a has different"),
        ("point,site,km,w\na,x,1,2\nb,y,2,", {"weight_column": "w"}, "line 3: b has no weight"),
        ("point,site,km,w\na,x,1,-2\nb,y,2,1", {"weight_column": "w"}, "weight -2 is negative"),
        ("point,site,km,w\na,x,1,0\nb,y,2,0", {"weight_column": "w"}, "every weight in the column"),
        ("point,site,km\na,x,1\nb,y,2", {"weight_column": "w"}, "no column 'w' for the weight"),
    ],
)
def test_bad_distances_are_refused_with_their_cause(tmp_path, text, settings, cause):
    (tmp_path / "d.csv").write_text(text)
    with pytest.raises(api.InputError, match=cause):
        api.solve(problem="locate", data=tmp_path / "d.csv", cardinality=1, **settings)


def test_weights_of_a_matrix_of_coverage_and_of_a_graphs_nodes():
    covers = pd.DataFrame(
        {"many": [1, 1, 1, 0, 0], "demand": [1, 1, 1, 40, 2], "few": [0, 0, 0, 1, 0], "no": 0}
    )
    graph = nx.Graph([("many", 1), ("many", 2), ("few", 3)])
    nx.set_node_attributes(graph, {"many": 1, 1: 1, 2: 1, "few": 40, 3: 0}, "demand")
    for data in (covers, graph):
        settings = {"problem": "coverage", "data": data, "cardinality": 1, **QUICK}
        plain, weighted = api.solve(**settings), api.solve(weight_column="demand", **settings)
        assert chosen_ids(plain) == ["many"] and weighted.summary["answer"]["covered"] == 40
        assert any("demand; --weight-column" in note for note in plain.summary["notes"])
        assert not any("not used" in note for note in weighted.summary["notes"])


def test_sites_that_spell_an_item_differently_are_told():
    sites = [pd.DataFrame({"point": [1], "site": name, "km": 2}) for name in ("North", "north.")]
    notes = api.solve(problem="locate", data=sites, cardinality=1, **QUICK).summary["notes"]
    assert any("different items: 'North' and 'north.'" in note for note in notes)


def test_a_column_of_ratings_that_is_not_used_names_its_flag(ratings_file):
    def unused(**settings):
        notes = api.solve(data=ratings_file, cardinality=1, **settings).summary["notes"]
        return [note for note in notes if "not used" in note]

    assert "timestamp; see --split time" in unused()[0] and not unused(split="time")


@pytest.mark.parametrize("algorithm", SET_LEARNERS)
@pytest.mark.parametrize("k", [1, 3])
def test_every_learner_keeps_items_in_and_out_at_every_step(algorithm, k):
    reward, seen = facility(np.diag([9.0, 0.1, 3, 2, 1])), []

    class Watched:
        gradient = reward.gradient

        def value(self, x):
            seen.append(x.copy())
            return reward.value(x)

    def problem(context):
        names = ["best", "a,b", "c", "d", "e"]
        return api.Problem([Watched()] * 30, api.Cardinality(5, k), "maximize", ids=names)

    settings = {"algorithm": algorithm, "include": '"a,b"', "exclude": "best", "inner_steps": 2}
    result = api.solve(2, problem=problem, finish="none", evaluate="local", **settings)
    assert "a,b" in chosen_ids(result) and "best" not in chosen_ids(result)
    played = np.array([*seen[:60], *result.decisions])
    assert (played[:, :2] == [0, 1]).all() and (played.sum(axis=1) <= k + 1e-9).all()
    assert len(chosen_ids(result)) == k


@pytest.mark.parametrize("algorithm", SET_LEARNERS)
def test_a_group_may_have_a_capacity_of_0(algorithm):
    closed = {"kind": "partition", "groups": [0, 0, 1, 1, 1, 1], "capacities": [0, 2]}
    result = api.solve(2, dimension=6, set=closed, algorithm=algorithm, horizon=9, inner_steps=2)
    assert not result.decisions[:, :2].any() and len(chosen_ids(result)) == 2


@pytest.mark.parametrize("learner", [api.DualAveraging, api.SetBandit, api.MonodeFrankWolfe])
def test_so_may_one_in_your_own_loop(learner):
    agent = learner(Alone(), api.PartitionMatroid([0, 0, 1, 1], [0, 1]), 9)
    played = play(agent, [facility(np.eye(4))] * 9)
    assert not played[:, :2].any() and played[-1].any()


def test_a_row_to_include_in_a_summary_becomes_a_candidate():
    table = np.random.default_rng(0).normal(size=(200, 2))
    settings = {"candidates": 5, "cardinality": 2, "include": 177, "exclude": [3], **QUICK}
    assert "177" in chosen_ids(api.solve(2, problem="summarize", data=table, **settings))


@pytest.mark.parametrize(
    ("items", "settings", "cause"),
    [
        ("id,cost\nx,1\nw,1", {"budget": 2}, "no cost for y, z, and lists what is no item.*: w"),
        ("id,cost\nx,1\nx,2", {"budget": 2}, "line 3: the id x is listed twice"),
        ("id,cost\nx,1\ny,-1", {"budget": 2}, "line 3: the cost -1 is negative"),
        ("id,cost\nx,1\ny,", {"budget": 2}, "line 3: the cost is missing"),
        ("id,cost\nx,1\ny,1", {"quota": 2}, "one column id and one group"),
        ("id,cost\nx,3\ny,3\nz,3", {"budget": 2}, "no item is both allowed and within the budget"),
        ("id,cost\nx,3\ny,1\nz,1", {"budget": 2, "include": "x"}, "take 3, where 2 is allowed"),
        ("id,group\nx,a\ny,b\nz,b", {"quota": 1, "include": "y,z"}, "take 2 in the group b"),
        ("id,cost\nx,1", {"budget": 2, "cardinality": 20}, "one of --budget and --cardinality"),
        ("id,cost\nx,1", {}, "--items needs --budget"),
        (None, {"quota": 1}, "--quota needs --items"),
        (None, {"cardinality": 1, "include": "w"}, "--include names what is no item's id: w"),
        (None, {"cardinality": 1, "include": "x", "exclude": "x"}, "both name x"),
        (None, {"set": "box", "exclude": "x"}, "for a problem that chooses a set"),
    ],
)
def test_what_is_said_of_items_is_checked(tmp_path, items, settings, cause):
    pairs = pd.DataFrame({"element": [1, 2, 3], "set": list("xyz")})
    if items:
        (tmp_path / "items.csv").write_text(items)
        settings = settings | {"items": tmp_path / "items.csv"}
    with pytest.raises(api.InputError, match=cause):
        api.solve(problem="coverage", data=pairs, **settings)


@pytest.mark.launches
@pytest.mark.any_mpi
def test_costs_by_id_on_real_ranks_from_a_config_to_the_report(tmp_path):
    (tmp_path / "pairs.csv").write_text(
        "element,set\n1,007\n2,007\n3,7\n4,free\n5,idle\n5,7\n6,dear"
    )
    (tmp_path / "items.csv").write_text(
        "ID;name;cost;owner\n7;<b>;2,5;a\n007;=A1;2;b\nfree;F;0;c\nidle;I;0,25;d\ndear;D;9;e"
    )
    config = (
        'problem = "coverage"\ndata = "pairs.csv"\nitems = "items.csv"\nbudget = 5\nhorizon = 3'
    )
    (tmp_path / "run.toml").write_text(config)
    result = run(2, tmp_path / "out", "--config", tmp_path / "run.toml")
    assert sorted(chosen_ids(result)) == ["007", "7", "free"] and "costs 4.5 of 5" in repr(result)
    assert any("not used: the column owner" in note for note in result.summary["notes"])
    assert "<b>" not in report_run(tmp_path / "out", tmp_path).read_text()
    assert "'=A1" in (tmp_path / "recommendations.csv").read_text()


LINKS = {
    ("a", "b"): 0.9,
    ("b", "a"): 0.2,
    ("c", "b"): 0.3,
    ("b", "d"): 0.6,
    ("c", "d"): 0,
    ("a", "c"): 1,
}


def exact_reach(node):
    total, chances = 0.0, np.array([*LINKS.values()])
    for passes in product((False, True), repeat=len(LINKS)):
        live = nx.DiGraph([link for link, does in zip(LINKS, passes, strict=True) if does])
        live.add_node(node)
        total += np.where(passes, chances, 1 - chances).prod() * (
            1 + len(nx.descendants(live, node))
        )
    return total


@pytest.mark.parametrize("form", ["named", "bare", "networkx", "graphml", "chosen"])
@pytest.mark.parametrize("node", ["a", "b"])
def test_influence_uses_the_links_own_chances(tmp_path, form, node):
    graph, path = nx.DiGraph(), tmp_path / "links"
    graph.add_weighted_edges_from((*link, float(chance)) for link, chance in LINKS.items())
    header = {"named": "source,target,probability\n", "chosen": "source,target,odd\n"}.get(form, "")
    path.write_text(header + "".join(f"{u},{v},{p}\n" for (u, v), p in LINKS.items()))
    if form in ("networkx", "graphml"):
        (nx.write_edgelist if form == "networkx" else nx.write_graphml)(graph, path)
    settings = {"directed": True, "probability_column": "odd" if form == "chosen" else None}
    summary = api.solve(
        problem="influence", data=path, cardinality=1, include=node, **settings, **QUICK
    ).summary
    assert summary["answer"]["reached"] == pytest.approx(exact_reach(node), abs=0.03)
    assert any("with the chance in its column" in note for note in summary["notes"])


def test_a_column_that_holds_no_chances_is_not_taken_for_them():
    links = pd.DataFrame({"source": list("abc"), "target": list("bcd"), "weight": [3, 0.5, 8]})
    settings = {"problem": "influence", "data": links, "cardinality": 1, "cascades": 99, **QUICK}
    notes = " ".join(api.solve(**settings).summary["notes"])
    assert "weight; --probability-column" in notes and "the chance 1 / the number of links" in notes
    with pytest.raises(api.InputError, match="has 3 in the column weight, where a chance"):
        api.solve(probability_column="weight", **settings)


def test_cosine_summarizes_embeddings_that_distance_cannot():
    rng = np.random.default_rng(0)
    unit = rng.normal(size=(3, 80)).repeat(12, axis=0) + rng.normal(0, 2.5, (36, 80))
    unit /= np.linalg.norm(unit, axis=1, keepdims=True)
    data, cosines = unit * rng.uniform(1, 1.2, (36, 1)), (unit @ unit.T).clip(0)
    settings = {"problem": "summarize", "data": data, "cardinality": 3, **QUICK}
    plain, cosine = (api.solve(2, similarity=s, **settings).summary for s in (None, "cosine"))
    best = max(cosines[:, rows].max(axis=1).mean() for rows in combinations(range(36), 3))
    assert cosine["answer"]["objective"] == pytest.approx(best) and not cosine["warnings"]
    assert "--similarity cosine" in plain["warnings"][0]
