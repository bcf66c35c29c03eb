"""Run with the package of 72073e6, this wrote 72073e6/agents and 72073e6/runs."""

import shutil
import sys
from functools import partial
from pathlib import Path
from unittest.mock import patch

import numpy as np

import monode_mpi as api

from released.agents import HORIZON, SAVED_AFTER, play_until

KINDS = {
    "dual": api.DualAveraging,
    "loss": partial(api.DualAveraging, goal="minimize", forgetting=0.1),
    "compressed": partial(api.DualAveraging, compress=3, forgetting=0.1),
    "set-bandit": api.SetBandit,
}
SHARED = {"graph": "line", "horizon": 24, "link_failure": 0.2, "quiet": True}
SETS = {"dimension": 12, "cardinality": 3, **SHARED}
RUNS = {
    "dual": {"algorithm": "dual-averaging", **SETS},
    "compressed": {"algorithm": "dual-averaging", "compress": 6, **SETS},
    "classify": {"problem": "classify", "dimension": 3, **SHARED},
}


def new_agent(kind):
    return KINDS[kind](api.Network("line", link_failure=0.2), api.Cardinality(5, 2), HORIZON)


def write_agents(folder, kind):
    agent = new_agent(kind)
    stem = folder / f"{kind}-{agent.network.rank}"
    play_until(agent, SAVED_AFTER)
    api.save_agent(agent, f"{stem}.npz")
    play_until(agent, HORIZON)
    np.save(f"{stem}-last.npy", agent.decision)


def write_run(folder, settings):
    """The folder as it was after step 10, with the decisions that the run went on to."""
    from monode_mpi.runtime.checkpoints import Checkpoints

    save = Checkpoints.save

    def save_and_copy(self, step, state):
        if step == 10:
            save(self, step, state)
            shutil.copytree("run", folder, dirs_exist_ok=True, ignore=lambda *_: [".lock"])

    with patch.object(Checkpoints, "save", save_and_copy):
        result = api.solve(3, out="run", overwrite=True, checkpoint_every=0, **settings)
    np.save(folder.with_suffix(".npy"), result.decisions)


if __name__ == "__main__":
    for kind in KINDS:
        api.simulate(partial(write_agents, Path(sys.argv[1], "agents"), kind), 3)
    for name, settings in RUNS.items():
        write_run(Path(sys.argv[1], "runs", name), settings)
