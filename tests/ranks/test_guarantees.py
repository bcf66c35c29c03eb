import gc
import weakref
from collections import Counter
from functools import partial

import networkx as nx
import numpy as np
import pytest
from mpi4py import MPI

import monode_mpi as api
from monode_mpi import Cardinality, InputError, MonodeFrankWolfe, Network
from monode_mpi.core.randomness import Purpose, generator

from helpers import Distance, Scaled, make_functions, play

pytestmark = pytest.mark.mpi
DIMENSION = 9
SET = Cardinality(DIMENSION, 3)
AGENTS = {
    "monode": MonodeFrankWolfe,
    "growing": partial(MonodeFrankWolfe, blocks="growing"),
    "bandit": api.BanditFrankWolfe,
    "dmfw": partial(api.DMFW, inner_steps=3),
    "dobga": api.DOBGA,
    "dual-averaging": api.DualAveraging,
    "set-bandit": api.SetBandit,
}
every_agent = pytest.mark.parametrize("make_agent", AGENTS.values(), ids=AGENTS)


def own_functions(comm, horizon, seed=0):
    return [f for (f,) in make_functions("maximize", horizon, 1, DIMENSION, [seed, comm.rank])]


class Spy:
    """Logs every MPI call made through a communicator and through those derived from it."""

    def __init__(self, target, log, missing=()):
        self._target, self._log, self._missing = target, log, missing

    def __getattr__(self, name):
        attribute = getattr(self._target, name)
        if not callable(attribute):
            return attribute

        def call(*arguments, **options):
            if name in self._missing:
                raise NotImplementedError
            self._log.append((name, arguments))
            result = attribute(*arguments, **options)
            return Spy(result, self._log, self._missing) if isinstance(result, MPI.Comm) else result

        return call


def doubles_sent(log):
    return sum(sum(args[0][1][0]) for name, args in log if name == "Ineighbor_alltoallv")


@every_agent
def test_learning_uses_only_neighbour_exchanges(comm, make_agent, monkeypatch):
    log, graph = [], nx.path_graph(comm.size)
    with Network(graph, Spy(comm, log), timeout=None) as network:
        agent = make_agent(network, SET, 20)
        (links,) = [args for name, args in log if name == "Create_dist_graph_adjacent"]
        assert links == (sorted(graph[comm.rank]),) * 2
        log.clear()
        with monkeypatch.context() as patch:
            patch.setattr(MPI, "COMM_WORLD", Spy(comm, log))
            play(agent, own_functions(comm, 20))
        calls = {name for name, _ in log}
    assert calls <= {"Neighbor_alltoallv_init", "Ineighbor_alltoallv"}
    assert bool(calls) == (comm.size > 1)


@pytest.mark.parametrize(("horizon", "block"), [(32, 8), (30, 7)])
def test_one_gradient_and_two_vectors_per_step(comm, horizon, block):
    log, calls = [], Counter()

    class Counted:
        def __init__(self, step, function):
            self.step, self.function = step, function

        def gradient(self, x):
            calls[self.step] += 1
            return self.function.gradient(x)

    # Without persistent requests, as on MPI-3, each round shows in the log with its counts.
    with Network("ring", Spy(comm, log, missing=["Neighbor_alltoallv_init"])) as network:
        agent = MonodeFrankWolfe(network, SET, horizon)
        play(agent, [Counted(*pair) for pair in enumerate(own_functions(comm, horizon))])
    assert calls == dict.fromkeys(range(horizon - horizon % block), 1)
    assert agent.gradient_evaluations == len(calls)
    assert network.bytes_sent == 8 * doubles_sent(log) == 8 * DIMENSION * network.vectors_sent
    allowance = 2 * horizon + (block if horizon % block else 0)
    assert network.vectors_sent <= allowance * len(network.neighbours)


