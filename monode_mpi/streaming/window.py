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
        # The place of the first row among all that have come, and the number of rows.
        self._keyed: dict[int, tuple[int, int]] = {}
        self.times_taken_back = 0

    def add(self, batch: Batch, key: int | None = None) -> None:
        """The rows with one `key` follow one another, and can be taken back by it."""
        if key is not None:
            first, count = self._keyed.get(key, (self.dropped + self.size, 0))
            self._keyed[key] = first, count + batch.size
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

    def take_back(self, key: int | None) -> int:
        """Gives the number of those rows that were still in it."""
        place, count = self._keyed.pop(-1 if key is None else key, (0, 0))
        first, stop = max(0, place - self.dropped), max(0, place + count - self.dropped)
        if first < stop and (whole := self.whole()):
            parts = (whole.between(0, first), whole.between(stop, whole.size))
            self._pieces = deque(part for part in parts if part.size)
            self.size -= stop - first
            self.times_taken_back += 1
            self._keyed = {
                k: (at - (stop - first) * (at > place), n) for k, (at, n) in self._keyed.items()
            }
        return stop - first

    def whole(self) -> Batch | None:
        if not self.size:
            return None
        self._pieces = deque([Batch.joined(list(self._pieces))])
        return self._pieces[0]
