"""Items and sites that come and go."""

import pickle
from collections import deque
from functools import partial

import numpy as np
import pytest

import monode_mpi as api
from monode_mpi import InputError
from monode_mpi.constraints.constraint import Started

from harness import ROOT
from helpers import Distance, draws

LEARNERS = {
    "relay": api.DualAveraging,
    "gossip": partial(api.DualAveraging, mixing="gossip"),
    "compressed": partial(api.DualAveraging, compress=6),
    "quiet": partial(api.DualAveraging, compress="auto"),
    "compressed gossip": partial(api.DualAveraging, compress=6, mixing="gossip"),
    "forgetful": partial(api.DualAveraging, forgetting=0.02),
    "bandit": api.SetBandit,
}
every_learner = pytest.mark.parametrize("name", LEARNERS)


class Linear:
    """A reward of as many items as the decision has."""

    def __init__(self, gains):
        self.gains = np.asarray(gains, dtype=float)

    def value(self, x):
        return self.gains[: len(x)] @ x

    def gradient(self, x):
        return self.gains[: len(x)]


def serve(agent, function, steps):
    for _ in range(steps):
        agent.feedback(agent.serve(), function)


def chosen(agent):
    return sorted(api.round_to_set(agent.decision, agent.constraint).tolist())


def start(folder, build, graph="line", lost=(), **network):
    agent = build(api.Network(graph, **network))
    path = folder / str(agent.network.rank)
    has_file = path.exists() and agent.network.rank not in lost
    api.restore_agent(agent, path if has_file else None, regroup=True)
    return agent, path


@every_learner
def test_a_good_new_item_is_soon_chosen_and_a_poor_one_is_not(name):
    function = Linear([*np.linspace(0, 0.4, 8), 1, 1.5, 0.2, 2])

    def live():
        agent = LEARNERS[name](api.Network("line"), api.Cardinality(10, 2))
        serve(agent, function, 500)
        before, numbers = chosen(agent), agent.add_items(2).tolist()
        serve(agent, function, 50)
        return before, numbers, chosen(agent)

    assert api.simulate(live, 3) == [([8, 9], [10, 11], [9, 11])] * 3


@pytest.mark.parametrize("name", ["relay", "compressed", "quiet", "forgetful"])
def test_the_sum_of_a_new_item_is_its_mean_times_the_age_of_the_site(name):
    agent = api.simulate(lambda: LEARNERS[name](api.Network("line"), api.Cardinality(3, 1)), 1)[0]
    kept, gains = 1 - agent.settings["forgetting"], np.random.default_rng(0).random((6, 4))

    def live():
        serve(agent, Linear([1, 1, 1]), 100)
        agent.add_items(1)
        for row in gains:
            agent.decide()
            agent.observe(Linear(row))
        return agent._sums.consensus.own()[3]

    # The last credit is given before the last step fades the sums.
    fading = kept ** np.arange(106)
    site_age, item_age = 4 + fading[1:].sum(), 4 + fading[1:6].sum()
    expected = kept * (fading[:6] @ gains[::-1, 3]) * site_age / item_age
    assert api.simulate(live, 1) == [pytest.approx(expected)]


@every_learner
def test_a_withdrawn_item_is_replaced_at_once_and_late_feedback_on_it_changes_nothing(name):
    def live(late_gain):
        agent = LEARNERS[name](api.Network("line"), api.Cardinality(5, 2))
        serve(agent, Linear([0, 0.1, 1, 2, 3]), 150)
        ticket = agent.serve()
        agent.withdraw(4)
        at_once = agent.decision
        agent.feedback(ticket, Linear([0, 0.1, 1, 2, late_gain]))
        serve(agent, Linear([0, 0.1, 1, 2, 3]), 60)
        assert at_once[4] == agent.decision[4] == 0 and at_once.sum() == pytest.approx(2)
        assert chosen(agent) == [2, 3]
        return agent.decision

    usual = api.simulate(partial(live, 3), 2)
    if name != "bandit":  # It sees only the whole set's reward.
        assert np.array_equal(usual, api.simulate(partial(live, 1e9), 2))


