"""Run on two ranks with the released package, this wrote bee6778/agents."""

import sys
from functools import partial
from pathlib import Path

import numpy as np

import monode_mpi as api

KINDS = {
    "monode": api.MonodeFrankWolfe,
    "ogd": partial(api.MonodeFrankWolfe, oracle="ogd", goal="minimize", forgetting=0.1),
    "bandit": api.BanditFrankWolfe,
    "dmfw": partial(api.DMFW, inner_steps=3),
    "dobga": api.DOBGA,
}
SAVED_AFTER, HORIZON = 9, 20


class Reward:
    def __init__(self, rank, step):
        self.weights = np.random.default_rng([rank, step]).random(5)

    def value(self, x):
        return 1 - np.exp(-self.weights @ x)

    def gradient(self, x):
        return self.weights * np.exp(-self.weights @ x)


def new_agent(kind):
    return KINDS[kind](api.Network("line", link_failure=0.2), api.Cardinality(5, 2), HORIZON)


def play_until(agent, last_step):
    while agent.step < last_step:
        agent.decide()
        agent.observe(Reward(agent.network.rank, agent.step))


if __name__ == "__main__":
    for kind in KINDS:
        agent = new_agent(kind)
        stem = Path(sys.argv[1], f"{kind}-{agent.network.rank}")
        play_until(agent, SAVED_AFTER)
        api.save_agent(agent, f"{stem}.npz")
        play_until(agent, HORIZON)
        np.save(f"{stem}-last.npy", agent.decision)
