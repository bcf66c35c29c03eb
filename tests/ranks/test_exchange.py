"""Network.exchange and Network.total. tests/network runs the same checks on simulated agents."""

import numpy as np
import pytest

from monode_mpi import Network

from network.checks import GRAPHS, check_exchange, check_total

pytestmark = pytest.mark.mpi


@pytest.mark.parametrize("graph", GRAPHS)
@pytest.mark.parametrize("failure", [0, 0.4])
def test_exchange_and_total(comm, graph, failure):
    check_exchange(graph, failure, seed=1, comm=comm)
    check_total(graph, failure, seed=1, comm=comm)


@pytest.mark.parametrize("is_asynchronous", [False, True])
def test_a_long_array_goes_in_pieces(comm, monkeypatch, is_asynchronous):
    monkeypatch.setattr("monode_mpi.mpi.transport.PIECE_BYTES", 2**16)
    with Network("line", comm, asynchronous=is_asynchronous) as network:
        heard = {}
        network.on_late_arrival = heard.__setitem__
        own = np.arange(50_000.0) + network.rank
        heard |= network.exchange(dict.fromkeys(network.neighbours, own))
        network.settle()
        assert sorted(heard) == list(network.neighbours)
        assert all(np.array_equal(heard[j], np.arange(50_000.0) + j) for j in heard)
