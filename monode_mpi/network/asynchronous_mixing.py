"""Mixing without rounds. What leaves one agent reaches another, so the sum is kept."""

from collections.abc import Callable

from monode_mpi.core.vectors import Array, Matrix


class Shares:
    """`trade` offers each neighbour that is ready a share of the vectors.

    It gives the sum of the shares that went, and those that came.
    """

    def __init__(
        self, vectors: Matrix, trade: Callable[[Matrix], tuple[Matrix, list[Array]]]
    ) -> None:
        self._vectors, self._trade = vectors, trade
        self._has_received_late = False

    def mix(self) -> None:
        self._has_received_late = False
        given, arrived = self._trade(self._vectors)
        self._vectors -= given
        self._vectors += sum(arrived)

    def receive_late(self, sender: int, share: Array) -> None:
        self._vectors += share.reshape(self._vectors.shape)
        self._has_received_late = True

    def mix_if_owing(self) -> None:
        """Or a slow neighbour would give its weight away at every checkpoint, and get none back."""
        if self._has_received_late:
            self.mix()
