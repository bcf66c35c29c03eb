"""The team's collectives beside mpi4py's, in the pattern of the search for a baseline.

The root computes for a moment, broadcasts a question, and averages everyone's answer.
"""

import sys
import time

import numpy as np

from common import launch, ratios, spread

ROUNDS, WIDTH = 40, 3883


def on_every_rank() -> None:
    from monode_mpi.mpi.library import world
    from monode_mpi.mpi.team import join_team
    from monode_mpi.mpi.waiting import sleep_until

    team, comm, vector = join_team(), world(), np.ones(WIDTH)

    total = np.empty(WIDTH)

    def sleeping() -> None:
        sleep_until(comm.Ibcast(vector).Test, 0.0)
        work()
        sleep_until(comm.Ireduce(vector, total).Test, 0.0)

    def work() -> None:
        np.sort(np.sin(np.arange(20_000.0)))

    contenders = {
        "team": lambda: (team.broadcast(vector), work(), team.mean_on_root(vector)),
        "blocking": lambda: (comm.bcast(vector), work(), comm.reduce(vector)),
        "nonblocking, asleep": sleeping,
    }
    seconds = {name: [] for name in contenders}
    for _ in range(5):
        for name, one_round in contenders.items():
            team.barrier()
            started = time.perf_counter()
            for _ in range(ROUNDS):
                for _ in range(10 * team.is_root):
                    work()
                one_round()
            seconds[name].append(time.perf_counter() - started)
    for name in list(contenders)[1:] * team.is_root:
        print(f"{team.size} ranks, {name} / team:", spread(ratios(seconds[name], seconds["team"])))


if __name__ == "__main__":
    if sys.argv[1:]:
        on_every_rank()
    else:
        for ranks in (2, 25):
            print(launch(ranks, __file__, "rank")[1], end="")
