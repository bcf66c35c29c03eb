"""Kills a random rank at a random moment of learning, many times. It needs Open MPI 5.

PYTHONPATH=tests python -m system.lose_agents [KILLS]
"""

import random
import sys
import tempfile
import time
from collections import Counter
from pathlib import Path

from monode_mpi import load_result

from harness import run, start_run

RANKS = 5
FLAGS = ["--graph", "line", "--dimension", 200, "--cardinality", 5, "--horizon", 500]
FLAGS += ["--straggler", 2, "--straggler-delay", 0.002, "--offline-steps", 2]
DUAL = ["--algorithm", "dual-averaging"]
LEARNERS = {
    "monode": [],
    "dual-averaging": DUAL,
    "hardest": [*DUAL, "--asynchronous", "--compress", 50, "--link-failure", 0.2],
}


def mean_reward(summary):
    rewards = [reward for reward in summary["average_objective"] if reward is not None]
    return sum(rewards) / len(rewards)


def kill_one(folder, algorithm, victim, delay):
    """The summary, or what went wrong."""
    flags = [*FLAGS, *LEARNERS[algorithm], "--out", folder, "--on-failure", "continue"]
    job = start_run(RANKS, *flags, "--checkpoint-every", 0.2, tolerant=True)
    job.wait_until(lambda: any(folder.glob("checkpoints/*.npz")))
    process = job.rank_process(victim)
    time.sleep(delay)
    process.kill()
    try:
        job.finish(limit=40)
    except AssertionError as error:
        return f"hung: {error}"
    return (
        load_result(folder).summary if (folder / "summary.json").exists() else f"died: {job.stderr}"
    )


def main(scratch, kills):
    rng, outcomes, changes = random.Random(0), Counter(), []
    algorithms = list(LEARNERS)
    whole = {
        name: run(RANKS, scratch / name, *FLAGS, *LEARNERS[name]).summary for name in algorithms
    }
    for trial in range(kills):
        algorithm, victim = algorithms[trial % len(algorithms)], rng.randrange(RANKS)
        found = kill_one(scratch / str(trial), algorithm, victim, rng.uniform(0, 0.6))
        if isinstance(found, str):
            print(f"{algorithm}, rank {victim}: {found[:1500]}", flush=True)
            outcomes[found[:4]] += 1
            continue
        outcomes[
            "finished" if [a["rank"] for a in found["lost_agents"]] == [victim] else "missed"
        ] += 1
        changes.append(mean_reward(found) / mean_reward(whole[algorithm]) - 1)
    print(dict(outcomes), f"reward changed by {min(changes):+.2%} to {max(changes):+.2%}")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        main(Path(folder), int(sys.argv[1]) if sys.argv[1:] else 100)
