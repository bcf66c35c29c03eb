"""A round of mixing in which a message holds only a few entries of a vector."""

import numpy as np

from monode_mpi.core.vectors import Entries, MessageRows, Sparse, entry_records
from monode_mpi.network.wiring import Traffic, Wiring


def flows(
    wiring: Wiring, own: Sparse, number: float, room: int, round_number: int
) -> tuple[Entries, Traffic]:
    """sum_j W_ij (sent_j - sent_i), in which repeated indices add up."""
    # Row 0 goes out. A link that is down leaves its row empty.
    table = entry_records(1 + len(wiring.sources), (), room, wiring.precision)
    count = len(own.indices)
    table["indices"][0, :count], table["values"][0, :count] = own
    table["numbers"][0] = number
    outgoing = MessageRows(table[:1], dict.fromkeys(wiring.destinations, 0))
    incoming = MessageRows(table[1:], {source: row for row, source in enumerate(wiring.sources)})
    traffic = wiring.exchange_rows(outgoing, incoming, round_number)

    shares = wiring.weights.of_round(round_number).flows
    values = (table["values"] * shares[:, np.newaxis]).ravel()
    (used,) = values.nonzero()
    indices = table["indices"].ravel()[used].astype(np.intp)
    return Entries(indices, values[used], float(shares @ table["numbers"])), traffic
