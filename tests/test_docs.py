"""The examples and the docs, held to the code."""

import io
import math
import re
import runpy
import shlex
import subprocess
import sys
import warnings
from contextlib import chdir, redirect_stdout

import pytest

from harness import ENVIRONMENT, ROOT, TIME_LIMIT, Command, Job, simulated_run
from helpers import IS_THOROUGH

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
EXAMPLES = ROOT / "examples"
BLOCK = re.compile(r"(?ms)^```(\w*)\n(.*?)^```")


# In a name, such as "lot 23" or "node7", a number has no point and so must be exact.
NUMBER = re.compile(r"-?\d[\d,]*(?:\.\d+)?(?:e[-+]?\d+)?")
# Figures differ a little between processors, and times always do.
TOLERANCE = 0.005
# A simulation prints the same figures, and starts one process in place of ten or more.
LARGE_JOB = re.compile(r"mpirun -n (?P<ranks>\d\d+) python -m monode_mpi.run (?P<flags>.*)")
SECONDS = re.compile(r"[\d.]+ s\b")


def follow(language, code, folder):
    """Does what a reader would. A block whose first line is a file's name is saved as that file."""
    if name := re.match(r"# ([\w/]+\.\w+)\n", code):
        (folder / name[1]).parent.mkdir(exist_ok=True)
        (folder / name[1]).write_text(code)
        return ""
    if language == "python":
        printed = io.StringIO()
        with chdir(folder), redirect_stdout(printed), warnings.catch_warnings(action="ignore"):
            exec(code, {"__name__": "__main__"})
        return printed.getvalue()
    return "".join(type_in(line, folder) for line in code.replace("\\\n", "").splitlines())


def type_in(line, folder):
    if (job := LARGE_JOB.match(line)) and not IS_THOROUGH:
        printed = type_in(f"monode run --agents {job['ranks']} {job['flags']}", folder)
        return printed.replace("simulated agents", "agents on MPI ranks")
    words = shlex.split(line, comments=True)
    needs_mpi = words[1:2] == ["doctor"] or (
        words[1:2] == ["run"] and not {"--agents", "--data"} & {*words}
    )
    if words[:1] == ["monode"] and not needs_mpi:
        done = Command(*words[1:], cwd=folder).succeed()
    else:
        options = {"capture_output": True, "text": True, "timeout": TIME_LIMIT}
        done = subprocess.run(["bash", "-ec", line], cwd=folder, env=ENVIRONMENT, **options)
        assert done.returncode == 0, line + done.stderr
    return done.stderr + done.stdout


def is_shown_as(printed, shown):
    """Whether two lines have the same words, the same whole numbers and nearly the same figures."""
    lines = [" ".join(SECONDS.sub("seconds", line).split()) for line in (printed, shown)]
    if NUMBER.split(lines[0]) != NUMBER.split(lines[1]):
        return False
    for ours, theirs in zip(*map(NUMBER.findall, lines), strict=True):
        tolerance = TOLERANCE if "." in ours + theirs else 0
        if not math.isclose(
            *(float(n.replace(",", "")) for n in (ours, theirs)), rel_tol=tolerance
        ):
            return False
    return True


def test_a_wrong_figure_or_item_in_a_page_would_be_noticed():
    printed = "1. lot 23, worth 4.278 in 1.5 s"
    assert is_shown_as(printed, "1.  lot 23, worth 4.279 in 0.2 s")
    assert not is_shown_as(printed, printed.replace("4.278", "4.378"))
    assert not is_shown_as(printed, printed.replace("23", "24"))


@pytest.mark.launches
@pytest.mark.any_mpi
@pytest.mark.parametrize("page", [p for p in PAGES if "```" in p.read_text()], ids=lambda p: p.stem)
def test_the_code_in_a_page_runs_and_prints_what_the_page_shows(page, tmp_path):
    for shipped in ("examples", "configs"):
        (tmp_path / shipped).symlink_to(ROOT / shipped)
    printed = ""
    for language, code in BLOCK.findall(page.read_text()):
        if language == "text":
            for shown in filter(str.strip, code.splitlines()):
                is_printed = any(is_shown_as(line, shown) for line in printed.splitlines())
                assert is_printed, f"{shown}\nis not in\n{printed}"
        else:
            printed = follow(language, code, tmp_path)


@pytest.mark.launches
@pytest.mark.any_mpi
@pytest.mark.parametrize("name", ["own_loss.py", "matrix_completion.py"])
def test_library_examples_learn(name):
    assert float(Job(2, EXAMPLES / name).succeed().stdout.split()[-1]) < 0.25


def test_the_own_set_example_learns_a_rising_curve(tmp_path):
    result = simulated_run(3, tmp_path, f"--problem={EXAMPLES}/own_set.py:problem", "--horizon=400")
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
