"""The relay on every hard network at once. tests/ranks holds whole learners to a dense version."""

import signal
from collections import defaultdict, deque

import networkx as nx
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import monode_mpi as api
from monode_mpi.algorithms.consensus.compressors import compressor_of
from monode_mpi.algorithms.consensus.relay import Relay
from monode_mpi.algorithms.consensus.running_sums import NOWHERE, Layout

from harness import start_run
from helpers import Distance, draws, facility, play

AGENTS, D, STEPS = 6, 8, 14
hard_networks = st.fixed_dictionaries(
    {
        "link_failure": st.sampled_from([0, 0.3]),
        "precision": st.sampled_from(["float64", "float32"]),
        "asynchronous": st.booleans(),
        "seed": st.integers(0, 999),
    }
)


def thin_graph(seed):
    extra = nx.gnp_random_graph(AGENTS, 0.15, seed)
    return nx.compose(nx.random_labeled_tree(AGENTS, seed=seed), extra)


def dawdle(network, rng):
    """Lets the other simulated agents get ahead."""
    for _ in range(rng.integers(3) * (network.rank % 2) * network.is_asynchronous):
        network.team.transport.post.pass_turn()


class Replay:
    """All agents as dense arrays. It is told who reached whom, and works out all values itself.

    A message waits on its link until it is read, and each is summed afresh from its parts.
    """

    def __init__(self, kept, entries, is_sparse, precision):
        self.kept, self.entries, self.is_sparse, self.precision = (
            kept,
            entries,
            is_sparse,
            precision,
        )
        self.sums, self.steps = np.zeros((AGENTS, D + 1)), np.zeros(AGENTS)
        # By sender and receiver.
        self.heard, self.told = np.zeros((2, AGENTS, AGENTS, D + 3))
        self.under_way = defaultdict(deque)

    def total(self, i, without=None):
        age = self.steps[i] + 4
        others = sum(self.heard[k, i] for k in range(AGENTS) if k != without)
        return np.append(self.sums[i] / age, [age, 1]) + others

    def step(self, i, terms):
        self.sums[i] = self.kept * (self.sums[i] + terms)
        self.steps[i] = self.kept * (self.steps[i] + 1)

    def keep_only(self, i, peers):
        for gone in set(range(AGENTS)) - set(peers):
            self.heard[gone, i] = self.told[i, gone] = 0

    def send(self, i, j, graph_number):
        due, chosen = self.total(i, without=j), np.arange(D + 3)
        rounded = due.astype(self.precision).astype(float)
        if self.entries:
            urgency = np.abs(due - self.told[i, j])
            if self.is_sparse:
                urgency *= np.maximum(self.total(i), self.told[i, j] + self.heard[j, i])
            chosen = np.append(urgency[:D].argsort()[-self.entries :], chosen[D:])
            rounded[D:] = due[D:]
        self.told[i, j, chosen] = rounded[chosen]
        self.under_way[i, j, graph_number].append((chosen, rounded[chosen]))

    def receive(self, j, i, graph_number):
        chosen, values = self.under_way[j, i, graph_number].popleft()
        self.heard[j, i, chosen] = values

    def view(self, i):
        *sums, ages, count = self.total(i)
        return np.array(sums) / count * ages / count


@settings(max_examples=draws(150))
@given(
    hard_networks,
    st.sampled_from([1, 0.9]),
    st.sampled_from([(None, False), (3, False), (4, True)]),
    st.sampled_from([None, *range(AGENTS)]),
)
def test_any_combination_matches_a_dense_version_with_explicit_delays(
    options, kept, compress, lost
):
    replay, errors = Replay(kept, *compress, options["precision"]), []

    class Reporting(api.Network):
        def exchange_rows(self, outgoing, incoming):
            replay.step(self.rank, self.terms)
            replay.keep_only(self.rank, self.tree_neighbours)
            assert set(outgoing.rows) <= set(self.tree_neighbours)
            graph_number = len(self.lost_agents)
            for j in outgoing.rows.keys() & self.reachable():
                replay.send(self.rank, j, graph_number)
            arrived = super().exchange_rows(outgoing, incoming)
            replay.keep_only(self.rank, self.tree_neighbours)
            for j in arrived:
                replay.receive(j, self.rank, graph_number)
            return arrived

    def main():
        network = Reporting(thin_graph(options["seed"]), on_failure="continue", **options)
        sums = Relay(network, Layout(D, kept, kept, compressor_of(compress[0]), compress[1]))
        rng = np.random.default_rng([options["seed"], network.rank])
        for step in range(STEPS):
            if (network.rank, step) == (lost, 5):
                network.leave()
            dawdle(network, rng)
            network.terms = np.zeros(D + 1)
            for _ in range(rng.integers(step == 0, 3)):  # Feedback comes late, and then in bursts.
                terms = rng.uniform(0.1, 1, D + 1)
                sums.add(-terms[:D], terms[D])
                network.terms += terms
            _, z, number = sums.mix(NOWHERE, is_step=True)
            errors.append(np.abs(np.append(z, number) - replay.view(network.rank)).max())
        network.on_late_arrival = network.on_idle = lambda *_: None
        network.close()

    api.simulate(main, AGENTS)
    assert len(errors) >= (AGENTS - 1) * STEPS
    assert max(errors) < (1e-10 if options["precision"] == "float64" else 1e-5)


