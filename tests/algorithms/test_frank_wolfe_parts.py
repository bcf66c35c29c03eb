"""The relay, own oracles, other ways to mix and the measured step, beside dense versions."""

import networkx as nx
import numpy as np
import pytest

import monode_mpi as api
from monode_mpi.core.errors import StoppedError
from monode_mpi.core.own_code import find_code
from monode_mpi.mpi.team import join_team
from monode_mpi.network import neighbours
from monode_mpi.problems.functions import Sum
from monode_mpi.runtime.job import run_job
from monode_mpi.settings.declarations import Settings
from monode_mpi.testing import check_agent

import dense
from algorithms.test_dense_versions import DIAMETERS, DIMENSION, SEED, SETS, both_goals, compare
from harness import ROOT, run
from helpers import draws, make_functions, play

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
AGENTS = 5
COMPLETE = dense.Mixing(np.full((AGENTS, AGENTS), 1 / AGENTS))
RELAYED = {"mixing": "relay", "perturbation": 1}
LEADER = f"{ROOT / 'examples' / 'own_oracle.py'}:RegularizedLeader"
CHEBYSHEV = ROOT / "examples" / "chebyshev.py"
SKEWED = {"graph": "line", "split": "skewed", "dimension": 60, "cardinality": 4, "quiet": True}
any_network = pytest.mark.parametrize(
    "network",
    [{"graph": "line"}, {"graph": "star", "link_failure": 0.5}, {"graph": "directed-ring"}],
    ids=str,
)


def played_by(agent_for, functions, **network):
    def live():
        own = api.Network(seed=SEED, **network)
        return play(agent_for(own), [step[own.rank] for step in functions])

    return np.stack(api.simulate(live, AGENTS), axis=1)


def assert_alike(played, expected):
    np.testing.assert_allclose(played, expected, rtol=0, atol=1e-10)


@both_goals
@any_network
@pytest.mark.parametrize("options", [{}, {"blocks": "growing", "oracle": "ogd"}], ids=str)
def test_relayed_monode_is_the_papers_on_a_complete_graph(goal, network, options, monkeypatch):
    monkeypatch.setattr(neighbours, "PIECE_NUMBERS", 3 * DIMENSION)
    functions, given = make_functions(goal, 40, AGENTS, DIMENSION), {"seed": SEED, **options}

    def agent_for(network):
        return api.MonodeFrankWolfe(network, SETS[goal], 40, goal=goal, **RELAYED, **given)

    expected = dense.monode(
        COMPLETE, functions, SETS[goal], goal, diameter=DIAMETERS[goal], alike=True, **given
    )
    assert_alike(played_by(agent_for, functions, **network), expected)


@any_network
def test_so_is_the_relayed_bandit(network):
    functions, items = make_functions("maximize", 60, AGENTS, DIMENSION), SETS["maximize"]

    def agent_for(network):
        return api.BanditFrankWolfe(network, items, 60, mixing="relay", seed=SEED)

    expected = dense.bandit(COMPLETE, functions, items, items.inner_radius, SEED, alike=True)
    assert_alike(played_by(agent_for, functions, **network), expected)


@both_goals
def test_relayed_dmfw_learns_from_the_mean_function(goal):
    functions = make_functions(goal, 5, AGENTS, DIMENSION)
    means = [[Sum([(own, 1 / AGENTS) for own in step])] * AGENTS for step in functions]

    def agent_for(network):
        return api.DMFW(network, SETS[goal], 5, goal=goal, seed=SEED, **RELAYED)

    expected = dense.dmfw(COMPLETE, means, SETS[goal], goal, SEED, alike=True)
    assert_alike(played_by(agent_for, functions, graph="line"), expected)


def test_the_relay_sends_one_vector_a_link_and_step_and_cures_what_the_warning_names():
    gossip, relay = (
        api.solve(12, mixing=m, horizon=120, **SKEWED).summary for m in (None, "relay")
    )
    assert "--mixing relay" in " ".join(gossip["warnings"])
    assert all("popularity baseline" in warning for warning in relay["warnings"])
    assert min(relay["final_objective"]) > 1.02 * min(gossip["final_objective"])
    assert relay["gradient_evaluations"] == gossip["gradient_evaluations"]
    assert relay["vectors_sent"] == [119 * degree for degree in relay["graph"]["degrees"]]
    assert sum(relay["bytes_sent"]) < 0.55 * sum(gossip["bytes_sent"])


@pytest.mark.parametrize("seed", range(draws(3)))
def test_a_loss_on_a_skewed_line_ends_near_its_minimum(real_data, seed):
    job = {"problem": "logistic", "horizon": 1000, "graph": "line", "split": "skewed", "seed": seed}
    result = api.solve(10, data=real_data / "adult/a9a.t", mixing="relay", offline_steps=1, **job)
    assert max(result.summary["final_objective"]) < 0.44