@pytest.mark.parametrize("name", ["compressed", "compressed gossip"])
def test_withdrawn_items_leave_the_room_in_compressed_messages_to_others(name):
    def live():
        agent = LEARNERS[name](api.Network("line"), api.Cardinality(40, 1))
        own = np.r_[np.full(30, 9.0), np.zeros(10)]
        serve(agent, Linear(own), 20)
        agent.withdraw(range(30))
        own[30 + agent.network.rank] = 1 + 2 * agent.network.rank
        serve(agent, Linear(own), 40)
        return chosen(agent)

    assert api.simulate(live, 2) == [[31], [31]]


@every_learner
def test_rounding_with_a_plain_set_never_fills_up_with_a_withdrawn_item(name):
    def live():
        agent = LEARNERS[name](api.Network("line"), budget := api.Cardinality(5, 3))
        serve(agent, Linear(np.ones(5)), 3)
        earlier = agent.serve()
        agent.withdraw({0, 1, 3})
        assert {*api.round_to_set(earlier.x, agent.constraint)} == {2, 4}
        for x in (agent.decision, pickle.loads(pickle.dumps(agent.serve())).x, agent.decide()):
            for rng in (None, np.random.default_rng(0)):
                assert {*api.round_to_set(x.tolist(), budget, rng)} == {2, 4}

    api.simulate(live, 1)


def test_feedback_on_an_older_ticket_may_have_or_lack_the_new_items():
    def live():
        agent = api.DualAveraging(api.Network("line"), api.Cardinality(2, 1))
        first, second = agent.serve(), agent.serve()
        agent.add_items(1)
        agent.feedback(first, api.SetFunction(lambda items: 1 in items, 2))
        agent.feedback(second, api.SetFunction(lambda items: 2 * (2 in items), 3))
        return agent._sums.consensus.own().tolist()

    assert api.simulate(live, 1) == [[0, 1, 2]]


@pytest.mark.parametrize("graph", ["line", "star"])
@pytest.mark.parametrize("name", ["relay", "compressed", "quiet"])
def test_a_new_site_starts_level_and_its_users_soon_count_in_full(name, graph, tmp_path):
    def live(steps):
        agent, path = start(tmp_path, lambda n: LEARNERS[name](n, api.Cardinality(30, 3)), graph)
        own = np.r_[np.zeros(27), 0.3, 0.4, 0.5]
        own[agent.network.rank] = 4 if agent.network.rank == 10 else 2 + agent.network.rank / 20
        if agent.step == 0:
            agent.withdraw([29])
        first = chosen(agent)
        serve(agent, Linear(own), steps)
        api.save_agent(agent, path)
        return first, chosen(agent), agent.step

    (_, before, _), *_ = api.simulate(partial(live, 300), 10)
    assert 10 not in before
    assert api.simulate(partial(live, 20), 11) == [(before, [10, 27, 28], 320)] * 11


@every_learner
def test_a_site_that_lost_its_file_learns_the_items_from_the_others(name, tmp_path):
    gains = Linear([0, 0.1, 0.2, 3, 1, 2, 0.1])

    def before():
        agent, path = start(tmp_path, lambda n: LEARNERS[name](n, api.Cardinality(5, 2)))
        serve(agent, gains, 20)
        if agent.network.rank == 0:
            api.save_agent(agent, path)
        agent.add_items(2)
        agent.withdraw(3)
        serve(agent, gains, 200)
        if agent.network.rank:
            api.save_agent(agent, path)

    def after():
        build = partial(LEARNERS[name], constraint=api.Cardinality(5, 2))
        agent, _ = start(tmp_path, build, "ring", lost=[1])
        at_once = agent.step, agent.dimension, chosen(agent)
        serve(agent, gains, 30)
        return *at_once, chosen(agent)

    api.simulate(before, 4)
    assert api.simulate(after, 4) == [(220, 7, [4, 5], [4, 5])] * 4


@pytest.mark.parametrize("size", [2, 4])
def test_the_decision_for_a_loss_stays_put_when_sites_come_or_go(size, tmp_path):
    def live(steps):
        agent, path = start(
            tmp_path, lambda n: api.DualAveraging(n, api.L2Ball(2, 9), goal="minimize")
        )
        first = agent.decision
        serve(agent, Distance([agent.network.rank, 1]), steps)
        api.save_agent(agent, path)
        return first, agent.decision

    _, before = api.simulate(partial(live, 300), 3)[0]
    for first, last in api.simulate(partial(live, 400), size):
        np.testing.assert_allclose(first, before, atol=0.1)
        np.testing.assert_allclose(last, [(size - 1) / 2, 1], atol=0.1)


