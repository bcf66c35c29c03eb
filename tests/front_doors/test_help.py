"""The help is short, complete, and true to what a run does with each flag."""

import re

import pytest

import monode_mpi
from monode_mpi.core.words import spelled
from monode_mpi.problems.listing import PROBLEMS
from monode_mpi.runtime.registry import ALGORITHMS, explained_rules
from monode_mpi.streaming.stream_settings import FLAGS as STREAM_FLAGS

from harness import Command

SCREEN = 60
JOBS = ("recommend", "summarize", "coverage", "influence", "locate", "classify", "regress")


def help_of(*words):
    return Command(*words).succeed().stdout


def flags_in(text):
    return set(re.findall(r"(?m)^  --([\w-]+)", text.partition("\nmore:")[0]))


def test_the_help_fits_a_screen_and_names_every_job_and_the_way_to_the_rest():
    text = help_of("run", "--help")
    assert len(text.splitlines()) <= SCREEN
    assert max(map(len, text.splitlines())) <= 80
    assert all(f"\n  {problem} " in text for problem in PROBLEMS)
    assert "--help-all" in text
    assert "straggler" not in text


def test_the_whole_help_has_every_flag_and_each_has_a_text():
    rules = explained_rules()
    assert flags_in(help_of("run", "--help-all")) == set(map(spelled, rules))
    assert [name for name, rule in rules.items() if len(rule.help.split(". For ")[0]) < 10] == []


@pytest.mark.parametrize("problem", PROBLEMS)
def test_a_problems_help_fits_a_screen_and_is_part_of_its_whole_help(problem):
    short, whole = (help_of("run", "--problem", problem, flag) for flag in ("-h", "--help-all"))
    assert len(short.splitlines()) <= SCREEN
    assert flags_in(short) < flags_in(whole) < set(map(spelled, explained_rules()))


@pytest.mark.parametrize(
    ("problem", "own", "foreign"),
    [
        ("locate", {"within", "candidates", "budget"}, {"label-column", "cascades", "penalty"}),
        ("classify", {"label-column", "penalty", "epsilon"}, {"cardinality", "within", "items"}),
        ("influence", {"cascades", "cardinality"}, {"similarity", "rating-column", "epsilon"}),
    ],
)
def test_a_problems_help_has_its_own_flags_and_not_those_of_others(problem, own, foreign):
    assert own <= flags_in(help_of("run", "--problem", problem, "--help"))
    assert not foreign & flags_in(help_of("run", "--problem", problem, "--help-all"))


@pytest.mark.parametrize("problem", JOBS)
def test_no_flag_that_a_run_heeds_is_missing_from_its_whole_help(problem):
    rules = explained_rules()
    summary = monode_mpi.solve(2, problem=problem, dimension=40, horizon=2, quiet=True).summary
    conditional = {name for name in rules if rules[name].when}
    heeded = set(map(spelled, conditional - set(summary["idle_settings"])))
    assert heeded <= flags_in(help_of("run", "--problem", problem, "--help-all"))


@pytest.mark.parametrize("algorithm", ALGORITHMS)
def test_an_algorithms_help_adds_only_its_own_flags(algorithm):
    usual = flags_in(help_of("run", "-h"))
    added = flags_in(help_of("run", "--algorithm", algorithm, "-h")) - usual
    assert added
    assert ("step-size" in added) == (algorithm in ("dgd", "gradient-tracking"))


def test_the_help_of_a_stream_works_alike():
    assert len(help_of("stream", "--help").splitlines()) <= SCREEN
    assert flags_in(help_of("stream", "--help-all")) == set(map(spelled, STREAM_FLAGS))
    of_regress = flags_in(help_of("stream", "--problem", "regress", "--help-all"))
    assert {"label-column", "window", "encoding"} <= of_regress
    assert "cardinality" not in of_regress


@pytest.mark.parametrize("command", ["run", "stream"])
def test_help_for_an_unknown_problem_names_the_known_ones(command):
    Command(command, "--problem", "recomend", "--help").fail_with(2, "recommend")
