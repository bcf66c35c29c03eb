"""Kills a run at random moments, resumes it each time, and compares it with an unbroken one.

PYTHONPATH=tests python -m system.kill_and_resume [KILLS]
"""

import random
import sys
import tempfile
import time
from pathlib import Path
from typing import NamedTuple

from harness import same_bytes, simulated_run, start_run


class Outcome(NamedTuple):
    kills: int
    during_a_checkpoint: int
    resumed_after: list[int]
    is_identical: bool


def kill_and_resume(folder, ranks, kills, horizon):
    flags = ["--graph", "erdos", "--dimension", 300, "--horizon", horizon, "--link-failure", 0.1]
    simulated_run(ranks, folder / "whole", *flags)
    broken, rng = folder / "broken", random.Random(0)
    flags += ["--out", broken, "--resume", "--checkpoint-every", 0.05]
    landed, torn, logs = 0, 0, ""
    for attempt in range(kills):
        earlier = set(broken.glob("checkpoints/*"))

        def is_new(pattern, earlier=earlier):
            return set(broken.glob(f"checkpoints/{pattern}")) - earlier

        job = start_run(ranks, *flags, "--straggler", 0)
        job.wait_until(lambda: is_new("*"))
        family = job.family()
        time.sleep(rng.uniform(0, 0.4))
        if attempt % 2:
            job.wait_until(lambda: is_new("*.partial"), interval=0.001)
        job.kill(family)
        landed += job.status != 0
        torn += bool(is_new("*.partial"))
        logs += job.stderr
    logs += start_run(ranks, *flags).succeed().stderr
    resumed = [
        int(line.split()[-1].replace(",", "")) for line in logs.splitlines() if "resuming" in line
    ]
    return Outcome(landed, torn, resumed, same_bytes(folder / "whole", broken))


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        count = int(sys.argv[1]) if len(sys.argv) > 1 else 20
        outcome = kill_and_resume(Path(scratch), ranks=5, kills=count, horizon=75 * count)
    print(outcome)
    sys.exit(not outcome.is_identical)
