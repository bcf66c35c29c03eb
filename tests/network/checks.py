"""What every agent of a network checks, on real and on simulated ranks alike."""

import math

import numpy as np

from monode_mpi import Network

GRAPHS = ["line", "star", "erdos", "complete", "directed-ring", "exponential"]


def parcel(seed, number, sender, receiver):
    rng = np.random.default_rng([seed, number, sender, receiver])
    if rng.random() < 0.25:
        return None
    shape = [(), (0,), (3,), (2, 5), (40_000,)][rng.integers(5)]
    kind = ["f8", "f4", "i2", "?"][rng.integers(4)]
    return np.asarray(rng.uniform(0, 99, shape)).astype(kind).T


def check_exchange(graph, failure, seed, comm=None):
    """A second network, which mixes unit vectors, shows which links are up in each round."""
    options = {"link_failure": failure, "seed": seed, "edge_probability": 0.5}
    with Network(graph, comm, **options) as network, Network(graph, comm, **options) as twin:
        rank, sent = network.rank, []
        for number in range(6):
            row = np.eye(network.size)[rank]
            twin.mix(row)
            is_up = np.array(twin.team.share(row)) * (1 - np.eye(network.size)) > 0
            assert network.reachable() == is_up[:, rank].nonzero()[0].tolist()
            own = {j: parcel(seed, number, rank, j) for j in network.reachable()}
            own = {j: array for j, array in own.items() if array is not None}
            due = {j: parcel(seed, number, j, rank) for j in is_up[rank].nonzero()[0].tolist()}
            due = {j: array for j, array in due.items() if array is not None}
            arrived = network.exchange(own)
            assert arrived.keys() == due.keys()
            for j, array in arrived.items():
                np.testing.assert_array_equal(array, due[j], strict=True)
                assert array.flags.writeable
            sent += own.values()
        assert network.bytes_sent == sum(array.nbytes for array in sent)
        assert (network.vectors_sent, network.rounds) == (len(sent), 6)


def check_total(graph, failure, seed, comm=None):
    options = {"link_failure": failure, "seed": seed, "edge_probability": 0.5}
    with Network(graph, comm, precision="float32", **options) as network:
        terms = np.random.default_rng(seed).normal(size=(network.size, 7))
        own = terms[network.rank].copy()
        total = network.total(own)
        np.testing.assert_allclose(total, [math.fsum(column) for column in terms.T], atol=1e-14)
        assert len(set(network.team.share(total.tobytes()))) == 1
        assert np.array_equal(own, terms[network.rank])
        assert sum(network.team.share(network.bytes_sent)) == 2 * (network.size - 1) * own.nbytes
        assert network.total(2**53 + 1).tolist() == network.size * (2**53 + 1)