@every_learner
@pytest.mark.parametrize("built", [5, 7])
def test_a_restart_after_changes_goes_on_bit_for_bit(name, built, tmp_path):
    gains = Linear(np.random.default_rng(0).random(7))

    def live(restarts):
        agent = LEARNERS[name](api.Network("line"), api.Cardinality(5, 2))
        serve(agent, gains, 30)
        agent.add_items(2)
        agent.withdraw([1])
        serve(agent, gains, 3)
        if restarts:
            api.save_agent(agent, path := tmp_path / str(agent.network.rank))
            agent = LEARNERS[name](api.Network("line"), api.Cardinality(built, 2))
            api.restore_agent(agent, path)
        serve(agent, gains, 9)
        return agent.decision.tobytes()

    assert api.simulate(partial(live, True), 2) == api.simulate(partial(live, False), 2)


def test_regrouping_adds_the_items_by_which_the_set_has_grown(tmp_path):
    def live(costs):
        agent, path = start(tmp_path, lambda n: api.DualAveraging(n, api.Knapsack(costs, 3)))
        serve(agent, Linear([1, 1, 1, 5]), 200 if agent.step == 0 else 20)
        api.save_agent(agent, path)
        return chosen(agent)

    assert api.simulate(partial(live, [1, 2, 3]), 2) == [[0, 1]] * 2
    with pytest.warns(UserWarning, match="the old items must have kept their numbers"):
        assert api.simulate(partial(live, [1, 2, 3, 2]), 2) == [[0, 3]] * 2
    with pytest.raises(InputError, match="different agent: set was"):
        api.simulate(partial(live, [1, 9, 3, 2]), 2)


@pytest.mark.parametrize("kind", ["dual", "compressed", "set-bandit"])
def test_agents_of_version_0_2_can_regroup(kind):
    from released import summing

    def live():
        agent = summing.new_agent(kind)
        path = ROOT / "tests/released/72073e6/agents" / f"{kind}-{agent.network.rank}.npz"
        api.restore_agent(agent, path if path.exists() else None, regroup=True)
        return agent.step, agent.decision

    steps, decisions = zip(*api.simulate(live, 4), strict=True)
    assert {*steps} == {summing.SAVED_AFTER} and np.ptp(decisions[0]) > 0.05
    np.testing.assert_allclose(decisions, [decisions[0]] * 4, atol=0.25)


@pytest.mark.parametrize("seed", range(draws(100)))
def test_no_history_of_changes_serves_a_withdrawn_item_or_breaks_the_budget(seed, tmp_path):
    rng = np.random.default_rng(seed)
    name = list(LEARNERS)[seed % len(LEARNERS)]
    kind = rng.choice(["cardinality", "partition", "knapsack"][: 2 if name == "bandit" else 3])
    groups = np.arange(60) % 2 * (kind == "partition")
    costs = rng.uniform(0.3, 2, 60) if kind == "knapsack" else np.ones(60)
    sets = {
        "cardinality": lambda size: api.Cardinality(size, 3),
        "partition": lambda size: api.PartitionMatroid(groups[:size], 3),
        "knapsack": lambda size: api.Knapsack(costs[:size], 3),
    }
    # The items that each saved file has, and those withdrawn from it.
    files = {}

    def check(x, size, withdrawn):
        assert x.shape == (size,) and not x[list(withdrawn)].any() and 0 <= x.min() <= x.max() <= 1
        items = api.round_to_set(x, sets[kind](size), np.random.default_rng(size))
        assert not withdrawn.intersection(items)
        for point in (x, np.bincount(items, minlength=size)):
            assert np.bincount(groups[:size], costs[:size] * point).max() <= 3 + 1e-7

    def live(history, kept, graph, network):
        lost = set(range(9)) - kept.keys()
        agent, path = start(
            tmp_path, lambda n: LEARNERS[name](n, sets[kind](6)), graph, lost, **network
        )
        rank, shared, awaited = agent.network.rank, np.random.default_rng(history), deque()
        own = np.random.default_rng([history, rank])
        size = max([6, *(items for items, _ in kept.values())])
        withdrawn = set().union(*(gone for _, gone in kept.values()))
        for action in shared.choice(["serve", "add", "withdraw", "save"], 8):
            if action == "add":
                new = slice(size, size := size + int(shared.integers(3)))
                traits = {"partition": {"groups": groups[new]}, "knapsack": {"costs": costs[new]}}
                agent.add_items(size - new.start, **traits.get(kind, {}))
            elif action == "withdraw":
                agent.withdraw(items := shared.integers(size, size=2))
                withdrawn.update(items.tolist())
            elif action == "save" and own.random() < 0.8:
                api.save_agent(agent, path)
                files[rank] = size, set(withdrawn)
            check(agent.decision, size, withdrawn)
            for _ in range((own if agent.network.is_asynchronous else shared).integers(4)):
                awaited.append(ticket := agent.serve())
                check(ticket.x, size, withdrawn)
                assert not withdrawn.intersection(ticket.point.indices)
                if len(awaited) > 2:
                    agent.feedback(awaited.popleft(), Linear(own.random(60) + np.arange(60) % 5))
        agent.finish()
        check(agent.decision, size, withdrawn)

    for history in rng.integers(10**6, size=4):
        sites = int(rng.integers(1, 5))
        kept = {rank: files[rank] for rank in range(sites) if rank in files and rng.random() < 0.8}
        network = {"link_failure": rng.choice([0, 0.3]), "asynchronous": bool(rng.integers(2))}
        if name == "compressed gossip":
            network["asynchronous"] = False
        graph = str(rng.choice(["line", "ring", "star"]))
        api.simulate(partial(live, history, kept, graph, network), sites)


