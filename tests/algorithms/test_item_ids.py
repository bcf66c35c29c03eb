"""Saved agents that know their items by id."""

import numpy as np
import pytest

import monode_mpi as api

from algorithms.test_changes import LEARNERS, Linear, chosen, every_learner, serve
from helpers import draws

WORTH = {"ash": 1, "birch": 9, "cedar": 2, "elm": 8, "fir": 3, "oak": 7, "pine": 30, "yew": 0}
OLD = ["ash", "birch", "cedar", "elm", "fir", "oak"]


def day(folder, name, ids, steps, sites=3, **options):
    def live():
        agent = LEARNERS[name](api.Network("line"), api.Cardinality(len(ids), 2))
        path = folder / str(agent.network.rank)
        api.restore_agent(agent, path if path.exists() else None, regroup=True, ids=ids)
        agent.withdraw([ids.index(item) for item in options.get("withdrawn", ())])
        serve(agent, Linear([WORTH[item] for item in ids]), steps)
        api.save_agent(agent, path, ids=ids)
        return {ids[j] for j in chosen(agent)}

    return api.simulate(live, sites)


@every_learner
@pytest.mark.parametrize("seed", range(draws(3)))
def test_items_are_matched_by_id_in_any_order_and_a_new_one_catches_up(name, seed, tmp_path):
    steps = 600 if name == "bandit" else 100
    assert day(tmp_path, name, OLD, steps) == [{"birch", "elm"}] * 3
    new = np.random.default_rng(seed).permutation([*OLD[1:], "yew", "pine"]).tolist()
    if name != "bandit":  # It tries new items at once.
        assert day(tmp_path, name, new, 0, sites=4) == [{"birch", "elm"}] * 4
    assert all("pine" in own for own in day(tmp_path, name, new[::-1], steps // 2, sites=4))


def test_a_withdrawn_item_stays_so_under_another_number(tmp_path):
    day(tmp_path, "relay", OLD, 50, withdrawn=["birch"])
    assert day(tmp_path, "relay", ["yew", *OLD[::-1]], 50) == [{"elm", "oak"}] * 3


def test_the_next_days_files_keep_the_set(tmp_path, ratings):
    def write(extra):
        lines = [f"{u},{10 * m + 10},{ratings[u, m]}" for u, m in np.argwhere(ratings)]
        lines += [f"0,{item},0.5" for item in extra]
        (tmp_path / "ratings.csv").write_text("\n".join(["user,item,rating", *lines]))

    def live(steps):
        network = api.Network("line")
        problem = api.load_problem(network, data=tmp_path / "ratings.csv", cardinality=3)
        agent, path = api.DualAveraging(network, problem.constraint), tmp_path / str(network.rank)
        if not steps:
            api.restore_agent(agent, path, regroup=True, ids=problem.ids)
        for _, function in zip(range(steps), problem.functions, strict=False):
            agent.feedback(agent.serve(), function)
        api.save_agent(agent, path, ids=problem.ids)
        return {problem.ids[j] for j in chosen(agent)}

    write([])
    before = api.simulate(lambda: live(200), 2)
    write([5, 15, 65])
    assert api.simulate(lambda: live(0), 2) == before


@pytest.mark.parametrize(
    ("ids", "regroup", "cause"),
    [
        (OLD[::-1], False, "in another order.*regroup=True"),
        (OLD[1:], True, "5 ids for 6 items"),
        ([*OLD[1:], "oak"], True, "these name several: oak"),
        (range(6), True, "has none of these ids"),
        (None, True, "the ids' checksum"),
    ],
)
def test_ids_that_cannot_be_matched_are_refused(ids, regroup, cause, tmp_path):
    def live():
        agent = api.DualAveraging(api.Network("line"), api.Cardinality(6, 2))
        rank = agent.network.rank
        api.restore_agent(agent, tmp_path / str(rank), regroup, ids=ids if rank else OLD)

    day(tmp_path, "relay", OLD, 5, sites=2)
    with pytest.raises(api.InputError, match=cause):
        api.simulate(live, 2)
