"""A relay that falls silent: an entry goes only when a neighbour's copy is too far out of date."""

import struct
from collections.abc import Mapping

import numpy as np

from monode_mpi.algorithms.consensus.compressors import largest
from monode_mpi.algorithms.consensus.relay_messages import (
    TAIL,
    HeardTotal,
    OwnPart,
    RelayMessages,
    TreeNetwork,
)
from monode_mpi.algorithms.consensus.running_sums import EVERYWHERE, Layout, Standing
from monode_mpi.core.vectors import Array, Indices, Vector

# A message starts with these flags, and with the power of two that its values are given in.
HEADER = struct.Struct("<Bh")
HAS_TAIL, HAS_BITMAP, IS_SINGLE, IS_DOUBLE = 1, 2, 4, 8
WIDTHS = {0: np.float16, IS_SINGLE: np.float32, IS_DOUBLE: np.float64}
# The tail goes when one of its numbers has changed by this share.
STALE_TAIL = 0.02


class QuietMessages(RelayMessages):
    """Means settle, so ever fewer entries are due. Each replaces what the neighbour knew."""

    saved = ("_told", "_was_told", "_is_in_doubt")

    def __init__(self, network: TreeNetwork, layout: Layout, peers: int) -> None:
        super().__init__(network, layout, peers)
        self._told = np.zeros((peers, layout.dimension + TAIL))
        # After a broken round, all that was ever told is in doubt until it is told again.
        self._was_told = np.zeros(self._told.shape, bool)
        self._is_in_doubt = np.zeros(self._told.shape, bool)

    def exchange(
        self, own: OwnPart, receivers: Mapping[int, int], wanted: Indices
    ) -> Mapping[int, Array]:
        self.known[-1] = self.own_message(own)
        reachable = self._network.reachable()  # Only what really goes may count as told.
        peers = [peer for peer in receivers if peer in reachable]
        rows, total = [receivers[peer] for peer in peers], self.known.sum(axis=0)
        heard, told, messages = self.known[rows], self._told[rows], {}
        if peers:
            assert self._layout.slack
            larger = np.maximum(total[:-TAIL], (told + heard)[:, :-TAIL])
            slack, most = self._layout.slack(Standing(total[:-TAIL], larger, *total[-TAIL:]))
            slack = np.broadcast_to(slack, larger.shape)
            for peer, row, due, allowed in zip(peers, rows, total - heard, slack, strict=True):
                if (message := self._news(row, due, allowed, most)) is not None:
                    messages[peer] = message
        return self._network.exchange_along_tree(messages)

    def store(self, row: int, message: Array) -> None:
        _apply(message, self.known[row])

    def total(self, own: OwnPart) -> HeardTotal:
        total = self.known.sum(axis=0)
        return HeardTotal(EVERYWHERE, total[:-TAIL], total[-TAIL:])

    def note_all_told(self, own: OwnPart) -> None:
        self.known[-1] = self.own_message(own)
        self._told = self.known.sum(axis=0) - self.known[:-1]
        self._was_told = self._told != 0

    def note_broken_round(self) -> None:
        self._is_in_doubt = self._was_told.copy()

    def keep_rows(self, is_same_peer: Array, own: OwnPart) -> None:
        super().keep_rows(is_same_peer, own)
        self._told = is_same_peer @ self._told
        self._was_told = is_same_peer @ self._was_told
        self._is_in_doubt = is_same_peer @ self._is_in_doubt

    def widen(self, layout: Layout) -> None:
        places = [self._layout.dimension] * (layout.dimension - self._layout.dimension)
        self._told = np.insert(self._told, places, 0, axis=1)
        self._was_told = np.insert(self._was_told, places, False, axis=1)
        self._is_in_doubt = np.insert(self._is_in_doubt, places, False, axis=1)
        super().widen(layout)

    def _news(self, row: int, due: Vector, slack: Vector, most: int) -> Array | None:
        told, is_in_doubt = self._told[row], self._is_in_doubt[row]
        gaps = np.abs(due - told)
        if is_in_doubt.any():  # The neighbour may lack all of such an entry, or of the tail.
            gaps += np.abs(told) * is_in_doubt
        (stale,) = ((gaps[:-TAIL] > slack) | is_in_doubt[:-TAIL]).nonzero()
        if len(stale) > most:
            with np.errstate(divide="ignore", invalid="ignore"):
                stale = np.sort(stale[largest(np.nan_to_num(gaps[stale] / slack[stale]), most)])
        # The count of agents is a whole number, and any change of it matters.
        has_tail = gaps[-1] > 0.5 or (gaps[-TAIL:] > STALE_TAIL * np.abs(due[-TAIL:])).any()
        if not (len(stale) or has_tail):
            return None
        message = _encoded(due, stale, slack[stale], bool(has_tail))
        _apply(message, told)  # What rounding leaves out stays in the gap.
        self._was_told[row, stale], is_in_doubt[stale] = True, False
        if has_tail:
            self._was_told[row, -TAIL:], is_in_doubt[-TAIL:] = True, False
        return message


def _encoded(due: Vector, places: Indices, slack: Vector, has_tail: bool) -> Array:
    """The values take the least width whose rounding leaves most of them well within the slack."""
    dimension, values = len(due) - TAIL, due[places]
    power = int(np.frexp(np.abs(values).max(initial=0))[1]) - 15
    for flags, kind in WIDTHS.items():  # noqa: B007
        rounded = np.ldexp(values, -power).astype(kind)
        errors = np.abs(np.ldexp(rounded.astype(np.float64), power) - values)
        if 4 * np.count_nonzero(2 * errors > slack) <= len(values):
            break
    indices = places.astype(_index_type(dimension))
    if indices.nbytes > dimension / 8:
        is_sent = np.zeros(dimension, bool)
        is_sent[places] = True
        flags, indices = flags + HAS_BITMAP, np.packbits(is_sent)
    tail = due[-TAIL:] if has_tail else due[:0]
    header = HEADER.pack(flags + HAS_TAIL * has_tail, power)
    return np.frombuffer(header + tail.tobytes() + indices.tobytes() + rounded.tobytes(), np.uint8)


def _apply(message: Array, known: Vector) -> None:
    (flags, power), rest = HEADER.unpack_from(message.data), message[HEADER.size :].tobytes()
    dimension, kind = len(known) - TAIL, np.dtype(WIDTHS[flags & (IS_SINGLE | IS_DOUBLE)])
    if flags & HAS_TAIL:
        known[-TAIL:], rest = np.frombuffer(rest, np.float64, TAIL), rest[8 * TAIL :]
    if flags & HAS_BITMAP:
        indices = np.frombuffer(rest, np.uint8, -(-dimension // 8))
        places = np.unpackbits(indices).nonzero()[0]
    else:
        index = _index_type(dimension)
        places = indices = np.frombuffer(rest, index, len(rest) // (index.itemsize + kind.itemsize))
    known[places] = np.ldexp(np.frombuffer(rest[indices.nbytes :], kind).astype(np.float64), power)


def _index_type(dimension: int) -> np.dtype[np.unsignedinteger]:
    return np.dtype(np.uint16 if dimension <= 2**16 else np.uint32)