@pytest.mark.parametrize(
    ("budget", "change", "phrase"),
    [
        (api.Cardinality(4, 2), lambda a: a.withdraw([4]), "no item 4; they are 0 to 3"),
        (api.Cardinality(4, 2), lambda a: a.withdraw([-1]), "no item -1"),
        (api.Cardinality(4, 2), lambda a: a.withdraw([True, False]), "by their numbers"),
        (api.Cardinality(4, 2), lambda a: a.withdraw("12"), "by their numbers"),
        (api.Cardinality(4, 2), lambda a: a.add_items(-1), "number of new items"),
        (api.Cardinality(4, 2), lambda a: a.add_items(1, costs=2), "have no costs"),
        (api.Cardinality(4, 2), lambda a: a.add_items(1 + a.network.rank), "new items is '1'"),
        (api.Knapsack([1, 2], 2), lambda a: a.add_items(1), "need `costs`"),
        (api.Knapsack([1, 2], 2), lambda a: a.add_items(1, costs=0), "positive"),
        (api.Knapsack([1, 2], 2), lambda a: a.add_items(1, costs=1 + a.network.rank), "disagree"),
        (api.PartitionMatroid([0, 1], 1), lambda a: a.add_items(1, groups=2), "groups are 0 to 1"),
        (api.Box(3), lambda a: a.withdraw(0), "and this is a Box"),
    ],
)
def test_a_change_that_cannot_be_made_is_refused(budget, change, phrase):
    with pytest.raises(InputError, match=phrase):
        api.simulate(lambda: change(api.DualAveraging(api.Network("line"), budget)), 2)


@pytest.mark.parametrize("call", ["add_items", "restore_agent"])
def test_an_asynchronous_site_that_misses_a_common_call_is_named_in_the_end(call):
    def live():
        agent = api.DualAveraging(api.Network("line", asynchronous=True), api.Cardinality(4, 2))
        if agent.network.rank == 0 and call == "add_items":
            agent.add_items(1)
        elif agent.network.rank == 0:
            api.restore_agent(agent, None, regroup=True)
        agent.finish()

    with pytest.raises(InputError, match=f"'{call}' on rank 0 but 'finish' on rank 1"):
        api.simulate(live, 2)


