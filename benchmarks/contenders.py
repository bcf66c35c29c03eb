"""Runs on every rank, started by `common.contest`. Each contender gives its seconds per step."""

import json
import math
import sys
import time
from collections import defaultdict
from collections.abc import Callable
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import Any
from unittest.mock import patch

import numpy as np

from monode_mpi import Network, abort_on_error
from monode_mpi.mpi.library import world
from monode_mpi.mpi.team import Team, join_team
from monode_mpi.runtime.checkpoints import Checkpoints
from monode_mpi.runtime.loop import Run
from monode_mpi.runtime.parts import assemble, build_agent
from monode_mpi.runtime.progress import Progress
from monode_mpi.settings.declarations import Settings

BUDGET_SECONDS = 2.0


class Case:
    def __init__(self, team: Team, **settings: Any) -> None:
        self.team = team
        self.settings = Settings(**{"evaluate": "local", "checkpoint_every": 1e9, **settings})
        self.parts = assemble(self.settings, team)
        self.network, self.dimension = self.parts.network, self.parts.agent.dimension
        links = list(self.network.neighbours)
        self.comm = world().Create_dist_graph_adjacent(links, links, reorder=False)
        self.buffer = np.ones((len(links) + 1, self.dimension))
        self.horizon = settings["horizon"]
        self.floor()  # The first messages on a link are slow.

    def timed(self, action: Callable[[], object], times: int) -> float:
        """The slowest rank's seconds for each time."""
        self.comm.Barrier()
        started = time.perf_counter()
        for _ in range(times):
            action()
        return max(self.comm.allgather(time.perf_counter() - started)) / times

    def floor(self) -> float:
        """Two bare exchanges, each with its weighted sum."""
        degree, width, mixed = len(self.buffer) - 1, self.dimension, np.empty(self.dimension)
        outgoing = (self.buffer[0], ([width] * degree, [0] * degree))
        incoming = (self.buffer[1:], ([width] * degree, [width * slot for slot in range(degree)]))

        def exchange() -> None:
            self.comm.Neighbor_alltoallv(outgoing, incoming)
            np.dot(self.network.weights, self.buffer, out=mixed)

        return 2 * self.timed(exchange, 2 * self.horizon)

    def learner(self, **changes: Any) -> float:
        """`learning_seconds`, from the command's own loop."""
        team, settings = self.team, replace(self.settings, **{"algorithm": "monode", **changes})
        workload = replace(self.parts.workload, horizon=self.horizon)
        with Network(settings.graph) as network:
            agent = build_agent(settings, workload, network)
            parts = self.parts._replace(network=network, workload=workload, agent=agent)
            checkpoints = Checkpoints(Path("never-written"), network)
            progress = Progress(self.horizon, is_silent=lambda: True)
            run = Run(parts, checkpoints, math.inf, lambda: False, progress)
            run.play()
        self.bytes_sent = sum(team.share(network.bytes_sent))
        return max(team.share(run.stopwatch.learning)) / self.horizon

    def dual(self) -> float:
        return self.learner(algorithm="dual-averaging")

    def gossip(self) -> float:
        return self.learner(algorithm="dual-averaging", extra={"mixing": "gossip"})

    def compressed(self) -> float:
        return self.learner(algorithm="dual-averaging", compress=200)

    def unpacked(self) -> float:
        """The learner if it sent every zero."""
        with patch("monode_mpi.network.wiring.PACKED_FROM", math.inf):
            return self.learner()

    @cached_property
    def consensus(self) -> Any:
        from disropt.agents import Agent
        from disropt.algorithms import Consensus

        links, weights = list(self.network.neighbours), np.zeros(self.team.size)
        weights[[self.team.rank, *links]] = self.network.weights
        agent = Agent(links, list(links), in_weights=weights.tolist())
        return Consensus(agent, np.ones(self.dimension))

    @cached_property
    def disropt_rounds(self) -> int:
        """2T, or fewer if those would take very long."""
        self.consensus.iterate_run()
        affordable = int(BUDGET_SECONDS / self.timed(self.consensus.iterate_run, 1))
        return min(2 * self.horizon, max(2, affordable))

    def disropt(self) -> float:
        return 2 * self.timed(self.consensus.iterate_run, self.disropt_rounds)


def main() -> None:
    order, team = json.loads(sys.argv[1]), join_team()
    for settings in order["cases"]:
        case, seconds, sent = Case(team, **settings), defaultdict(list), {}
        for _ in range(order["repeats"]):
            for contender in order["contenders"]:
                case.bytes_sent = 0
                seconds[contender].append(getattr(case, contender)())
                sent[contender] = case.bytes_sent
        degree = sum(team.share(len(case.network.neighbours))) / team.size
        facts = {
            "ranks": team.size,
            "ranks_per_core": team.transport.ranks_per_core,
            "degree": degree,
            "dimension": case.dimension,
            "horizon": case.horizon,
            "bytes": sent,
        }
        if team.is_root:
            print(json.dumps({**settings, **facts, **seconds}), flush=True)
        case.network.close()
        case.comm.Free()


if __name__ == "__main__":
    with abort_on_error():
        main()
