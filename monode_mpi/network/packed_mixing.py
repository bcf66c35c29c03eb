"""Mixes long vectors that are mostly zeros, without loss and without sending the zeros."""

import numpy as np

from monode_mpi.core.vectors import Indices, Matrix, Vector
from monode_mpi.mpi.transport import Links
from monode_mpi.network.mixing_weights import Round

# For shorter vectors, agreeing on the sizes costs more than the zeros do.
PACKED_FROM = 20_000
# An entry that is packed costs several times what a plain one does.
MOST_FILLED = 1 / 8
PLAIN = -1


class PackedExchange:
    """A first small round tells the sizes. Then a vector goes plain, or as values and indices."""

    def __init__(self, links: Links, sources: int, shape: tuple[int, int]) -> None:
        self._links = links
        self._length = shape[1]
        self._sizes = np.zeros((1 + sources, shape[0]), dtype=np.intp)
        self._wire = np.zeros((1 + sources, shape[0] * shape[1]))
        self._is_used = np.zeros(self._length, dtype=bool)
        self._place = np.zeros(self._length, dtype=np.intp)

    def mix(self, vectors: Matrix, this: Round) -> int:
        """In place, v <- sum_j W_ij v_j. Gives the bytes of the message."""
        vectors, sizes = vectors.reshape(-1, self._length), self._sizes
        length = self._pack(vectors)
        sizes[1:] = 0  # A link that is down leaves its row as it is.
        self._links.exchange(sizes, this.counts(sizes.shape[1]))

        # By sender and vector, where each lies in the sender's message.
        lengths = np.where(sizes == PLAIN, self._length, 2 * sizes)
        ends = lengths[:, ::-1].cumsum(axis=1)[:, ::-1]
        is_receiver = this.active[0] if this.active else np.ones(this.receivers, dtype=bool)
        self._links.exchange(self._wire, ((is_receiver * length).tolist(), ends[1:, 0].tolist()))

        starts = ends - lengths
        for row, vector in enumerate(vectors):
            self._combine(starts[:, row], ends[:, row], this.weights, vector)
        return 8 * (length + sizes.shape[1])

    def _pack(self, vectors: Matrix) -> int:
        """Fills in this agent's sizes and its message, and gives the message's length.

        Later vectors are fuller. They go first, so that they lie at one place in all messages.
        """
        message, end = self._wire[0], 0
        for row in reversed(range(len(vectors))):
            part = vectors[row]
            filled = int(np.count_nonzero(np.not_equal(part, 0, out=self._is_used)))
            if filled > MOST_FILLED * self._length:
                self._sizes[0, row] = PLAIN
            else:
                (used,) = self._is_used.nonzero()
                self._sizes[0, row], part = filled, np.append(part[used], used)
            message[end : end + len(part)] = part
            end += len(part)
        return end

    def _combine(self, starts: Indices, ends: Indices, weights: Vector, out: Vector) -> None:
        """The weighted sum of one vector from each message."""
        are_plain = (ends - starts == self._length).all()
        if are_plain and (starts == starts[0]).all():
            np.matmul(weights, self._wire[:, starts[0] : ends[0]], out=out)
        else:
            places = zip(self._wire, starts, ends, strict=True)
            self._sum([message[start:end] for message, start, end in places], weights, out)

    def _sum(self, parts: list[Vector], weights: Vector, out: Vector) -> None:
        """Through one matrix product, as for plain vectors, so that it is rounded alike."""
        if any(len(part) == self._length for part in parts):
            block = np.zeros((len(parts), self._length))
            for line, part in zip(block, parts, strict=True):
                if len(part) == self._length:
                    line[:] = part
                else:
                    line[part[len(part) // 2 :].astype(np.intp)] = part[: len(part) // 2]
            weights.dot(block, out=out)
            return
        indices = [part[len(part) // 2 :].astype(np.intp) for part in parts]
        self._is_used[:] = False
        self._is_used[np.concatenate(indices)] = True
        (used,) = self._is_used.nonzero()
        self._place[used] = np.arange(len(used))
        block = np.zeros((len(parts), len(used) + -len(used) % 8))  # BLAS rounds a tail otherwise.
        for line, part, own in zip(block, parts, indices, strict=True):
            line[self._place[own]] = part[: len(own)]
        out[used] = weights.dot(block)[: len(used)]
