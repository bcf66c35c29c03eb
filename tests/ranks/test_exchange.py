"""Network.exchange and Network.total. tests/network runs the same checks on simulated agents."""

import pytest

from network.checks import GRAPHS, check_exchange, check_total

pytestmark = pytest.mark.mpi


@pytest.mark.parametrize("graph", GRAPHS)
@pytest.mark.parametrize("failure", [0, 0.4])
def test_exchange_and_total(comm, graph, failure):
    check_exchange(graph, failure, seed=1, comm=comm)
    check_total(graph, failure, seed=1, comm=comm)
