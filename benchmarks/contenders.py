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
from types import SimpleNamespace
from typing import Any
from unittest.mock import patch

import numpy as np

from monode_mpi import Network, abort_on_error
from monode_mpi.algorithms.oracles import PerturbedLeaders
from monode_mpi.assembly.parts import assemble, build_agent
from monode_mpi.data.splits import rows_per_step, split_rows
from monode_mpi.data.synthetic import synthetic_ratings
from monode_mpi.mpi.library import world
from monode_mpi.mpi.team import Team, join_team
from monode_mpi.problems.batches import RowStream
from monode_mpi.problems.facility import FacilityLocation
from monode_mpi.problems.schedule import Schedule
from monode_mpi.runtime.checkpoints import Checkpoints
from monode_mpi.runtime.loop import Run
from monode_mpi.runtime.progress import Progress
from monode_mpi.settings.fields import Settings

# None is a whole number of blocks, where the learner would save its last exchanges.
HORIZONS = (7, 30, 120, 1000)
BUDGET_SECONDS = 2.0


class Case:
    def __init__(self, team: Team, **settings: Any) -> None:
        self.team = team
        self.settings = Settings(**{"evaluate": "local", "checkpoint_every": 1e9, **settings})
        self.parts = assemble(self.settings, team)
        self.network, self.dimension = self.parts.network, self.parts.agent.dimension
        self.extras: dict[str, list[float]] = defaultdict(list)
        links = list(self.network.neighbours)
        self.comm = world().Create_dist_graph_adjacent(links, links, reorder=False)
        self.buffer = np.ones((len(links) + 1, self.dimension))
        self.horizon = 2
        self.floor()  # The first messages on a link are slow.
        # Computing takes its time too, however cheap the exchange is.
        affordable = BUDGET_SECONDS / (self.floor() + 2.5e-4 * team.size)
        self.horizon = settings.get("horizon") or max(
            t for t in HORIZONS if t <= max(7, affordable)
        )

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

    def two_rounds(self) -> float:
        vector = np.ones(self.dimension)
        return 2 * self.timed(lambda: self.network.mix(vector), 2 * self.horizon)

    def one_round(self) -> float:
        vectors = np.ones((2, self.dimension))
        return self.timed(lambda: self.network.mix(vectors), self.horizon)

    def not_persistent(self) -> float:
        """`one_round` as on an MPI-3 library."""
        with patch.object(self.network.links, "_persistent_request", lambda _: None):
            return self.one_round()

    def dense_gradients(self) -> float:
        stream = self.parts.workload.stream
        function = stream.function

        def hiding_sparsity(step: int) -> object:
            return SimpleNamespace(gradient=function(step).gradient)

        with patch.object(stream, "function", hiding_sparsity):
            return self.learner()

    def never_sleeping(self) -> float:
        with patch("monode_mpi.mpi.waiting.CROWDED", np.inf):
            return self.learner()

    def redrawn_noise(self) -> float:
        """The learner if each oracle drew new noise for every proposal, and so stored none."""
        propose = PerturbedLeaders.propose

        def redrawing(oracles: PerturbedLeaders, k: int) -> object:
            oracles._noise = [None] * k
            return propose(oracles, k)

        with patch.object(PerturbedLeaders, "propose", redrawing):
            return self.learner()

    def learner(self, name: str = "float64", **changes: Any) -> float:
        """`learning_seconds`, from the command's own loop."""
        team, settings = self.team, replace(self.settings, **{"algorithm": "monode", **changes})
        workload = replace(self.parts.workload, horizon=self.horizon)
        with Network(settings.graph, precision=settings.precision) as network:
            agent = build_agent(settings, workload, network)
            parts = self.parts._replace(network=network, workload=workload, agent=agent)
            run = Run(parts, Checkpoints(Path("never-written"), network), math.inf, lambda: False)
            run.play(Progress(self.horizon, is_silent=lambda: True))
        self.extras[f"reward {name}"].append(run.observer.mean_so_far() if team.is_root else 0)
        self.extras[f"observer {name}"].append(run.stopwatch.evaluation / self.horizon)
        return max(team.share(run.stopwatch.learning)) / self.horizon

    def float32(self) -> float:
        return self.learner("float32", precision="float32")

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

    @cached_property
    def dense_run(self) -> Callable[[], object]:
        sys.path.insert(0, str(Path(__file__).parent.parent / "tests"))
        from monode_mpi.network.topology import named_graph

        import dense

        agents, data = self.team.size, synthetic_ratings(0, self.dimension)
        streams = [
            RowStream(
                FacilityLocation(),
                data.rows.take(part),
                Schedule(len(part), rows_per_step(50, agents, i), 0, i),
                data.rows.between(0, 0),
            )
            for i, part in enumerate(split_rows(data, "random", agents, 50, 0))
        ]
        functions = [[stream.function(step) for stream in streams] for step in range(self.horizon)]
        mixing = dense.Mixing(dense.metropolis(named_graph(self.settings.graph, agents, 0.2, 0)))
        return lambda: dense.monode(
            mixing, functions, self.parts.workload.problem.constraint, "maximize"
        )

    def dense(self) -> float:
        """On one core, while the other ranks sleep."""

        def alone() -> float:
            action, started = self.dense_run, time.perf_counter()
            action()
            return (time.perf_counter() - started) / self.horizon

        return self.team.from_root(alone)


def main() -> None:
    order, team = json.loads(sys.argv[1]), join_team()
    for settings in order["cases"]:
        case, seconds = Case(team, **settings), defaultdict(list)
        for _ in range(order["repeats"]):
            for contender in order["contenders"]:
                seconds[contender].append(getattr(case, contender)())
        degree = sum(team.share(len(case.network.neighbours))) / team.size
        facts = {
            "ranks": team.size,
            "ranks_per_core": team.transport.ranks_per_core,
            "degree": degree,
            "dimension": case.dimension,
            "horizon": case.horizon,
        }
        if team.is_root:
            print(json.dumps({**settings, **facts, **seconds, **case.extras}), flush=True)
        case.network.close()
        case.comm.Free()


if __name__ == "__main__":
    with abort_on_error():
        main()
