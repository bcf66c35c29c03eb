"""What the benchmark drivers share. A driver starts MPI jobs, so it never imports MPI itself."""

import compileall
import json
import os
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

import monode_mpi
from monode_mpi.mpi.launcher import find_program
from monode_mpi.reporting.result import Result, load_result

HERE = Path(__file__).parent
DATA = Path(os.environ.get("MONODE_TEST_DATA", HERE.parent.parent / "shared" / "data"))


def launch(
    ranks: int, *arguments: object, env: Mapping[str, str] | None = None
) -> tuple[float, str]:
    """The wall time and the output of one job. With 0 ranks, it has no launcher."""
    compileall.compile_dir(Path(monode_mpi.__file__).parent, quiet=1)  # As an install does.
    launcher = [find_program("mpirun") or "mpirun", "-n", ranks] if ranks else []
    command = [*launcher, sys.executable, *arguments]
    environment = {**os.environ, "OMP_NUM_THREADS": "1", **(env or {})}
    started = time.perf_counter()
    job = subprocess.run(list(map(str, command)), env=environment, capture_output=True, text=True)
    if job.returncode:
        sys.exit(job.stderr[-2000:])
    return time.perf_counter() - started, job.stdout


def run(ranks: int, *flags: object) -> tuple[float, Result]:
    with tempfile.TemporaryDirectory() as folder:
        seconds, _ = launch(ranks, "-m", "monode_mpi.run", "--out", folder, *flags)
        return seconds, load_result(folder)


def contest(
    ranks: int,
    cases: Sequence[Mapping[str, object]],
    contenders: Sequence[str],
    repeats: int,
    env: Mapping[str, str] | None = None,
) -> list[dict[str, Any]]:
    """Times the contenders in turn within one job; see contenders.py."""
    order = json.dumps({"cases": cases, "contenders": contenders, "repeats": repeats})
    output = launch(ranks, HERE / "contenders.py", order, env=env)[1]
    return [json.loads(line) for line in output.splitlines() if line.startswith("{")]


def spread(samples: Iterable[float]) -> str:
    """The median, with the lowest and the highest."""
    ordered = sorted(samples)
    return f"{statistics.median(ordered):.3g} ({ordered[0]:.3g} to {ordered[-1]:.3g})"


def ratios(numerators: Iterable[float], denominators: Iterable[float]) -> list[float]:
    return [above / below for above, below in zip(numerators, denominators, strict=True)]