def test_the_fallback_for_mpi_3_gives_the_same_bits(comm):
    def decisions(missing):
        with Network("ring", Spy(comm, [], missing)) as network:
            return play(MonodeFrankWolfe(network, SET, 20), own_functions(comm, 20))

    assert np.array_equal(decisions([]), decisions(["Neighbor_alltoallv_init"]))


@every_agent
@pytest.mark.two_ranks
def test_decisions_do_not_depend_on_the_future(comm, make_agent):
    functions, other = own_functions(comm, 40), own_functions(comm, 40, seed=1)
    with Network("line", comm) as network:
        played = play(make_agent(network, SET, 40), functions)
        for revealed in (0, 9, 13):
            altered = play(make_agent(network, SET, 40), functions[:revealed] + other[revealed:])
            assert np.array_equal(played[: revealed + 1], altered[: revealed + 1])
            assert not np.array_equal(played, altered)


@every_agent
@pytest.mark.two_ranks
def test_a_function_is_dropped_once_observed(comm, make_agent):
    with Network("ring", comm) as network:
        agent, function = make_agent(network, SET, 20), Scaled(own_functions(comm, 1)[0], 1)
        agent.decide()
        agent.observe(function)
        reference = weakref.ref(function)
        del function
        gc.collect()
        assert reference() is None


@pytest.mark.parametrize("precision", ["float64", "float32"])
@pytest.mark.parametrize("failure", [0, 0.3])
def test_tracking_keeps_the_mean_gradient_in_every_round(comm, precision, failure):
    block, tracked, taken = 40, [], []

    class Listening(Network):
        def mix(self, vectors, step=0):
            super().mix(vectors, step)
            if vectors.ndim == 2:
                tracked.append(vectors[1].copy())

    class Recorded:
        def gradient(self, x):
            taken.append(np.random.default_rng([comm.rank, len(taken)]).random(DIMENSION))
            return taken[-1]

    with Listening("ring", comm, precision=precision, link_failure=failure) as network:
        agent = MonodeFrankWolfe(network, SET, 2 * block, block_size=block, seed=5)
        play(agent, [Recorded()] * (block + 1))
    sigma = np.argsort(generator(5, Purpose.PERMUTATION, 0).permutation(block))
    local = -np.array(taken)[sigma]
    # Single precision alone would be out by about 1e-7.
    np.testing.assert_allclose(
        comm.allreduce(np.array(tracked)), comm.allreduce(local), atol=1e-11, rtol=0
    )


def test_nothing_crosses_a_failed_link(comm):
    log, rounds = [], 200
    with Network("complete", Spy(comm, log), link_failure=0.3, seed=2) as network:
        mixed = np.array([np.eye(comm.size)[comm.rank]] * rounds)
        for row in mixed:
            network.mix(row)
    weights = np.stack(comm.allgather(mixed), axis=1)  # Mixing unit vectors reveals each round's W.
    np.testing.assert_allclose(weights.sum(axis=1), 1)
    assert np.array_equal(weights, weights.transpose(0, 2, 1))
    assert (
        network.vectors_sent == np.count_nonzero(mixed) - rounds == doubles_sent(log) // comm.size
    )
    assert network.vectors_sent == pytest.approx(0.7 * rounds * (comm.size - 1), rel=0.15)


def test_single_precision_halves_the_bytes_and_stays_close(comm):
    results = {}
    for precision in ("float64", "float32"):
        with Network("ring", comm, precision=precision) as network:
            played = play(MonodeFrankWolfe(network, SET, 30), own_functions(comm, 30))
        results[precision] = (played, network.bytes_sent)
    assert results["float64"][1] == 2 * results["float32"][1]
    np.testing.assert_allclose(results["float32"][0], results["float64"][0], atol=1e-5)


