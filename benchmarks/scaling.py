"""How time and memory grow with the dimension, the horizon and the number of agents."""

import math
import sys
import time
import tracemalloc
from types import SimpleNamespace

import numpy as np

from monode_mpi import Cardinality, MonodeFrankWolfe, Network
from monode_mpi.network.topology import build_topology

from common import contest, launch, ratios, spread

DIMENSION, HORIZON = 3883, 300


def learner_memory() -> None:
    """On every rank: the peak of all that the learner and its exchanges allocate."""
    network = Network("ring")
    function = SimpleNamespace(gradient=np.cos)
    tracemalloc.start()
    agent = MonodeFrankWolfe(network, Cardinality(DIMENSION, 20), HORIZON)
    for _ in range(HORIZON):
        agent.decide()
        agent.observe(function)
    if network.rank == 1:
        vectors, size = tracemalloc.get_traced_memory()[1] / (8 * DIMENSION), agent.block_size or 0
        print(f"{vectors:.1f} vectors of d doubles, buffers included (4 K = {4 * size})")


def main() -> None:
    sizes = ((DIMENSION, HORIZON), (10 * DIMENSION, HORIZON), (DIMENSION, 10 * HORIZON))
    for ranks, repeats in ((2, 5), (10, 2)):
        cases = [{"graph": "ring", "dimension": d, "horizon": t} for d, t in sizes]
        rows = contest(ranks, cases * repeats, ["learner"], repeats=1)
        base, wide, long = ([r["learner"][0] * r["horizon"] for r in rows[i::3]] for i in range(3))
        print(f"{ranks} ranks: 10 d takes {spread(ratios(wide, base))} times as long,", end=" ")
        print(f"10 T {spread(ratios(long, base))}")
    for ranks in (4, 25):
        print(f"memory on a ring of {ranks}: {launch(ranks, __file__, 'memory')[1].strip()}")
    for graph in ("line", "grid", "erdos"):
        started = time.perf_counter()
        build_topology(graph, 10_000, 2 * math.log(10_000) / 10_000).facts()
        print(f"{graph} of 10,000 agents, with its spectrum: {time.perf_counter() - started:.1f} s")


if __name__ == "__main__":
    learner_memory() if sys.argv[1:] == ["memory"] else main()
