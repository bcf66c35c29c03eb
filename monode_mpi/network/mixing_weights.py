"""One agent's part of W in each round, on a graph that may change and whose links may fail."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from monode_mpi.core.randomness import Purpose, generator
from monode_mpi.core.vectors import Mask, Vector
from monode_mpi.mpi.transport import Counts

# Seeding a generator costs about as much as a whole round, so draw for many rounds at once.
ROUNDS_PER_DRAW = 1024


class Ends(NamedTuple):
    """For one graph: the share of each source's vector that comes in, and of ours that goes out."""

    inward: Mapping[int, float]
    outward: Mapping[int, float]


class Round(NamedTuple):
    # For this agent and then each source: a row of W, and of W - I.
    weights: Vector
    flows: Vector
    # Which destinations and which sources take part; None if all do.
    active: tuple[Mask, Mask] | None
    receivers: int

    def counts(self, width: int) -> Counts | None:
        return self.active and (
            (self.active[0] * width).tolist(),
            (self.active[1] * width).tolist(),
        )


class Weights:
    """What an agent does not send it keeps, so the sum over all agents never changes."""

    def __init__(self, rank: int, turns: Sequence[Ends], failure: float, seed: int) -> None:
        self.sources = sorted({j for ends in turns for j in ends.inward})
        self.destinations = sorted({j for ends in turns for j in ends.outward})
        self._inward = [np.array([ends.inward.get(j, 0.0) for j in self.sources]) for ends in turns]
        self._outward = [
            np.array([e.outward.get(j, 0.0) for j in self.destinations]) for e in turns
        ]
        self._rank, self._failure, self._seed = rank, failure, seed
        self._draw, self._up = -1, np.empty((0, 0), dtype=bool)
        self.first = weights = np.append(1 - sum(turns[0].outward.values()), self._inward[0])
        self._fixed = None
        self.is_fixed = len(turns) == 1 and not failure
        if self.is_fixed:
            flows = np.append(weights[0] - 1, weights[1:])
            self._fixed = Round(weights, flows, None, len(self.destinations))

    def of_round(self, number: int) -> Round:
        if self._fixed:
            return self._fixed
        inward, outward = (side[number % len(side)] for side in (self._inward, self._outward))
        if self._failure:
            up = self._draw_links(number)
            inward, outward = inward * up[: len(inward)], outward * up[len(inward) :]
        sent, active = outward.sum(), (outward > 0, inward > 0)
        return Round(
            np.append(1 - sent, inward), np.append(-sent, inward), active, int(active[0].sum())
        )

    def links_up(self, number: int) -> tuple[list[bool], list[bool]]:
        """For each destination, and for each source."""
        if active := self.of_round(number).active:
            return active[0].tolist(), active[1].tolist()
        return [True] * len(self.destinations), [True] * len(self.sources)

    def _draw_links(self, number: int) -> Mask:
        """To the sources and then the destinations. Both ends of a link work this out alone."""
        draw, offset = divmod(number, ROUNDS_PER_DRAW)
        if draw != self._draw:
            links = (sorted((self._rank, other)) for other in self.sources + self.destinations)
            rngs = (generator(self._seed, Purpose.LINKS, *link, draw) for link in links)
            draws = np.reshape([rng.random(ROUNDS_PER_DRAW) for rng in rngs], (-1, ROUNDS_PER_DRAW))
            self._draw, self._up = draw, self._failure <= draws.T
        return self._up[offset, :]


def metropolis(neighbours: Mapping[int, set[int]], rank: int) -> dict[int, float]:
    degree = len(neighbours[rank])
    return {j: 1 / (1 + max(degree, len(neighbours[j]))) for j in sorted(neighbours[rank])}


def repaired(neighbours: Sequence[Sequence[int]], lost: Sequence[int]) -> dict[int, set[int]]:
    """The graph without the lost agents. Each one's neighbours link up in a ring."""
    graph = {rank: set(own) for rank, own in enumerate(neighbours)}
    for rank in sorted(lost):
        former_neighbours = sorted(graph.pop(rank))
        for one, other in zip(
            former_neighbours, former_neighbours[1:] + former_neighbours[:1], strict=True
        ):
            graph[one] = (graph[one] | {other}) - {rank, one}
            graph[other] |= {one} - {other}
    return graph
