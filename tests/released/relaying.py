"""Run with the package of bc4708d, this wrote its folders agents, runs and model."""

import json
import shutil
import sys
from functools import partial
from pathlib import Path

import numpy as np

import monode_mpi as api

from released.agents import HORIZON, SAVED_AFTER
from released.models import write_tables
from released.summing import SETS, SHARED, write_run

KINDS = {
    "relay": partial(api.DualAveraging, forgetting=0.01),
    "compressed": partial(api.DualAveraging, compress=3, forgetting=0.01),
    "compressed-gossip": partial(api.DualAveraging, compress=3, mixing="gossip"),
    "set-bandit": api.SetBandit,
}
RUNS = {
    "relay": {"algorithm": "dual-averaging", **SETS},
    "compressed": {"algorithm": "dual-averaging", "compress": 6, "forgetting": 0.02, **SETS},
    "set-bandit": {"algorithm": "set-bandit", "compress": 6, **SETS},
    "locate": {"problem": "locate", **SETS},
    "regress": {"problem": "regress", "data": "site-{rank}.csv", "label_column": "cost", **SHARED},
}


class Reward:
    def __init__(self, rank, step, size):
        self.weights = np.random.default_rng([rank, step]).random(size) + np.arange(size) / 9

    def value(self, x):
        return 1 - np.exp(-self.weights @ x)

    def gradient(self, x):
        return self.weights * np.exp(-self.weights @ x)


def new_agent(kind):
    return KINDS[kind](api.Network("line", link_failure=0.2), api.Cardinality(5, 2), HORIZON)


def play_until(agent, last_step):
    """Two items come, and one goes, shortly before the agent is saved."""
    while agent.step < last_step:
        if agent.step == SAVED_AFTER - 1:
            agent.add_items(2)
            agent.withdraw([4])
        agent.decide()
        agent.observe(Reward(agent.network.rank, agent.step, agent.dimension))


def write_agents(folder, kind):
    agent = new_agent(kind)
    stem = folder / f"{kind}-{agent.network.rank}"
    play_until(agent, SAVED_AFTER)
    api.save_agent(agent, f"{stem}.npz")
    play_until(agent, HORIZON)
    np.save(f"{stem}-last.npy", agent.decision)


if __name__ == "__main__":
    for kind in KINDS:
        api.simulate(partial(write_agents, Path(sys.argv[1], "agents"), kind), 3)
    write_tables()
    for name, settings in RUNS.items():
        write_run(Path(sys.argv[1], "runs", name), settings)
    shutil.copytree("run", Path(sys.argv[1], "model"))
    predicted = api.load_result("run").predict("all.csv")
    Path(sys.argv[1], "model.predicted").write_text(json.dumps(predicted.tolist()))
