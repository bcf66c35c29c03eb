import zlib

import numpy as np

from monode_mpi.algorithms.consensus.compressors import Compressor, largest
from monode_mpi.core.vectors import Sparse


class SampledK(Compressor):
    """Draws the entries without replacement, each in proportion to its priority."""

    def compress(self, values, priorities):
        # Seeded by the values, so that a resumed run draws the same.
        rng = np.random.default_rng(zlib.crc32(values.tobytes()))
        places = largest(priorities / rng.exponential(size=len(values)), self.entries)
        return Sparse(places, values[places])