@given(hard_networks, st.sampled_from([None, 5]), st.sampled_from([None, *range(AGENTS)]))
def test_once_news_stops_every_survivor_counts_each_survivor_once(options, entries, lost):
    terms = np.random.default_rng(options["seed"]).normal(size=(AGENTS, D))

    def main():
        network = api.Network(thin_graph(options["seed"]), on_failure="continue", **options)
        sums = Relay(network, Layout(D, 1, 1, compressor_of(entries)))
        sums.add(-terms[network.rank], 0.0)
        rng = np.random.default_rng(network.rank)
        for step in range(STEPS):
            if (network.rank, step) == (lost, 5):
                network.leave()
            dawdle(network, rng)
            sums.mix(NOWHERE, is_step=True)
        network.surviving(network.team.barrier)
        sums.synchronize()
        return [sums.mix(NOWHERE, is_step=False) for _ in range(60)][-1].values

    living = [rank for rank in range(AGENTS) if rank != lost]
    views = api.simulate(main, AGENTS)
    for rank in living:
        np.testing.assert_allclose(views[rank], terms[living].mean(axis=0), atol=1e-6)


@settings(max_examples=draws(16))
@given(
    hard_networks,
    st.sampled_from([api.DualAveraging, api.SetBandit]),
    st.sampled_from([None, 6]),
    st.sampled_from([None, *range(AGENTS)]),
)
def test_learners_find_the_common_favourite_on_any_hard_network(options, kind, compress, lost):
    """Each site likes an item of its own best, but item 0 is the best for all together."""

    def main():
        network = api.Network(thin_graph(options["seed"]), on_failure="continue", **options)
        agent = kind(network, api.Cardinality(12, 1), compress=compress, forgetting=0.005)
        ratings, waiting = np.zeros((1, 12)), deque()
        ratings[0, [0, 1 + network.rank]] = 3, 5
        rng, function = np.random.default_rng(network.rank), facility(ratings)
        for step in range(200):
            if (network.rank, step) == (lost, 40):
                network.leave()
            dawdle(network, rng)
            waiting.append(agent.serve())
            if len(waiting) > 3:
                agent.feedback(waiting.popleft(), function)
        agent.finish()
        network.close()
        return agent.decision[0]

    weights = [weight for weight in api.simulate(main, AGENTS) if weight is not None]
    assert len(weights) == AGENTS - (lost is not None) and min(weights) > 0.8


def test_an_agent_that_is_done_still_passes_news_on():
    """The middle one takes no step, and the ends must still find their common minimum."""

    def main():
        network = api.Network("line", asynchronous=True)
        agent = api.DualAveraging(network, api.Box(1, -4, 4), goal="minimize")
        if network.rank != 1:
            play(agent, [Distance([network.rank])] * 300)
        before_finishing = agent.decision[0]
        agent.finish()
        return before_finishing

    np.testing.assert_allclose(api.simulate(main, 3)[::2], 1, atol=0.15)


@pytest.mark.parametrize("compress", [None, 60])
def test_on_a_skewed_line_the_relay_learns_what_gossip_cannot(real_data, compress):
    def last_decision(mixing):
        summary = api.solve(
            12, data=real_data / "tastes", graph="line", split="skewed", horizon=60, mixing=mixing,
            algorithm="dual-averaging", compress=compress, offline_steps=1, finish="none",
        ).summary  # fmt: skip
        return min(summary["final_objective"]) / summary["greedy_objective"]

    assert last_decision(None) > 0.96 > 0.7 > last_decision("gossip")


def test_an_agent_goes_on_as_it_was_saved_unless_told_otherwise(tmp_path):
    def main(mixing):
        network, path = api.Network("line"), tmp_path / "agent.npz"
        api.save_agent(api.SetBandit(network, api.Cardinality(4, 1), mixing="gossip"), path)
        api.restore_agent(
            agent := api.SetBandit(network, api.Cardinality(4, 1), mixing=mixing), path
        )
        return agent.mixing

    assert api.simulate(lambda: main(None), 1) == ["gossip"]
    with pytest.raises(api.InputError, match="saved with --mixing gossip"):
        api.simulate(lambda: main("relay"), 1)


@pytest.mark.parametrize("mixing", ["relay", "gossip"])
@pytest.mark.parametrize("ranks", [None, pytest.param(4, marks=pytest.mark.launches)])
def test_an_asynchronous_run_stops_at_a_checkpoint_and_resumes(tmp_path, ranks, mixing):
    flags = ["--algorithm=dual-averaging", "--asynchronous", "--mixing", mixing, "--out", tmp_path]
    flags += ["--agents=4", "--graph=line", "--dimension=60", "--cardinality=3", "--horizon=120"]
    flags += ["--finish=none", "--offline-steps=1"]
    slowly = ["--straggler=1", "--straggler-delay=0.05", "--checkpoint-every=0.2"]
    job = start_run(ranks, *flags, *slowly)
    job.wait_until(lambda: any(tmp_path.glob("checkpoints/rank-1-step-[1-9]?.npz")))
    job.process.send_signal(signal.SIGUSR1)
    assert job.finish().status == 75
    assert "resuming after step" in start_run(ranks, *flags, "--resume").succeed().stderr
    result = api.load_result(tmp_path)
    assert result.summary["gradient_evaluations"] == [120] * 4
    assert np.isfinite(result.steps["objective"]).all()
    assert min(result.summary["final_objective"]) > 0.97 * result.summary["greedy_objective"]


def test_a_compressed_agent_that_gossiped_is_not_restored_as_an_asynchronous_one(tmp_path):
    def restore():
        budget, path = api.Cardinality(4, 1), tmp_path / "agent"
        saved = api.DualAveraging(api.Network("line"), budget, compress=3, mixing="gossip")
        api.save_agent(saved, path)
        network = api.Network("line", asynchronous=True)
        api.restore_agent(api.DualAveraging(network, budget, compress=3), path)

    with pytest.raises(api.InputError, match="--compress cannot work with asynchronous"):
        api.simulate(restore, 1)
