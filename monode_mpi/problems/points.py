"""Decisions of many agents, packed so that valuing them skips their zeros."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from monode_mpi.vectors import Mask, Matrix


class Points(NamedTuple):
    """Groups of equally many points, without the coordinates at which a whole group is zero."""

    # Groups by coordinates.
    is_used: Mask
    # A row for each used coordinate, group after group, and a column for each member of a group.
    entries: Matrix

    @classmethod
    def packed(cls, dense: Matrix) -> Points:
        """From an array of groups by members by coordinates."""
        is_used = np.asarray(dense.any(axis=1))
        return cls(is_used, dense.transpose(0, 2, 1)[is_used])

    @property
    def members(self) -> int:
        return int(self.entries.shape[1])

    def by_group(self) -> list[Matrix]:
        """Each group's rows of `entries`."""
        return np.split(self.entries, self.is_used.sum(axis=1).cumsum()[:-1])

    def unpacked(self) -> Matrix:
        dense = np.zeros((len(self.is_used), self.members, self.is_used.shape[1]))
        dense.transpose(0, 2, 1)[self.is_used] = self.entries
        return dense
