"""A shallow spanning tree of the graph, along which sums travel. It needs no networkx."""

import heapq
import math
from collections.abc import Collection, Mapping
from typing import NamedTuple, TypeAlias

# For each agent, those that it can send to.
Adjacency: TypeAlias = Mapping[int, Collection[int]]

# An agent sends one message for each child, so more would make it the slowest.
MOST_CHILDREN = 8
# A few searches nearly always find a true centre, where one from each agent would take long.
CENTRE_SEARCHES = 8


class Branch(NamedTuple):
    """One agent's part of a tree. The root has no parent."""

    parent: int | None
    children: tuple[int, ...]
    # Of the whole tree.
    depth: int

    @property
    def neighbours(self) -> tuple[int, ...]:
        parents = () if self.parent is None else (self.parent,)
        return tuple(sorted(parents + self.children))


def centre(links: Adjacency) -> int:
    """An agent from which the farthest is nearest; among such, one with the most links."""
    at_least = dict.fromkeys(links, 0)  # How far the farthest agent is known to be from each.
    tried: dict[int, int] = {}
    for _ in range(CENTRE_SEARCHES):
        guess = min(links, key=lambda agent: (at_least[agent], -len(links[agent]), agent))
        farthest, tried[guess] = _distances(links, guess).popitem()
        if tried[guess] <= at_least[guess]:
            break
        at_least[guess] = tried[guess]
        for agent, distance in _distances(links, farthest).items():
            at_least[agent] = max(at_least[agent], distance)
    return min(tried, key=tried.__getitem__)


def spanning_tree(links: Adjacency, root: int) -> dict[int, Branch]:
    """Breadth first, with the agents of one level taking children in turn.

    An agent takes more than MOST_CHILDREN only if the tree would otherwise grow deep.
    """
    _, radius = _distances(links, root).popitem()
    deepest = radius + math.ceil(math.log(len(links), MOST_CHILDREN))
    parents: dict[int, int | None] = {root: None}
    children: dict[int, list[int]] = {agent: [] for agent in links}
    depths = {root: 0}
    best_linked_first = {
        agent: iter(sorted(own, key=lambda other: (-len(links[other]), other)))
        for agent, own in links.items()
    }

    def turn(agent: int) -> tuple[int, ...]:
        """The agent with the least of these takes the next child."""
        taken, depth = len(children[agent]), depths[agent]
        would_deepen, overload = depth >= deepest, max(0, taken + 1 - MOST_CHILDREN)
        return would_deepen, overload, depth, taken, agent

    waiting = [turn(root)]
    while len(parents) < len(links):
        agent = heapq.heappop(waiting)[-1]
        child = next((other for other in best_linked_first[agent] if other not in parents), None)
        if child is not None:
            parents[child], depths[child] = agent, depths[agent] + 1
            children[agent].append(child)
            heapq.heappush(waiting, turn(agent))
            heapq.heappush(waiting, turn(child))
    depth = max(depths.values())
    return {agent: Branch(parents[agent], tuple(sorted(children[agent])), depth) for agent in links}


def _distances(links: Adjacency, start: int) -> dict[int, int]:
    """The farthest agent comes last."""
    distances, queue = {start: 0}, [start]
    for agent in queue:
        if len(distances) == len(links):
            break
        for other in sorted(links[agent]):
            if other not in distances:
                distances[other] = distances[agent] + 1
                queue.append(other)
    return distances
