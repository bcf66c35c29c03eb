"""A live service: events come at uneven rates, clicks come late, and items and sites change.

mpirun -n 3 python examples/live_service.py STATE_FOLDER    # Item 40 takes the place of 5.
mpirun -n 4 python examples/live_service.py STATE_FOLDER    # A site with other tastes joins.
"""

import queue
import sys
import threading
import time
from collections import deque
from pathlib import Path

import numpy as np

import monode_mpi as mm

FIRST_ITEMS, SHOWN, EVENTS = 40, 3, 400


def visitors(rank, events):
    """Stands in for a message queue. A visitor likes a favourite of the site, and a random item."""
    rng, count = np.random.default_rng(), EVENTS // (1 + rank)
    favourites = [{33}] if rank == 3 else [{5, 40}, {5, 40}, {17}, {17}, {29}]
    for visit in range(count):
        time.sleep(rng.exponential(0.001 * (1 + rank)))
        events.put(rng.choice(favourites) | {int(rng.integers(FIRST_ITEMS))})
        if visit == count // 2:
            events.put("new edition")
    events.put(None)


with mm.abort_on_error(), mm.Network("ring", asynchronous=True) as network:
    agent = mm.DualAveraging(network, mm.Cardinality(FIRST_ITEMS, SHOWN))
    path = Path(sys.argv[1], f"site-{network.rank}.npz")
    mm.restore_agent(agent, path if path.exists() else None, regroup=True)
    events, awaited = queue.Queue(), deque()
    threading.Thread(target=visitors, args=(network.rank, events)).start()
    for event in iter(events.get, None):
        if event == "new edition":
            if agent.dimension == FIRST_ITEMS:  # Or it came out before this start.
                agent.withdraw([5])
                agent.add_items(1)
            continue
        ticket = agent.serve()
        shown = mm.round_to_set(ticket.x, agent.constraint)  # This is what the visitor sees.
        clicks = mm.SetFunction(lambda items, liked=event: bool(items & liked), agent.dimension)
        awaited.append((ticket, clicks))
        if len(awaited) > 5:  # What a visitor liked is known only five visitors later.
            agent.feedback(*awaited.popleft())
    agent.finish()  # Takes in all that is under way, so that the saved state is whole.
    mm.save_agent(agent, path)
    if network.rank == 0:
        best = mm.round_to_set(agent.decision, agent.constraint)
        print(f"{network.size} sites, {agent.step} events at the first: {sorted(best.tolist())}")
