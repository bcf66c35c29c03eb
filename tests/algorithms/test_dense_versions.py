"""Every algorithm beside a version of it in dense matrices. tests/ranks has some on real ranks."""

import math

import networkx as nx
import numpy as np
import pytest

from monode_mpi import (
    DMFW,
    DOBGA,
    BanditFrankWolfe,
    Cardinality,
    L1Ball,
    MonodeFrankWolfe,
    Network,
    simulate,
)
from monode_mpi.algorithms.dual_averaging import DualAveraging
from monode_mpi.algorithms.set_bandit import SetBandit
from monode_mpi.network.topology import named_graph

import dense
from helpers import make_functions, play

DIMENSION, SEED = 14, 3
SETS = {"maximize": Cardinality(DIMENSION, 2), "minimize": L1Ball(DIMENSION, 1.5)}
DIAMETERS = {"maximize": 2.0, "minimize": 3.0}
both_mixings = pytest.mark.parametrize("sums", ["relay", "gossip"])
both_goals = pytest.mark.parametrize("goal", SETS)


def compare(
    comm, agent_for, dense_for, goal, horizon, graph="erdos", failure=0.0, error=1e-10, sums=None
):
    """`comm` is an MPI communicator, or the number of agents to simulate."""
    size = comm if isinstance(comm, int) else comm.size
    functions = make_functions(goal, horizon, size, DIMENSION)
    weights = dense.metropolis(named_graph(graph, size, 0.4, SEED))

    def live(comm=None):
        with Network(graph, comm, edge_probability=0.4, seed=SEED, link_failure=failure) as network:
            played = play(agent_for(network), [step[network.rank] for step in functions])
        return played, network.tree_neighbours

    if outcomes := simulate(live, size) if isinstance(comm, int) else comm.gather(live(comm)):
        everyone, tree = zip(*outcomes, strict=True)
        played = np.stack(everyone, axis=1)
        mixing = dense.Mixing(weights, failure, SEED)
        if sums == "relay":
            mixing = dense.Relay(mixing, nx.Graph(dict(enumerate(tree))))
        elif sums == "gossip":
            mixing = dense.Gossip(mixing)
        expected = dense_for(mixing, functions)
        np.testing.assert_allclose(played, expected, rtol=0, atol=error)
        if goal == "maximize":
            assert played.min() >= -1e-12 and played.max() <= 1 + 1e-12
        assert np.abs(played).sum(axis=2).max() <= (2 if goal == "maximize" else 1.5) + 1e-12


def compare_monode(comm, goal, horizon, graph="erdos", failure=0.0, cap=None, **options):
    compare(
        comm,
        lambda network: MonodeFrankWolfe(
            network, SETS[goal], horizon, goal=goal, seed=SEED, max_block_size=cap, **options
        ),
        lambda mixing, functions: dense.monode(
            mixing,
            functions,
            SETS[goal],
            goal,
            SEED,
            cap=cap or math.inf,
            diameter=DIAMETERS[goal],
            **options,
        ),
        goal,
        horizon,
        graph,
        failure,
    )


@pytest.fixture(params=[1, 2, 7], name="comm")
def agents(request):
    return request.param


@both_goals
@pytest.mark.parametrize(
    "options",
    [
        {},
        {"oracle": "ogd"},
        {"blocks": "growing"},
        {"blocks": "growing", "cap": 4, "oracle": "ogd"},
        {"forgetting": 0.05},
        {"forgetting": 0.05, "oracle": "ogd"},
        {"failure": 0.3},
        {"failure": 1.0},
        {"failure": 0.3, "blocks": "growing"},
    ],
    ids=str,
)
def test_monode_variants(comm, goal, options):
    compare_monode(comm, goal, 32, **options)  # 32^(3/5) is exactly 8.


@pytest.mark.parametrize(
    ("options", "failure"), [({}, 0), ({"estimator": "plain", "exploit": "shrunken"}, 0), ({}, 0.3)]
)
def test_bandit(comm, options, failure):
    constraint, radius = SETS["maximize"], 2 / math.sqrt(DIMENSION)
    compare(
        comm,
        lambda network: BanditFrankWolfe(network, constraint, 100, seed=SEED, **options),
        lambda mixing, functions: dense.bandit(
            mixing, functions, constraint, radius, SEED, **options
        ),
        "maximize",
        100,
        failure=failure,
    )


@both_goals
def test_dmfw(comm, goal):
    compare(
        comm,
        lambda network: DMFW(network, SETS[goal], 5, goal=goal, seed=SEED),
        lambda mixing, functions: dense.dmfw(mixing, functions, SETS[goal], goal, SEED),
        goal,
        5,
    )


@both_goals
@pytest.mark.parametrize("failure", [0, 0.3])
def test_dobga(comm, goal, failure):
    compare(
        comm,
        lambda network: DOBGA(network, SETS[goal], goal=goal, seed=SEED),
        lambda mixing, functions: dense.dobga(
            mixing, functions, SETS[goal], goal, DIAMETERS[goal], SEED
        ),
        goal,
        25,
        failure=failure,
    )


@pytest.mark.parametrize(
    ("goal", "options", "failure"),
    [
        ("maximize", {}, 0),
        ("maximize", {"forgetting": 0.05}, 0.3),
        ("maximize", {"boosted": True}, 0),
        ("minimize", {}, 0),
        ("minimize", {"forgetting": 0.05}, 0.3),
    ],
)
@both_mixings
def test_dual_averaging(comm, goal, options, failure, sums):
    compare(
        comm,
        lambda network: DualAveraging(
            network, SETS[goal], goal=goal, seed=SEED, mixing=sums, **options
        ),
        lambda mixing, functions: dense.dual_averaging(
            mixing, functions, SETS[goal], goal, DIAMETERS[goal], SEED, **options
        ),
        goal,
        25,
        failure=failure,
        sums=sums,
        error=1e-7,  # The first step divides by a tiny lambda.
    )


@pytest.mark.parametrize("failure", [0, 0.3])
@both_mixings
def test_set_bandit(comm, failure, sums):
    compare(
        comm,
        lambda network: SetBandit(network, SETS["maximize"], seed=SEED, mixing=sums),
        lambda mixing, functions: dense.set_bandit(mixing, functions, DIMENSION, 2, SEED),
        "maximize",
        30,
        failure=failure,
        sums=sums,
    )
