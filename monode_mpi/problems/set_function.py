"""A user's function of a set, as a reward that every algorithm can learn from."""

import zlib
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

from monode_mpi.core.errors import require, require_whole
from monode_mpi.core.randomness import Purpose, generator
from monode_mpi.core.vectors import Indices, Vector, checked

VALUE_DRAWS = 8


class Items(frozenset[int]):
    """A set of item numbers that can also index a numpy array."""

    def __array__(self, dtype: Any = None, copy: object = None) -> Indices:
        return np.array(sorted(self), dtype=dtype or np.intp)


class SetFunction:
    """A black-box reward for sets of items. It should be monotone and submodular.

    A gradient calls `value` size + 1 times. The value of a real set calls it once, and that of a
    fractional point is the mean over 8 sets drawn from it.

    Args:
        value: Takes a frozenset of item numbers from 0, which may be empty, and gives a number.
        size: The number of items.
    """

    def __init__(self, value: Callable[[Items], float], size: int) -> None:
        require(callable(value), "a SetFunction takes a function of a set, and then the size")
        require_whole("the size", size)
        self.black_box, self.size = value, size

    def value(self, x: Vector) -> float:
        self._require_size(x)
        if ((x == 0) | (x == 1)).all():
            return self._of(x.nonzero()[0].tolist())
        # The same draws for every point, so that differences between points are not noise.
        draws = generator(0, Purpose.GRADIENT_SAMPLE).random((VALUE_DRAWS, self.size)) < x
        return sum(self._of(drawn.nonzero()[0].tolist()) for drawn in draws) / VALUE_DRAWS

    def gradient(self, x: Vector) -> Vector:
        """f(S + j) - f(S - j) for every item j, at one set S drawn from x."""
        self._require_size(x)
        # Seeded by the point, so that it needs no state and a resumed run draws alike.
        rng = generator(zlib.crc32((x + 0.0).tobytes()), Purpose.GRADIENT_SAMPLE)
        drawn = set((rng.random(self.size) < x).nonzero()[0].tolist())
        changes = np.array([self._of(drawn ^ {item}) for item in range(self.size)]) - self._of(
            drawn
        )
        changes[list(drawn)] *= -1
        return np.asarray(changes)

    def _of(self, items: Iterable[int]) -> float:
        answer = self.black_box(Items(items))
        if type(answer) is float and answer - answer == 0:  # The usual case, checked quickly.
            return answer
        return float(checked(answer, (), "the set function's value"))

    def _require_size(self, x: Vector) -> None:
        require(len(x) == self.size, f"the set function has {self.size} items, not {len(x)}")
