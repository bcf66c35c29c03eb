import time

import numpy as np
import pytest

import monode_mpi as api

from helpers import Distance, play

pytestmark = pytest.mark.mpi


@pytest.mark.parametrize("width", [3, 50_000])
def test_sums_are_conserved_whatever_number_of_steps_each_takes(comm, width):
    vector = np.full(width, float(comm.rank))
    with api.Network("ring", comm, asynchronous=True) as network:
        for _ in range(1 + 7 * comm.rank):
            vector += 1
            network.mix(vector)
    added = sum(1 + 8 * rank for rank in range(comm.size))
    np.testing.assert_allclose(comm.allreduce(vector), added, rtol=1e-12)


def test_nothing_piles_up_for_a_neighbour_that_stops_reading(comm):
    vector = np.ones(5)
    with api.Network("star", comm, asynchronous=True) as network:
        for _ in range(300 * (comm.rank > 0)):
            network.mix(vector)
        comm.Barrier()  # The hub has not read a thing, and nobody has waited for it.
        assert network.vectors_sent == (comm.rank > 0)
        network.synchronize(vector)
    assert comm.allreduce(vector[0]) == pytest.approx(comm.size)


@pytest.mark.parametrize("mixing", ["relay", "gossip"])
@pytest.mark.ten_ranks
def test_agents_at_their_own_pace_end_in_agreement(comm, mixing):
    """The target lies outside the ball. Inside it, stale news can leave any last point."""
    with api.Network("complete", comm, asynchronous=True) as network:
        agent = api.DualAveraging(network, api.L2Ball(2, 2), goal="minimize", mixing=mixing)
        time.sleep(0.05 * (comm.rank == 1))
        play(agent, [Distance([8, -6])] * (100 + 30 * comm.rank))
        agent.finish()
    everyones = np.array(comm.allgather(agent.decision))
    assert np.ptp(everyones, axis=0).max() < 1e-6 and np.abs(everyones - [1.6, -1.2]).max() < 0.05
