"""mpirun -n 2 python tests/system/long_messages.py; it needs about 10 GB of memory."""

import numpy as np

import monode_mpi as api

LENGTH = 2**28 + 5  # Of doubles, so just over 2 GiB.

with api.abort_on_error():
    for is_asynchronous in (False, True):
        with api.Network("line", asynchronous=is_asynchronous) as network:
            heard = {}
            network.on_late_arrival = heard.__setitem__
            heard |= network.exchange({} if network.rank else {1: np.arange(float(LENGTH))})
            network.settle()
            if network.rank == 1:
                assert np.array_equal(heard.pop(0)[::999], np.arange(0, LENGTH, 999))
                print(f"{8 * LENGTH:,} bytes arrived, asynchronous={is_asynchronous}")
