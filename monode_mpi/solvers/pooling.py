"""All that a solver can do with the other sites: add up arrays, and hear from the root."""

from typing import NamedTuple, Protocol, Self, TypeAlias, TypeVar

import numpy as np

from monode_mpi.core.vectors import Array

T = TypeVar("T")
Terms: TypeAlias = tuple[Array, ...]


class Tree(Protocol):
    """Joins the sites under a root. All of them make the same calls, in the same order."""

    @property
    def is_root(self) -> bool: ...

    def add_up(self, own: Terms) -> Terms:
        """The sum of each array over all sites. Only the root's is complete."""

    def send_down(self, message: T) -> T:
        """The root's message."""


class _SingleSite:
    is_root = True

    def add_up(self, own: Terms) -> Terms:
        return own

    def send_down(self, message: T) -> T:
        return message


class Sites(NamedTuple):
    tree: Tree
    rank: int
    # This site's weight in a mean, the rows of all sites, and how many have weight, or 1.
    share: float
    rows: int
    size: int
    # Of all sites' rows.
    mean_weight: float = 1.0

    @classmethod
    def counted(cls, tree: Tree, rank: int, rows: int, by_rows: bool, weight: float = 1) -> Self:
        """Each row counts by its weight, or else each site counts alike.

        A site's values are means over its rows, which hold their weights. `weight` is the mean of
        these, so the shares divide it out again. A site without any weight has no say.
        """
        own = np.array([weight > 0, rows, rows * weight], float)
        ((sites, all_rows, all_weight),) = tree.send_down(tree.add_up((own,)))
        share = 0.0
        if weight:
            share = rows / all_weight if by_rows else 1 / (sites * weight)
        mean_weight = float(all_weight / all_rows) if all_rows else 1.0
        return cls(tree, rank, float(share), int(all_rows), max(1, int(sites)), mean_weight)

    @classmethod
    def alone(cls, rows: int, weight: float = 1) -> Self:
        return cls.counted(_SingleSite(), 0, rows, by_rows=False, weight=weight)

    def totals(self, *own: Array) -> Terms:
        """All sites call it together, with arrays of the same shapes, and get the same sums."""
        return self.tree.send_down(self.tree.add_up(own))

    def total(self, own: Array) -> Array:
        return self.totals(own)[0]

    def mean(self, own: Array) -> Array:
        return self.total(self.share * own)

    def firsts(self, own: Array) -> Array:
        """The array of the site of rank 0."""
        return self.total(own if self.rank == 0 else np.zeros_like(own))


def added(first: Terms, second: Terms) -> Terms:
    return tuple(one + other for one, other in zip(first, second, strict=True))