@pytest.mark.parametrize("lost", [0, 2])
def test_after_a_loss_the_means_are_those_of_the_survivors(lost):
    functions, items = make_functions("maximize", 40, AGENTS, DIMENSION), SETS["maximize"]

    def live():
        network = api.Network("line", on_failure="continue")
        agent = api.MonodeFrankWolfe(network, items, 40, mixing="relay", seed=SEED)
        own = [step[network.rank] for step in functions]
        if network.rank == lost:  # Within the first block, so that none of its gradients counts.
            play(agent, own[:4])
            network.leave()
        return play(agent, own)

    played = [own for own in api.simulate(live, AGENTS) if own is not None]
    others = [step[:lost] + step[lost + 1 :] for step in functions]
    mixing = dense.Mixing(np.full((4, 4), 1 / 4))
    expected = dense.monode(mixing, others, items, "maximize", SEED, alike=True)
    assert_alike(np.stack(played, axis=1), expected)


@pytest.mark.parametrize("more", [{}, {"on_failure": "continue", "drop_agent": "1:12"}], ids=len)
def test_a_relayed_run_resumes_to_the_same_bits(tmp_path, more):
    job = {name: SKEWED[name] for name in SKEWED.keys() - {"quiet"}} | {"horizon": 90, **more}
    settings, asked = Settings(out=str(tmp_path), extra={"mixing": "relay"}, **job), []

    def is_asked_to_stop():
        asked.append(1)
        return len(asked) > 8

    with pytest.raises(StoppedError):
        api.simulate(lambda: run_job(settings, join_team(), is_asked_to_stop, True), 4)
    resumed = api.solve(4, out=tmp_path, resume=True, mixing="relay", **job)
    np.testing.assert_array_equal(resumed.decisions, api.solve(4, mixing="relay", **job).decisions)


@pytest.mark.launches
@pytest.mark.any_mpi
def test_real_ranks_relay_the_same_bits(tmp_path):
    job = {"graph": "line", "mixing": "relay", "horizon": 40, "dimension": 30_000}
    real = run(
        3, tmp_path, *(f"--{name}={value}" for name, value in job.items()), "--evaluate=local"
    )
    assert np.array_equal(real.decisions, api.solve(3, evaluate="local", **job).decisions)


@pytest.mark.parametrize(
    ("kind", "options"),
    [
        (api.MonodeFrankWolfe, {"mixing": "relay", "blocks": "growing"}),
        (api.MonodeFrankWolfe, {"oracle": LEADER, "blocks": "growing"}),
        (api.MonodeFrankWolfe, {"monotone": False, "goal": "maximize"}),
        (api.BanditFrankWolfe, {"mixing": "relay", "monotone": False}),
        (api.DMFW, {"mixing": "relay", "oracle": LEADER, "inner_steps": 3}),
        (find_code("algorithm", f"{CHEBYSHEV}:ChebyshevMonode", {}, ""), {}),
        (api.DOCG, {"block_size": 2}),
    ],
)
def test_they_pass_the_check_of_agents(kind, options):
    check_agent(kind, **options)


class OwnDescent(api.Oracle):
    saved = ("v", "squares")

    def __init__(self, constraint, rng):
        super().__init__(constraint, rng)
        self.v, self.squares = constraint.some_point(), 0.0

    def propose(self):
        return self.v

    def update(self, cost):
        self.squares += cost @ cost
        step = self.constraint.diameter() / np.sqrt(2 * self.squares or 1)
        self.v = self.constraint.project(self.v - step * cost)


class Restless(api.Oracle):
    def propose(self):
        return self.constraint.minimize_linear(self.rng.normal(size=self.constraint.dimension))

    def update(self, cost):
        pass


@pytest.mark.parametrize("blocks", ["fixed", "growing"])
def test_an_own_oracle_can_do_what_a_built_in_one_does(blocks):
    ours, own = (api.solve(3, oracle=o, blocks=blocks, **SKEWED) for o in ("ogd", OwnDescent))
    assert_alike(own.decisions, ours.decisions)
    assert own.summary["config"]["oracle"] == "OwnDescent"


def test_a_random_oracle_resumes_and_with_the_relay_draws_alike_everywhere():
    check_agent(api.MonodeFrankWolfe, oracle=Restless, blocks="growing")
    alike, apart = (api.solve(3, oracle=Restless, mixing=m, **SKEWED) for m in ("relay", None))
    assert not np.ptp(alike.decisions, axis=0).any() and np.ptp(apart.decisions, axis=0).any()


