"""Links that fail at random, in a way both ends can work out alone."""

from collections.abc import Sequence

import numpy as np

from monode_mpi.randomness import Purpose, generator
from monode_mpi.vectors import Mask

# Seeding a generator costs about as much as a whole round, so draw for many rounds at once.
ROUNDS_PER_DRAW = 1024


class FailingLinks:
    def __init__(self, rank: int, neighbours: Sequence[int], failure: float, seed: int) -> None:
        self._links = [sorted((rank, neighbour)) for neighbour in neighbours]
        self._failure = failure
        self._seed = seed
        self._draw = -1
        self._up = np.zeros((ROUNDS_PER_DRAW, len(neighbours)), dtype=bool)

    def up(self, round_number: int) -> Mask:
        """Which of this rank's links work in the given round."""
        draw, offset = divmod(round_number, ROUNDS_PER_DRAW)
        if draw != self._draw:
            self._draw = draw
            for slot, link in enumerate(self._links):
                luck = generator(self._seed, Purpose.LINKS, *link, draw).random(ROUNDS_PER_DRAW)
                self._up[:, slot] = luck >= self._failure
        return self._up[offset, :]
