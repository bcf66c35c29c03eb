"""Rows on their way to a learner, and those that a site keeps."""

from collections import deque
from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np

from monode_mpi.core.vectors import Vector
from monode_mpi.data.rows import Rows

MOST_PIECES = 2000


class Batch(NamedTuple):
    """One row for each line."""

    rows: Rows
    weights: Vector

    @property
    def size(self) -> int:
        return len(self.weights)

    @classmethod
    def joined(cls, parts: Sequence[Self]) -> Self:
        if len(parts) == 1:
            return parts[0]
        rows, weights = zip(*parts, strict=True)
        return cls(type(rows[0]).joined(rows), np.concatenate(weights))

    def between(self, first: int, stop: int) -> "Batch":
        return Batch(self.rows.between(first, stop), self.weights[first:stop])


class Window:
    """The latest rows, or all of them."""

    def __init__(self, most: int | None) -> None:
        self.most, self.size = most, 0
        # How many rows have left it.
        self.dropped = 0
        self._pieces: deque[Batch] = deque()

    def add(self, batch: Batch) -> None:
        self._pieces.append(batch)
        self.size += batch.size
        while self.most and self.size > self.most:
            oldest = self._pieces.popleft()
            dropped = min(oldest.size, self.size - self.most)
            if dropped < oldest.size:
                self._pieces.appendleft(oldest.between(dropped, oldest.size))
            self.size -= dropped
            self.dropped += dropped
        if len(self._pieces) > MOST_PIECES:  # A piece of one row takes far more room than its row.
            newer = [self._pieces.pop() for _ in range(MOST_PIECES // 2)]
            self._pieces.append(Batch.joined(newer[::-1]))

    def whole(self) -> Batch | None:
        if not self.size:
            return None
        self._pieces = deque([Batch.joined(list(self._pieces))])
        return self._pieces[0]
