import networkx as nx
import numpy as np
import pytest

from monode_mpi import Network

import dense
from algorithms.test_dense_versions import compare_monode

pytestmark = pytest.mark.mpi


@pytest.mark.ten_ranks
@pytest.mark.parametrize("graph", ["complete", "line", "grid", "erdos", "ring", "star"])
def test_monode_on_every_graph(comm, graph):
    compare_monode(comm, "maximize", 30, graph)


def test_monode_with_failing_links_and_growing_blocks(comm):
    compare_monode(comm, "minimize", 32, failure=0.3, blocks="growing")


def test_a_sub_communicator_is_a_network_of_its_own(comm):
    half = comm.Split(comm.rank % 2, -comm.rank)
    compare_monode(half, "maximize" if comm.rank % 2 else "minimize", 20, "ring")
    half.Free()


def test_own_weights_are_used_as_given(comm):
    weights = (np.eye(comm.size) + dense.metropolis(nx.path_graph(comm.size))) / 2
    vectors = np.random.default_rng(0).normal(size=(comm.size, 5))
    own = vectors[comm.rank].copy()
    with Network(weights if comm.rank == 0 else None, comm) as network:
        network.mix(own)
    np.testing.assert_allclose(own, weights[comm.rank] @ vectors, atol=1e-14)
