"""What a set of items is worth at one site, and what each other item would add to it."""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from typing import NamedTuple, Protocol

import numpy as np

from monode_mpi.core.vectors import Function, Indices, Mask, Vector, checked, checked_gradient
from monode_mpi.data.rows import Rows

# Rows are copied in pieces of this many.
ROWS_AT_ONCE = 8192
NOBODY = -1


class Choice(Protocol):
    @property
    def chosen(self) -> Vector:
        """1 for each item of the set, and 0 for the others."""

    @property
    def value(self) -> float: ...

    @property
    def gains(self) -> Vector:
        """For each item outside the set, at least what it would add."""

    def moved_to(self, chosen: Vector) -> Choice: ...

    def value_of(self, chosen: Vector) -> float:
        """Of another set. It costs less than moving there."""


class Tried(NamedTuple):
    """For any reward. Its gradient bounds the gains, and is the gains if it is multilinear."""

    function: Function
    chosen: Vector
    value: float
    gains: Vector

    @classmethod
    def at(cls, function: Function, chosen: Vector) -> Tried:
        value = float(checked(function.value(chosen.copy()), (), "the value"))
        return cls(function, chosen, value, checked_gradient(function, chosen.copy()))

    def moved_to(self, chosen: Vector) -> Tried:
        return self.at(self.function, chosen)

    def value_of(self, chosen: Vector) -> float:
        return float(checked(self.function.value(chosen.copy()), (), "the value"))


class Service(NamedTuple):
    """For each row, its best rating among some items and the item that has it; or 0 and NOBODY."""

    ratings: Vector
    items: Indices


class Rater(ABC):
    """A reward in which row i rates item j at r_ij >= 0, and a set is worth its best rating."""

    @abstractmethod
    def count(self, rows: Rows) -> int:
        """How many ratings a pass over these rows looks at."""

    @abstractmethod
    def service(self, rows: Rows, chosen: Vector) -> Service: ...

    @abstractmethod
    def between(
        self, rows: Rows, weights: Vector, low: Vector, high: Vector, among: Mask
    ) -> Vector:
        """For each marked item j, sum_i weights_i (clip(r_ij, low_i, high_i) - low_i)."""

    @abstractmethod
    def above(self, rows: Rows, floors: Vector, x: Vector) -> Vector:
        """For each row i, the sum of x_j over the items with r_ij > floors_i."""


@dataclass(frozen=True, eq=False)
class Served:
    """For rated rows. A move looks again only at the rows whose best rating it changes."""

    rater: Rater
    rows: Rows
    weights: Vector
    chosen: Vector
    service: Service
    gains: Vector

    @classmethod
    def by_none(cls, rater: Rater, rows: Rows, weights: Vector, items: int) -> Served:
        nothing = Service(np.zeros(len(rows)), np.full(len(rows), NOBODY))
        served = cls(rater, rows, weights, np.zeros(items), nothing, np.zeros(items))
        return replace(served, gains=served.excess(nothing.ratings, np.ones(items, bool)))

    @property
    def value(self) -> float:
        return float(self.weights @ self.service.ratings)

    def value_of(self, chosen: Vector) -> float:
        return float(self.weights @ self.service_of(chosen).ratings)

    def moved_to(self, chosen: Vector) -> Served:
        service = self.service_of(chosen)
        old, new = self.service.ratings, service.ratings
        changed, everything = np.flatnonzero(old != new), np.ones(len(chosen), bool)
        if 2 * len(changed) > len(old):  # That also sheds the rounding errors of larger gains.
            return replace(self, chosen=chosen, service=service, gains=self.excess(new, everything))
        low, high = np.minimum(old, new), np.maximum(old, new)
        signed, gains = np.where(new > old, -self.weights, self.weights), self.gains.copy()
        for some in _pieces(changed):
            rows = self.rows.take(some)
            gains += self.rater.between(rows, signed[some], low[some], high[some], everything)
        return replace(self, chosen=chosen, service=service, gains=gains)

    def excess(self, floors: Vector, among: Mask) -> Vector:
        """For each marked item, by how much it beats the rows' floors."""
        ceilings = np.full(len(floors), np.inf)
        return self.rater.between(self.rows, self.weights, floors, ceilings, among)

    def service_of(self, chosen: Vector) -> Service:
        ratings, items = self.service.ratings.copy(), self.service.items.copy()
        if (chosen < self.chosen).any():
            kept = chosen * self.chosen
            for some in _pieces(np.flatnonzero((chosen[items] == 0) & (items != NOBODY))):
                ratings[some], items[some] = self.rater.service(self.rows.take(some), kept)
        if (chosen > self.chosen).any():
            offer = self.rater.service(self.rows, chosen * (1 - self.chosen))
            takers = np.flatnonzero(offer.ratings > ratings)
            ratings[takers], items[takers] = offer.ratings[takers], offer.items[takers]
        return Service(ratings, items)


def flipped(chosen: Vector, item: int) -> Vector:
    """The set with the item if it lacked it, and else without."""
    other = chosen.copy()
    other[item] = 1 - other[item]
    return other


def losses_of(own: Choice) -> Vector:
    """For each item of the set, what the set would lose without it."""
    losses, value = np.zeros(len(own.chosen)), own.value
    for item in np.flatnonzero(own.chosen).tolist():
        losses[item] = value - own.value_of(flipped(own.chosen, item))
    return losses


def _pieces(rows: Indices) -> list[Indices]:
    return [rows[first : first + ROWS_AT_ONCE] for first in range(0, len(rows), ROWS_AT_ONCE)]
