"""DGD and gradient tracking, and the examples on `Network.exchange`, against linear algebra."""

import re

import networkx as nx
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import monode_mpi as api
from monode_mpi.reporting.of_sweep import report_sweep
from monode_mpi.runtime.registry import find_algorithm
from monode_mpi.testing import check_agent

from harness import ROOT, Job
from helpers import Distance, Scaled, draws, play

FULL = {"problem": "least-squares", "batch_size": "all", "set": "none", "quiet": True}
ADMM, TOP_K = f"{ROOT}/examples/admm.py:ADMM", f"{ROOT}/examples/top_k.py:TopK"
pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


@pytest.mark.parametrize("kind", [api.DGD, api.GradientTracking])
def test_the_points_are_those_of_the_matrix_recursion(kind):
    targets, factors = np.random.default_rng(0).normal(size=(4, 3)), np.c_[[1, 2, 0.5, 3]]

    def learn():
        agent = kind(network := api.Network("line"), api.Unconstrained(3))
        own = Scaled(Distance(targets[network.rank]), factors[network.rank, 0])
        return play(agent, [own] * 12), agent.step_size

    played, steps = zip(*api.simulate(learn, 4), strict=True)
    assert steps == pytest.approx([0.5 / 3] * 4, rel=1e-3)
    mixing = np.eye(4) - nx.laplacian_matrix(nx.path_graph(4)).toarray() / 3
    x = np.zeros((4, 3))
    y = gradient = factors * (x - targets)
    for points in np.swapaxes(played, 0, 1):
        np.testing.assert_allclose(points, x, atol=1e-12)
        x = mixing @ (x - steps[0] * y)
        last, gradient = gradient, factors * (x - targets)
        y = gradient if kind is api.DGD else mixing @ y + gradient - last


def sites_of(seed, unit=1.0):
    """Unequal in size, in their features and in the rule behind their labels."""
    rng, sites = np.random.default_rng(seed), []
    for rows in (90, 4, 30, 55, 12, 60):
        x = unit * rng.normal(rng.normal(0, 0.4, 4), rng.uniform(0.7, 1.5), (rows, 4))
        sites.append(np.c_[x, x @ rng.normal(1, 1, 4) + unit * rng.normal(size=rows)])
    pooled = np.vstack(sites)
    return sites, np.linalg.lstsq(pooled[:, :-1], pooled[:, -1])[0]


@settings(max_examples=draws(3))
@given(
    st.integers(0, 10**6),
    st.sampled_from(["ring", "line", "star"]),
    st.sampled_from([1e-3, 1, 1e4]),
)
def test_untuned_tracking_reaches_the_pooled_solution_and_dgd_does_not(seed, graph, unit):
    sites, solution = sites_of(seed, unit)
    shared = {"data": sites, "graph": graph, "horizon": 1500, "evaluate": "local", **FULL}
    tracking, dgd = (
        np.abs(api.solve(algorithm=name, **shared).decisions - solution).max()
        for name in ("gradient-tracking", "dgd")
    )
    assert tracking < 1e-8 < 1e-3 < dgd < 2


@pytest.mark.parametrize(
    ("algorithm", "size", "error"),
    [(ADMM, 8 * 4, 1e-6), (TOP_K, 8 * 2, 0.5)],
    ids=["admm", "top k"],
)
def test_an_example_learns_and_its_bytes_match_a_count_by_hand(algorithm, size, error):
    sites, solution = sites_of(0)
    options = {"entries": 2, "step_size": 0.004, "mixing_rate": 0.5}
    if algorithm == ADMM:
        options = {"curvature": 10}
    result = api.solve(
        data=sites, graph="line", algorithm=algorithm, horizon=900, **FULL, **options
    )
    assert result.summary["bytes_sent"] == [900 * size * degree for degree in (1, 2, 2, 2, 2, 1)]
    assert np.abs(result.decisions - solution).max() < error < np.abs(solution).max()
    check_agent(find_algorithm(algorithm))


@pytest.mark.parametrize("algorithm", ["monode", "dual-averaging", "dobga"])
def test_an_algorithm_that_needs_a_bounded_set_says_so(algorithm):
    with pytest.raises(api.InputError, match="bounded set; with none, use --algorithm dgd"):
        api.solve(dimension=3, algorithm=algorithm, horizon=9, **FULL)


def test_the_config_of_the_classic_figure_draws_it(tmp_path):
    config = ROOT / "configs" / "linear-convergence.toml"
    smaller = ["--agents", 4, "--horizon", 150]
    Job(None, "-m", "monode_mpi.sweep", config, "--out", tmp_path, *smaller).succeed()
    page = report_sweep(tmp_path, tmp_path).read_text()
    for name in ("gap-by-rounds", "gap-by-bytes", "consensus"):
        assert (tmp_path / "figures" / f"{name}.png").exists()
    gaps = [float(gap) for gap in re.findall(r'its gap to offline">([^<]+)', page)]
    assert abs(gaps[0]) < 1e-14 and gaps[1] > 1e-9
    assert len(set(re.findall(r'average loss">([^<]+)', page))) == 4
