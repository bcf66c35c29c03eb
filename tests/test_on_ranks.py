import re

import pytest

from harness import ROOT, Job

SELECTIONS = {1: "not two_ranks", 2: "mpi", 5: "not (two_ranks or ten_ranks)", 10: "ten_ranks"}


@pytest.mark.launches
@pytest.mark.parametrize("ranks", [1, 2, 5, pytest.param(10, marks=pytest.mark.any_mpi)])
def test_the_multi_rank_suite(ranks):
    flags = ["--with-mpi", "-q", "-p", "no:cacheprovider", "-p", "pytest_mpi"]
    suite = ["--confcutdir", "tests/ranks", "tests/ranks", "-m", SELECTIONS[ranks]]
    no_other_plugins = {"PYTEST_DISABLE_PLUGIN_AUTOLOAD": "1"}
    job = Job(ranks, "-m", "pytest", *flags, *suite, cwd=ROOT, env=no_other_plugins).succeed()
    # pytest-mpi skips in silence, so make sure that every rank really ran every test.
    passed = re.findall(r"(\d+) passed", job.stdout)
    assert len(passed) == ranks and len(set(passed)) == 1 and "skipped" not in job.stdout
