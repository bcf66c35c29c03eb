"""A user's own loss: its start, what may be claimed of it, and what a run warns of."""

from importlib.util import find_spec
from itertools import repeat
from typing import Literal

import numpy as np
import pytest

import monode_mpi as api
from monode_mpi.reporting.of_run import report_run

from harness import ROOT, Job
from helpers import IS_THOROUGH, Distance

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


class Wells:
    """Its gradient is 0 at the origin, and its minima are at 1 and -1."""

    def value(self, x):
        return float(((x**2 - 1) ** 2).sum())

    def gradient(self, x):
        return 4 * x * (x**2 - 1)


def wells(start, is_endless=False):
    functions = repeat(Wells()) if is_endless else [Wells()] * 300
    return lambda context: api.Problem(
        functions,
        api.L2Ball(2, 2),
        "minimize",
        300,
        start=start and np.array(start) * (-1) ** context.rank,
    )


@pytest.mark.parametrize("algorithm", ["dual-averaging", "dobga", "dgd", "gradient-tracking"])
def test_all_agents_begin_at_the_roots_start(algorithm):
    result = api.solve(2, problem=wells([0.8, -0.8]), algorithm=algorithm)
    assert result.steps["objective"][0] == pytest.approx([2 * 0.36**2] * 2)
    np.testing.assert_allclose(np.abs(result.decisions), 1, atol=0.2)
    assert not result.summary["warnings"]
    assert "optimum" not in repr(result) and "of the minimum" not in repr(result)


@pytest.mark.parametrize("evaluate", ["global", "local"])
@pytest.mark.parametrize("is_endless", [False, True])
def test_an_answer_no_better_than_the_start_is_a_warning(evaluate, is_endless):
    summary = api.solve(
        2, problem=wells(None, is_endless), algorithm="dgd", evaluate=evaluate
    ).summary
    assert "no better than not learning" in summary["warnings"][0]


def test_a_learner_that_gets_less_than_halfway_is_a_warning():
    settings = {"algorithm": "dgd", "step_size": 1e-4}
    (warning,) = api.solve(2, problem=wells([0.5, 0.5]), **settings).summary["warnings"]
    assert "less than halfway" in warning


@pytest.mark.parametrize(("start", "cause"), [([3, 0], "1 outside the set"), ([1], "has shape")])
def test_a_bad_start_is_refused(start, cause):
    with pytest.raises(api.InputError, match=cause):
        api.solve(2, problem=wells(start))


class Careless(api.Agent):
    def __init__(
        self,
        network,
        constraint,
        horizon=None,
        *,
        oracle: Literal["far", "near"] = "near",
        step_size: int = 1,
        **shared,
    ):
        super().__init__(network, constraint, horizon, **shared)
        self.x = np.full(self.dimension, step_size * {"far": 3.0, "near": 0.5}[oracle])

    def choose(self):
        return self.x

    def learn(self, function):
        pass


class Square:
    dimension = 2

    def minimize_linear(self, direction):
        return -np.sign(direction)


@pytest.mark.parametrize("evaluate", ["global", "local"])
@pytest.mark.parametrize("constraint", [api.L2Ball(2, 1), Square()], ids=["projection", "none"])
@pytest.mark.parametrize("oracle", ["far", None])
def test_a_decision_outside_its_set_is_a_warning(evaluate, constraint, oracle):
    """The algorithm's options also share their names with two of ours."""

    def problem(context):
        return api.Problem([Distance([3, 3])] * 5, constraint, "minimize")

    summary = api.solve(
        2, problem=problem, algorithm=Careless, oracle=oracle, evaluate=evaluate
    ).summary
    assert any("outside its set" in warning for warning in summary["warnings"]) == bool(oracle)
    assert (summary["config"]["oracle"], summary["config"]["step_size"]) == (oracle or "near", 1)


def test_a_report_gives_a_note_once_and_only_the_settings_that_applied(tmp_path):
    for rank in range(3):
        (tmp_path / f"{rank}.csv").write_text("a,b\n1,2\n2,3\n4,9\n")
    api.solve(problem="regress", data=f"{tmp_path}/*.csv", out=tmp_path / "out", horizon=3)
    page = report_run(tmp_path / "out", tmp_path).read_text()
    assert page.count("took the last column") == 1 and ">penalty<" in page and ">mixing<" in page
    assert not [name for name in ("cardinality", "oracle", "delta") if f">{name}<" in page]


@pytest.mark.launches
@pytest.mark.any_mpi
def test_the_pytorch_example_learns_the_digits():
    if not find_spec("torch"):
        (pytest.fail if IS_THOROUGH else pytest.skip)("it needs PyTorch")
    said = Job(None, ROOT / "examples" / "torch_network.py").succeed()
    assert float(said.stdout.split()[-1]) >= 0.96 and "Warning" not in said.stderr
