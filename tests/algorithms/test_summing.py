"""Compressed messages, late feedback and agents that do not wait."""

import pickle
import tracemalloc
from types import SimpleNamespace

import networkx as nx
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import monode_mpi as api
from monode_mpi.algorithms.consensus.compressors import TopK
from monode_mpi.algorithms.consensus.gossip import Gossip
from monode_mpi.algorithms.consensus.running_sums import NOWHERE, Layout
from monode_mpi.testing import check_agent

import dense
from helpers import Alone, facility, random_ratings

SMALL = {"dimension": 400, "cardinality": 4, "horizon": 80, "graph": "ring", "offline_steps": 1}
SMALL["finish"] = "none"


@given(st.integers(0, 999), st.booleans(), st.sampled_from([0, 0.3]), st.sampled_from([1, 0.9]))
def test_compressed_sums_match_a_dense_version_that_looks_at_every_entry(
    seed, is_sparse, failure, kept
):
    rng = np.random.default_rng(seed)
    terms = rng.uniform(-1 + is_sparse, 1, (12, 4, 30)) * (rng.random((12, 4, 30)) < 0.2)

    def main():
        network = api.Network("line", link_failure=failure)
        sums = Gossip(network, Layout(30, kept, kept, TopK(5), is_sparse))
        for term in terms[:, network.rank]:
            sums.add(api.Sparse.of(-term), 0.0)
            sums.mix(NOWHERE, is_step=True)
        state = sums.state()
        assert network.bytes_sent == 72 * network.vectors_sent
        return state["share"][:-1] * state["scale"]

    z, mixing = np.zeros((4, 30)), dense.Mixing(dense.metropolis(nx.path_graph(4)), failure)
    for t, term in enumerate(terms):
        z = z + term
        sent = np.sign(z) * np.maximum(np.abs(z) - np.sort(np.abs(z))[:, [-5]], 0)
        z = kept * (z + mixing(t) @ sent - sent)
    shares = api.simulate(main, 4)
    np.testing.assert_allclose(shares, z, atol=1e-12)
    np.testing.assert_allclose(
        sum(shares), kept ** np.arange(12.0, 0, -1) @ terms.sum(axis=1), atol=1e-12
    )


@pytest.mark.parametrize("kind", [api.DualAveraging, api.SetBandit])
@pytest.mark.parametrize("mixing", ["relay", "gossip"])
def test_compressed_agents_pass_the_check(kind, mixing):
    check_agent(kind, compress=4, forgetting=0.1, mixing=mixing)


@pytest.mark.parametrize("more", [{}, {"precision": "float32", "link_failure": 0.2}])
def test_compression_keeps_the_reward_at_a_fraction_of_the_bytes(more):
    plain, compressed = (
        api.solve(5, algorithm="dual-averaging", compress=m, **SMALL, **more).summary
        for m in (None, 30)
    )
    assert min(compressed["average_objective"]) > 0.97 * min(plain["average_objective"])
    assert 6 * sum(compressed["bytes_sent"]) < sum(plain["bytes_sent"])


def test_a_compressed_step_takes_no_dense_vector():
    def main():
        agent = api.DualAveraging(api.Network("ring"), api.Cardinality(10**6, 3), compress=20)
        rng = np.random.default_rng(agent.network.rank)
        function = SimpleNamespace(
            sparse_gradient=lambda _: (rng.integers(10**6, size=9), np.ones(9))
        )
        agent.network.team.barrier()
        tracemalloc.start()
        for _ in range(20):
            point = agent.decide_sparse()
            agent.observe(function)
        peak = tracemalloc.get_traced_memory()[1]
        agent.network.team.barrier()
        tracemalloc.stop()
        assert np.array_equal(agent.decision.nonzero()[0], point.indices) and len(point.indices)
        return peak

    assert max(api.simulate(main, 2)) < 200_000


@pytest.mark.parametrize("kind", [api.DualAveraging, api.SetBandit])
def test_feedback_may_come_late_in_any_order_or_never(kind):
    ratings = random_ratings(np.random.default_rng(3), 40, 10) * np.linspace(0.3, 1, 10)

    def main(is_prompt):
        agent, waiting = kind(api.Network("ring"), api.Cardinality(10, 2)), []
        rng, own = np.random.default_rng(0), facility(ratings[agent.network.rank :: 4])
        for _ in range(400):
            waiting.append(pickle.loads(pickle.dumps(agent.serve())))
            if is_prompt or len(waiting) > 5:
                ticket = waiting.pop(rng.integers(len(waiting)))
                if is_prompt or rng.random() < 0.8:
                    agent.feedback(ticket, own)
        return facility(ratings).value(agent.decision)

    prompt, late = (np.mean(api.simulate(lambda p=p: main(p), 4)) for p in (True, False))
    assert late > 0.98 * prompt > 1.1 * facility(ratings).value(np.full(10, 0.2))


def test_a_ticket_takes_feedback_once_and_the_agent_keeps_none():
    agent, function = api.DualAveraging(Alone(), api.Cardinality(3, 1)), facility([[1, 2, 3]])
    sizes = [len(pickle.dumps(agent.state())) for _ in range(50) if (ticket := agent.serve())]
    agent.feedback(ticket, function)
    assert sizes[0] == sizes[-1] and agent.serve().x.tolist() == [0, 0, 1]
    with pytest.raises(RuntimeError, match="has had its feedback"):
        agent.feedback(ticket, function)


def test_an_asynchronous_run_ends_as_well_as_one_in_rounds():
    in_rounds, free = (
        api.solve(5, algorithm="dual-averaging", asynchronous=flag, **SMALL).summary
        for flag in (False, True)
    )
    assert min(free["final_objective"]) > 0.98 * min(in_rounds["final_objective"])


@pytest.mark.parametrize(
    ("settings", "phrase"),
    [
        ({"algorithm": "monode", "compress": 50}, "cannot compress"),
        ({"compress": 4}, "above the cardinality"),
        ({"algorithm": "monode", "asynchronous": True}, "cannot work with asynchronous agents"),
        ({"asynchronous": True, "compress": 50, "mixing": "gossip"}, "--compress cannot work"),
        ({"graph": "directed-ring", "mixing": "relay"}, "relay needs a fixed graph of two-way"),
        ({"mixing": "shout"}, "must be one of relay, gossip"),
        ({"asynchronous": True, "graph": "exponential"}, "fixed graph of two-way links"),
        ({"on_failure": "continue", "graph": "directed-ring"}, "fixed graph of two-way links"),
        ({"drop_agent": "1:5"}, "needs --on-failure continue"),
    ],
)
def test_what_does_not_go_together_is_refused(settings, phrase):
    with pytest.raises(api.InputError, match=phrase):
        api.solve(4, **{"algorithm": "dual-averaging", **SMALL, **settings})
