"""Arrays of any shape and type, one for each neighbour or none. They go by slot."""

import pickle
from collections.abc import Sequence
from itertools import accumulate

import numpy as np

from monode_mpi.core.vectors import Array
from monode_mpi.mpi.transport import Links, Parcels

SIZE_BYTES = 8
# A round counts the bytes of all its messages in 32 bits, so long ones go on their own.
LONG_BYTES = 2**18


def swap_arrays(
    links: Links, outgoing: Sequence[Array | None], is_up: tuple[list[bool], list[bool]]
) -> list[Array | None]:
    """In two transfers, since MPI must be told the sizes. `is_up` is by destination and source."""
    packed = [b"" if array is None else pickle.dumps(array) for array in outgoing]
    sizes = np.array([len(data) for data in packed], dtype=np.int64)
    announced = np.zeros(len(is_up[1]), dtype=np.int64)
    links.deliver(_sizes_of(sizes, is_up[0]), _sizes_of(announced, is_up[1]))

    short = [data if len(data) < LONG_BYTES else b"" for data in packed]
    lengths = np.where(announced < LONG_BYTES, announced, 0)
    incoming = _end_to_end(np.empty(lengths.sum(), np.uint8), lengths.tolist())
    joined = np.frombuffer(b"".join(short), np.uint8)
    links.deliver(_end_to_end(joined, list(map(len, short))), incoming)

    long = {slot: np.frombuffer(packed[slot], np.uint8) for slot in _long_slots(sizes)}
    rooms = {slot: np.empty(announced[slot], np.uint8) for slot in _long_slots(announced)}
    links.deliver_long(long, rooms)
    arrived = (rooms.get(slot, piece) for slot, piece in enumerate(incoming.pieces()))
    return [pickle.loads(data.data) if len(data) else None for data in arrived]


def _long_slots(sizes: Array) -> list[int]:
    return [slot for slot, size in enumerate(sizes.tolist()) if size >= LONG_BYTES]


def _sizes_of(sizes: Array, is_up: list[bool]) -> Parcels:
    lengths = [SIZE_BYTES if up else 0 for up in is_up]
    return Parcels(sizes.view(np.uint8), lengths, list(range(0, sizes.nbytes, SIZE_BYTES)))


def _end_to_end(buffer: Array, lengths: list[int]) -> Parcels:
    return Parcels(buffer, lengths, list(accumulate(lengths[:-1], initial=0)))
