"""Mixes long vectors that are mostly zeros, without loss and without sending the zeros."""

import numpy as np

from monode_mpi.core.vectors import Matrix, Vector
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
        vectors, sizes, wire, end = vectors.reshape(-1, self._length), self._sizes, self._wire, 0
        sizes[1:] = 0
        for row in reversed(range(len(vectors))):  # Later vectors are fuller, so align those.
            vector, start = vectors[row], end
            filled = int(np.count_nonzero(np.not_equal(vector, 0, out=self._is_used)))
            sizes[0, row] = PLAIN if filled > MOST_FILLED * self._length else filled
            end += self._length if sizes[0, row] == PLAIN else 2 * filled
            (used,) = (None,) if sizes[0, row] == PLAIN else self._is_used.nonzero()
            wire[0, start:end] = vector if used is None else np.append(vector[used], used)
        self._links.exchange(sizes, this.counts(sizes.shape[1]))
        ends = np.where(sizes == PLAIN, self._length, 2 * sizes)[:, ::-1].cumsum(axis=1)[:, ::-1]
        is_receiver = this.active[0] if this.active else np.ones(this.receivers, dtype=bool)
        self._links.exchange(wire, ((is_receiver * end).tolist(), ends[1:, 0].tolist()))

        starts = np.c_[ends[:, 1:], np.zeros(len(ends), dtype=np.intp)]
        for row, vector in enumerate(vectors):
            first = starts[0, row]
            if (sizes[:, row] == PLAIN).all() and (starts[:, row] == first).all():
                np.matmul(this.weights, wire[:, first : first + self._length], out=vector)
            else:
                parts = [
                    line[a:b] for line, a, b in zip(wire, starts[:, row], ends[:, row], strict=True)
                ]
                self._sum(parts, this.weights, vector)
        return 8 * (end + sizes.shape[1])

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