@pytest.mark.parametrize(
    ("options", "phrase"),
    [
        ({"oracle": "ftlp"}, "one of ftpl, ogd, file.py:Class.*did you mean"),
        ({"oracle": "json:JSONDecoder"}, "not a subclass of monode_mpi.Oracle"),
        ({"oracle": api.Oracle}, "must define propose and update"),
        ({"oracle": Restless, "forgetting": 0.1}, "--forgetting is for the built-in"),
        ({"mixing": "relay", "link_failure": 1}, "needs a link that is up"),
        ({"mixing": "relay", "asynchronous": True}, "cannot work with asynchronous"),
    ],
)
def test_misuse_is_named(options, phrase):
    with pytest.raises(api.InputError, match=phrase):
        api.solve(2, **SKEWED, **options)


@pytest.mark.parametrize("rounds", [2, 3])
def test_gossip_rounds_mix_by_a_power_of_w(rounds):
    weights = np.linalg.matrix_power(dense.metropolis(nx.path_graph(AGENTS)), rounds)
    functions, ball = make_functions("minimize", 20, AGENTS, DIMENSION), SETS["minimize"]
    for kind, expected in {
        api.MonodeFrankWolfe: dense.monode(dense.Mixing(weights), functions, ball, "minimize"),
        api.DOBGA: dense.dobga(dense.Mixing(weights), functions, ball, "minimize", 3.0),
        api.DOCG: dense.docg(dense.Mixing(weights), functions, ball, 3.0),
    }.items():

        def agent_for(network, kind=kind):
            return kind(network, ball, 20, goal="minimize")

        assert_alike(played_by(agent_for, functions, graph="line", gossip_rounds=rounds), expected)


@pytest.mark.parametrize("more", [{}, {"compress": 20}, {"asynchronous": True}], ids=str)
def test_they_bring_gossiping_sums_closer_and_get_a_note_where_nothing_gossips(more):
    job = SKEWED | {"algorithm": "dual-averaging", "horizon": 30, "finish": "none", **more}
    one, five = (api.solve(8, mixing="gossip", gossip_rounds=r, **job) for r in (1, 5))
    assert five.steps["disagreement"].mean() < 0.8 * one.steps["disagreement"].mean()
    assert "--gossip-rounds" not in " ".join(five.summary["notes"])
    assert "--gossip-rounds has no" in " ".join(
        api.solve(2, gossip_rounds=2, **job).summary["notes"]
    )


def second_modulus(graph):
    return np.sort(np.abs(np.linalg.eigvalsh(dense.metropolis(graph))))[-2]


def test_the_network_tells_its_second_eigenvalue_also_after_a_repair():
    def live():
        network = api.Network("line", on_failure="continue")
        before = network.second_eigenvalue
        if network.rank == 2:
            network.leave()
        network.total([1])
        return before, network.second_eigenvalue

    expected = [second_modulus(nx.path_graph(agents)) for agents in (6, 5)]
    assert list(filter(None, api.simulate(live, 6))) == [pytest.approx(expected)] * 5


def test_the_example_applies_the_chebyshev_polynomial_of_w():
    gossip = find_code("function", f"{CHEBYSHEV}:chebyshev_gossip", {}, "")

    def live():
        network = api.Network("line")
        gossip(network, own := np.eye(8)[network.rank].copy(), rounds=6)
        return own

    spectrum, axes = np.linalg.eigh(dense.metropolis(nx.path_graph(8)))
    polynomial, modulus = np.polynomial.Chebyshev.basis(6), second_modulus(nx.path_graph(8))
    expected = axes * (polynomial(spectrum / modulus) / polynomial(1 / modulus)) @ axes.T
    assert_alike(api.simulate(live, 8), expected)


@pytest.mark.parametrize("blocks", ["fixed", "growing"])
def test_the_measured_step_matches_its_dense_version(blocks):
    options, items = {"seed": SEED, "monotone": False, "blocks": blocks}, SETS["maximize"]
    compare(
        AGENTS,
        lambda network: api.MonodeFrankWolfe(network, items, 40, **options),
        lambda mixing, functions: dense.monode(mixing, functions, items, "maximize", **options),
        "maximize",
        40,
    )


@pytest.mark.parametrize("block", [None, 1, 4])
def test_docg_matches_its_dense_version(block):
    compare(
        AGENTS,
        lambda network: api.DOCG(network, SETS["minimize"], block_size=block),
        lambda mixing, functions: dense.docg(mixing, functions, SETS["minimize"], 3.0, block),
        "minimize",
        30,
        failure=0.2,
    )
