"""Arrays of any shape and type, one for each neighbour or none. They go by slot."""

import pickle
from collections.abc import Sequence
from itertools import accumulate

import numpy as np

from monode_mpi.core.vectors import Array
from monode_mpi.mpi.transport import Links, Parcels

SIZE_BYTES = 8


def swap_arrays(
    links: Links, outgoing: Sequence[Array | None], is_up: tuple[list[bool], list[bool]]
) -> list[Array | None]:
    """In two transfers, since MPI must be told the sizes. `is_up` is by destination and source."""
    packed = [b"" if array is None else pickle.dumps(array) for array in outgoing]
    sizes = np.array([len(data) for data in packed], dtype=np.int64)
    announced = np.zeros(len(is_up[1]), dtype=np.int64)
    links.deliver(_sizes_of(sizes, is_up[0]), _sizes_of(announced, is_up[1]))

    incoming = _end_to_end(np.empty(announced.sum(), np.uint8), announced.tolist())
    links.deliver(_end_to_end(np.frombuffer(b"".join(packed), np.uint8), sizes.tolist()), incoming)
    return [pickle.loads(data.data) if len(data) else None for data in incoming.pieces()]


def _sizes_of(sizes: Array, is_up: list[bool]) -> Parcels:
    lengths = [SIZE_BYTES if up else 0 for up in is_up]
    return Parcels(sizes.view(np.uint8), lengths, list(range(0, sizes.nbytes, SIZE_BYTES)))


def _end_to_end(buffer: Array, lengths: list[int]) -> Parcels:
    return Parcels(buffer, lengths, list(accumulate(lengths[:-1], initial=0)))
