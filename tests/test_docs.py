"""The examples and the docs, held to the code."""

import re
import subprocess
import sys

import pytest

import monode_mpi
from monode_mpi.settings.fields import RULES
from monode_mpi.sweeping.plan import read_plan
from monode_mpi.words import spelled

from harness import ROOT, Job, run

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
EXAMPLES = ROOT / "examples"


def snippets(language):
    return [
        code
        for page in PAGES
        for code in re.findall(rf"(?s)```{language}\n(.*?)```", page.read_text())
    ]


@pytest.mark.launches
@pytest.mark.any_mpi
@pytest.mark.parametrize("name", ["own_loss.py", "matrix_completion.py"])
def test_library_examples_learn(name):
    assert float(Job(4, EXAMPLES / name).succeed().stdout.split()[-1]) < 0.25


@pytest.mark.launches
@pytest.mark.any_mpi
def test_the_own_set_example_learns_a_rising_curve(tmp_path):
    result = run(4, tmp_path, "--problem", f"{EXAMPLES}/own_set.py:problem")
    assert (result.decisions[:, 1:] >= result.decisions[:, :-1] - 1e-12).all()
    assert max(result.summary["final_objective"]) < 1.5 * result.summary["offline_objective"]


@pytest.mark.launches
def test_the_live_service_learns_and_goes_on_from_its_saved_state(tmp_path):
    said = [Job(3, EXAMPLES / "live_service.py", tmp_path).succeed().stdout for _ in range(2)]
    assert said == [f"after {events} events: [5, 17, 29]\n" for events in (300, 600)]


def test_examples_are_short():
    assert all(len(path.read_text().splitlines()) < 60 for path in EXAMPLES.glob("*.py"))


@pytest.mark.launches
def test_python_snippets_run():
    assert [Job(2, "-c", code).succeed().stdout.count("[") for code in snippets("python")] == [2]


def test_the_sweep_snippet_is_valid(tmp_path):
    (code,) = snippets("toml")
    (tmp_path / "sweep.toml").write_text(code)
    assert len(read_plan(tmp_path / "sweep.toml", {}).cells) == 24


def test_every_flag_and_public_name_is_documented():
    command, library = ((ROOT / "docs" / name).read_text() for name in ("command.md", "library.md"))
    assert not [name for name in RULES if f"`--{spelled(name)}" not in command]
    assert not [name for name in monode_mpi.__all__ if f"`{name}" not in library]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\(([^)#]+)", page.read_text())
    assert not [target for target in targets if not (page.parent / target).exists()]


def test_importing_the_whole_api_does_not_initialize_mpi():
    code = "import sys; from monode_mpi import *; sys.exit('mpi4py.MPI' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], cwd=ROOT, timeout=60).returncode == 0
