import csv
import runpy

import numpy as np
import pytest

import monode_mpi as api
from monode_mpi.reporting.of_sweep import report_sweep
from monode_mpi.runtime.registry import ALGORITHMS, find_algorithm
from monode_mpi.testing import check_agent

from harness import ROOT, Job, run, start_run

EXAMPLE = ROOT / "examples" / "own_algorithm.py"
REFERENCE = f"{EXAMPLE}:GradientDescent"
GradientDescent = runpy.run_path(EXAMPLE)["GradientDescent"]
SMALL = {"problem": "logistic", "dimension": 6, "horizon": 40}


@pytest.mark.parametrize("reference", [*ALGORITHMS, REFERENCE], ids=lambda name: name[-15:])
def test_our_algorithms_pass_the_check(reference):
    check_agent(find_algorithm(reference))


class Outside(GradientDescent):
    def choose(self):
        return self.x + 1


class Unseeded(GradientDescent):
    def choose(self):
        return self.x * np.random.default_rng().random()


class Forgetful(GradientDescent):
    scale = 1

    def choose(self):
        self.scale *= 0.9
        return self.x * self.scale


class Uncounted(GradientDescent):
    def learn(self, function):
        function.gradient(self.x)
        super().learn(function)


class Talkative(GradientDescent):
    def learn(self, function):
        for _ in range(1 + self.network.rank):
            super().learn(function)


@pytest.mark.parametrize(
    ("kind", "complaint"),
    [
        (Outside, "feasibility"),
        (Unseeded, "determinism"),
        (Forgetful, "save and restore"),
        (Uncounted, "counts: gradient_evaluations is 16"),
        (Talkative, "mix equally often"),
    ],
)
def test_the_check_finds_each_fault(kind, complaint):
    with pytest.raises(AssertionError, match=complaint):
        check_agent(kind)


@pytest.mark.launches
@pytest.mark.any_mpi
def test_keyword_arguments_are_flags_and_a_class_gives_the_same_as_its_file(tmp_path):
    flags = [f"--{name}={value}" for name, value in SMALL.items()]
    on_ranks = run(3, tmp_path, *flags, "--algorithm", REFERENCE, "--step-size", 0.3)
    as_object = api.solve(3, algorithm=GradientDescent, step_size=0.3, **SMALL)
    assert np.array_equal(on_ranks.decisions, as_object.decisions)
    assert on_ranks.summary["config"]["step_size"] == 0.3
    default = api.solve(3, algorithm=GradientDescent, **SMALL)
    assert not np.array_equal(default.decisions, as_object.decisions)
    help_text = start_run(None, "--algorithm", REFERENCE, "--help").succeed().stdout
    assert "The length of the first step" in help_text


def test_a_sweep_compares_an_own_algorithm_with_ours(tmp_path):
    (tmp_path / "mine.py").write_text(EXAMPLE.read_text())
    (tmp_path / "s.toml").write_text(
        'backend = "simulated"\nout = "out"\n'
        '[settings]\nagents = 3\nproblem = "logistic"\nhorizon = 20\n'
        '[[variant]]\nname = "mine"\nalgorithm = "mine.py:GradientDescent"\nstep-size = 0.1\n'
        '[[variant]]\nname = "ours"\nalgorithm = "dual-averaging"\nboosted = true\n'
    )
    Job(None, "-m", "monode_mpi", "sweep", tmp_path / "s.toml").succeed()
    rows = list(csv.DictReader((tmp_path / "out" / "results.csv").read_text().splitlines()))
    assert [row["backend"] for row in rows] == ["simulated"] * 2
    assert (
        api.load_result(tmp_path / "out" / rows[0]["folder"]).summary["config"]["step_size"] == 0.1
    )
    assert "mine" in report_sweep(tmp_path / "out", tmp_path).read_text()


class RewardsOnly(api.Agent):
    def __init__(self, network, constraint):
        super().__init__(network, constraint)

    choose = learn = None


@pytest.mark.parametrize(
    ("settings", "phrase"),
    [
        ({"algorithm": "dual-averging"}, "did you mean dual-averaging"),
        ({"algorithm": f"{EXAMPLE}:Descent"}, "has no 'Descent'"),
        ({"algorithm": "json:JSONDecoder"}, "not a subclass"),
        ({"algorithm": api.Agent}, "must define choose and learn"),
        ({"algorithm": RewardsOnly}, "must take the argument goal"),
        ({"algorithm": REFERENCE, "step_sise": 1}, "did you mean step-size"),
        ({"algorithm": REFERENCE, "step_size": "long"}, "step-size must be a number"),
    ],
)
def test_what_is_no_algorithm_is_refused(settings, phrase):
    with pytest.raises(api.InputError, match=phrase):
        api.solve(2, **SMALL, **settings)
