"""Which of its rows an agent meets at each step."""

import numpy as np

from monode_mpi.core.randomness import Purpose, generator
from monode_mpi.core.vectors import Indices


class Schedule:
    """Passes over the rows: the first in their given order, and each later one reshuffled."""

    def __init__(self, rows: int, per_step: int, seed: int, rank: int) -> None:
        self.per_step = per_step
        self._rows = rows
        self._seed, self._rank = seed, rank
        self._latest_pass = (0, np.arange(rows))

    def rows_of(self, steps: range) -> Indices:
        """Row numbers, one step after another."""
        start, stop = steps.start * self.per_step, steps.stop * self.per_step
        passes = range(start // self._rows, (stop - 1) // self._rows + 1)
        pieces = (
            self._order(number)[max(0, start - number * self._rows) : stop - number * self._rows]
            for number in passes
        )
        return np.concatenate(list(pieces))

    def _order(self, pass_number: int) -> Indices:
        if pass_number != self._latest_pass[0]:
            order = np.arange(self._rows)
            if pass_number:
                generator(self._seed, Purpose.RESHUFFLE, self._rank, pass_number).shuffle(order)
            self._latest_pass = (pass_number, order)
        return self._latest_pass[1]