def test_without_regroup_a_mismatch_is_refused_with_its_cause(tmp_path):
    def live(file_of, size=4, steps=0, kind=api.DualAveraging, regroup=False):
        agent = kind(api.Network("line"), api.Cardinality(size, 2), 9)
        path = tmp_path / str(agent.network.rank)
        if steps:
            serve(agent, Linear(np.ones(4)), steps)
            return api.save_agent(agent, file_of(path))
        if file_of(path) != "skipped":
            api.restore_agent(agent, file_of(path), regroup)
        serve(agent, Linear(np.ones(4)), 1)
        return None

    def second(instead):
        return lambda path: instead if path.name == "1" else path

    api.simulate(partial(live, second(tmp_path / "later"), steps=3), 2)
    api.simulate(partial(live, lambda path: path, steps=2), 2)
    refusals = [
        (3, {}, "agents was 2 and is 3.*pass regroup=True"),
        (2, {"size": 5}, "dimension was 4 and is 5.*pass regroup=True"),
        (2, {"size": 3, "regroup": True}, "dimension was 4 and is 3$"),
        (2, {"file_of": second(tmp_path / "later")}, "step is 2 on rank 0 but 3.*regroup=True"),
        (2, {"file_of": second(None)}, "rank 1: it has no file.*regroup=True"),
        (2, {"file_of": second(tmp_path / "lost")}, "rank 1: .*lost does not exist.*give None"),
        (2, {"kind": api.MonodeFrankWolfe, "regroup": True}, "cannot regroup"),
    ]
    for sites, changes, phrase in refusals:
        with pytest.raises(InputError, match=phrase):
            api.simulate(partial(live, **{"file_of": lambda path: path} | changes), sites)
    with pytest.raises(api.StallError, match=r"restore_agent .* even one that has no saved file"):
        api.simulate(partial(live, second("skipped")), 2)


@pytest.mark.parametrize("is_asynchronous", [False, True])
def test_survivors_add_items_without_an_agent_that_has_just_died(is_asynchronous):
    def live():
        network = api.Network("line", on_failure="continue", asynchronous=is_asynchronous)
        agent = api.DualAveraging(network, api.Cardinality(3, 1))
        serve(agent, Linear([1, 2, 3]), 20)
        if network.rank == 1:
            network.leave()
        agent.add_items(1)
        serve(agent, Linear([1, 2, 3, 9]), 20)
        return chosen(agent)

    assert api.simulate(live, 3) == [[3], None, [3]]


def test_the_set_bandit_tries_new_items_as_often_as_its_weakest_choice():
    def live():
        agent = api.SetBandit(api.Network("line"), api.Cardinality(10, 2))
        serve(agent, Linear([0] * 8 + [1, 2]), 400)
        agent.add_items(4)
        return agent.decision

    (x,) = api.simulate(live, 1)
    assert x[10:].sum() == pytest.approx(x[8:10].min()) and x[10:].sum() > 0.3


@pytest.mark.parametrize("regroup", [False, True])
def test_an_item_that_is_withdrawn_before_restoring_stays_withdrawn(regroup, tmp_path):
    def live():
        first, second = (
            api.DualAveraging(api.Network("line"), api.Cardinality(3, 1)) for _ in "12"
        )
        serve(first, Linear([1, 2, 3]), 20)
        api.save_agent(first, tmp_path / "agent")
        second.withdraw(2)
        api.restore_agent(second, tmp_path / "agent", regroup)
        return chosen(first), chosen(second)

    assert api.simulate(live, 1) == [([2], [1])]


def test_files_whose_added_items_differ_cannot_regroup(tmp_path):
    def build(network):
        return api.DualAveraging(network, api.Knapsack([1, 2], 3))

    def save(rank):
        (agent := build(api.Network("line"))).add_items(1, costs=1 + rank)
        api.save_agent(agent, tmp_path / str(rank))

    for rank in range(2):
        api.simulate(partial(save, rank), 1)
    with pytest.raises(InputError, match="rank 1: its saved items have other costs"):
        api.simulate(partial(start, tmp_path, build), 2)


def test_a_restored_agent_keeps_the_start_of_its_problem(tmp_path):
    def live():
        started = Started(api.Cardinality(3, 1), np.array([0.9, 0, 0]))
        first, second = (
            api.DualAveraging(api.Network("line"), started, goal="minimize") for _ in range(2)
        )
        api.save_agent(first, tmp_path / "agent")
        api.restore_agent(second, tmp_path / "agent")
        for agent in (first, second):
            serve(agent, Distance([0.2, 0.3, 0]), 5)
        assert np.array_equal(first.decision, second.decision)

    api.simulate(live, 1)
