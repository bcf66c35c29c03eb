"""A live service: events come at uneven rates, each is served a set, and clicks come late.

    mpirun -n 4 python examples/live_service.py STATE_FOLDER

Run it again, and every site goes on from the state that it saved.
"""

import queue
import sys
import threading
import time
from collections import deque
from pathlib import Path

import numpy as np

import monode_mpi as mm

ITEMS, SHOWN, EVENTS = 40, 3, 300
BUDGET = mm.Cardinality(ITEMS, SHOWN)


def visitors(rank, events):
    """Stands in for a message queue. A visitor likes one of three items, and a random one."""
    rng = np.random.default_rng()
    for _ in range(EVENTS // (1 + rank)):
        time.sleep(rng.exponential(0.001 * (1 + rank)))
        events.put({int(rng.choice([5, 17, 29])), int(rng.integers(ITEMS))})
    events.put(None)


with mm.abort_on_error(), mm.Network("ring", asynchronous=True) as network:
    agent, path = mm.DualAveraging(network, BUDGET), Path(sys.argv[1], f"site-{network.rank}.npz")
    if path.exists():
        mm.restore_agent(agent, path)
    events, awaited = queue.Queue(), deque()
    threading.Thread(target=visitors, args=(network.rank, events)).start()
    for liked in iter(events.get, None):
        ticket = agent.serve()
        shown = mm.round_to_set(ticket.x, BUDGET)  # This is what the visitor sees.
        awaited.append(
            (ticket, mm.SetFunction(lambda items, liked=liked: bool(items & liked), ITEMS))
        )
        if len(awaited) > 5:  # What a visitor liked is known only five visitors later.
            agent.feedback(*awaited.popleft())
    agent.finish()  # Takes in all that is under way, so that the saved state is whole.
    mm.save_agent(agent, path)
    if network.rank == 0:
        print(
            f"after {agent.step} events: {sorted(mm.round_to_set(agent.decision, BUDGET).tolist())}"
        )
