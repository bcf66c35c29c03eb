"""The examples and the docs, held to the code."""

import re
import runpy
import subprocess
import sys

import pytest

from harness import ENVIRONMENT, ROOT, TIME_LIMIT, Job, run

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
EXAMPLES = ROOT / "examples"
BLOCK = re.compile(r"(?ms)^```(\w*)\n(.*?)^```")


def follow(language, code, folder):
    """Does what a reader would. A block whose first line is a file's name is saved as that file."""
    if name := re.match(r"# (\w+\.\w+)\n", code):
        (folder / name[1]).write_text(code)
        return ""
    command = {"python": [sys.executable, "-c", code], "sh": ["bash", "-ec", code]}[language]
    done = subprocess.run(
        command, cwd=folder, env=ENVIRONMENT, capture_output=True, text=True, timeout=TIME_LIMIT
    )
    assert done.returncode == 0, code + done.stderr
    return done.stderr + done.stdout


def shapes(text):
    """Figures differ a little between processors, and times and folder names always do."""
    return {" ".join(re.sub(r"-?\d[\d.,e-]*", "0", line).split()) for line in text.splitlines()}


@pytest.mark.launches
@pytest.mark.any_mpi
@pytest.mark.parametrize("page", [p for p in PAGES if "```" in p.read_text()], ids=lambda p: p.stem)
def test_the_code_in_a_page_runs_and_prints_what_the_page_shows(page, tmp_path):
    for shipped in ("examples", "configs"):
        (tmp_path / shipped).symlink_to(ROOT / shipped)
    printed = ""
    for language, code in BLOCK.findall(page.read_text()):
        if language == "text":
            assert not shapes(code) - shapes(printed) - {""}, printed
        else:
            printed = follow(language, code, tmp_path)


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
def test_the_live_service_changes_its_items_and_goes_from_three_sites_to_four(tmp_path):
    said = [Job(sites, EXAMPLES / "live_service.py", tmp_path).succeed().stdout for sites in (3, 4)]
    assert said == [
        "3 sites, 400 events at the first: [17, 29, 40]\n",
        "4 sites, 800 events at the first: [17, 33, 40]\n",
    ]


def test_examples_are_short():
    assert all(len(path.read_text().splitlines()) < 60 for path in EXAMPLES.glob("*.py"))


def test_the_pages_of_flags_and_of_the_api_are_up_to_date():
    for name, page in runpy.run_path(ROOT / "docs" / "generate.py")["PAGES"].items():
        assert (ROOT / "docs" / "reference" / name).read_text() == page(), "run docs/generate.py"


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\(([^)#]+)", page.read_text())
    assert not [target for target in targets if not (page.parent / target).exists()]


def test_importing_the_whole_api_does_not_initialize_mpi():
    code = "import sys; from monode_mpi import *; sys.exit('mpi4py.MPI' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], cwd=ROOT, timeout=60).returncode == 0


def test_nothing_advises_installing_the_package_by_name():
    """It is on no index, so that name may be a stranger's."""
    texts = [*PAGES, *(ROOT / "monode_mpi").rglob("*.py")]
    assert not [path for path in texts if re.search(r"install\W+monode", path.read_text())]