@every_agent
@pytest.mark.two_ranks
def test_a_restored_agent_goes_on_bit_for_bit(comm, make_agent, tmp_path):
    functions, path = own_functions(comm, 30), tmp_path / f"agent-{comm.rank}.npz"

    def fresh():
        return make_agent(Network("ring", comm, link_failure=0.2), SET, 30)

    first, second = fresh(), fresh()
    play(first, functions[:11])
    api.save_agent(first, path)
    api.restore_agent(second, path)
    assert np.array_equal(play(first, functions[11:]), play(second, functions[11:]))
    assert first.network.vectors_sent == second.network.vectors_sent
    first.network.close()
    second.network.close()


@pytest.mark.two_ranks
def test_agents_with_unequal_gradients_still_find_the_common_minimum(comm):
    factors = 1.0 + 9 * (np.arange(comm.size) % 2)
    targets = np.arange(comm.size) % 2
    with Network("complete", comm) as network:
        agent = api.DOBGA(network, api.Box(1, -0.5, 1.5), goal="minimize")
        play(agent, [Scaled(Distance([targets[comm.rank]]), factors[comm.rank])] * 300)
    mean = comm.allreduce(agent.decision[0]) / comm.size
    # The step is not yet small, but steps of each agent's own would settle near 0.5 for good.
    assert mean == pytest.approx(factors @ targets / factors.sum(), abs=0.1)


def test_disagreement_is_refused_on_every_rank(comm):
    is_odd_one = comm.rank == comm.size - 1
    expectation = partial(pytest.raises, InputError)
    with expectation(match="use -n 3"):
        Network(nx.path_graph(3), comm)
    if comm.size == 1:
        return
    with expectation(match="the graph is 'ring' on rank 0 but 'line'"):
        Network("line" if is_odd_one else "ring", comm)
    with expectation(match="disagree: the graph"):
        share = 0.5 if is_odd_one else 0.25
        Network(share * np.eye(comm.size) + (1 - share) / comm.size, comm)
    with Network("ring", comm) as network:
        with expectation(match="seed is 0 on rank 0 but 1"):
            MonodeFrankWolfe(network, SET, 10, seed=int(is_odd_one))
        with expectation(match="disagree: set"):
            MonodeFrankWolfe(network, Cardinality(DIMENSION, 2 + is_odd_one), 10)


@pytest.mark.parametrize("failure", [0, 0.4])
def test_packing_long_vectors_loses_nothing_and_sends_less(comm, failure, monkeypatch):
    rng, length = np.random.default_rng(comm.rank), 20_000
    fills = [(0, 0), (0.01, 0.01), (0.01, 1), (0.01, 0.5 * (comm.rank % 2)), (1, 0.01)]
    given = [rng.random((2, length)) * (rng.random((2, length)) < np.c_[list(f)]) for f in fills]

    def mixed():
        with Network("line", comm, link_failure=failure) as network:
            return [
                network.mix(copy := vectors.copy()) or copy for vectors in given
            ], network.bytes_sent

    packed, packed_bytes = mixed()
    monkeypatch.setattr("monode_mpi.network.wiring.PACKED_FROM", np.inf)
    plain, plain_bytes = mixed()
    np.testing.assert_allclose(packed, plain, rtol=1e-15)
    assert comm.allreduce(packed_bytes) <= 0.7 * comm.allreduce(plain_bytes)


@pytest.mark.parametrize("compress", [None, 3])
def test_agents_in_rounds_add_items_and_regroup(compress, tmp_path):
    def reward(size):
        return api.SetFunction(sum, size)

    with api.Network("line") as network:
        agent = api.DualAveraging(network, api.Cardinality(4, 1), compress=compress)
        for step in range(24):
            if step == 8:
                agent.add_items(2)
                agent.withdraw(5)
            agent.feedback(agent.serve(), reward(agent.dimension))
        api.save_agent(agent, tmp_path / "agent")
    with api.Network("star") as network:
        agent = api.DualAveraging(network, api.Cardinality(4, 1), compress=compress)
        api.restore_agent(agent, None if network.rank == 1 else tmp_path / "agent", regroup=True)
        assert agent.step == 24
        assert api.round_to_set(agent.serve().x, api.Cardinality(6, 1)).tolist() == [4]
