"""Road links between places. The distance from one place to another is that of the shortest way."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple, Self

import numpy as np

from monode_mpi.core.errors import InputError, require
from monode_mpi.core.vectors import Indices, Matrix, Vector
from monode_mpi.core.words import abridged
from monode_mpi.data.dataset import Dataset, merge_items, places_of
from monode_mpi.data.files.table import name_key
from monode_mpi.data.rows import Rows
from monode_mpi.data.shapes.role_names import DISTANCE_NAMES


class Roads(NamedTuple):
    places: list[str]
    # For each link, in the direction in which it is listed.
    starts: Indices
    ends: Indices
    lengths: Vector
    # By place, as far as they are given.
    weights: Mapping[str, float] = {}
    # The columns that they come from.
    columns: str = ""
    # Whether the file itself says that the links are one-way.
    is_directed: bool = False

    @classmethod
    def of(cls, listed: Dataset) -> Self:
        """Its rows are the places where roads start, and its items those where they end."""
        origins, rows = listed.row_ids or [str(name) for name in listed.ids], listed.rows
        places = merge_items([origins, listed.ids])
        starts = places_of(origins, places).repeat(rows.lengths)
        ends = places_of(listed.ids, places)[rows.columns]
        weights = {} if listed.weights is None else dict(zip(origins, listed.weights, strict=True))
        reading, columns = listed.reading, ""
        if reading and reading.items and not reading.is_matrix:
            columns = f"{reading.rows.column}, {reading.items.column}, {reading.value_column}"
        return cls(places, starts, ends, rows.values, weights, columns)

    @classmethod
    def joined(cls, parts: Sequence[Self]) -> Self:
        places = merge_items([part.places for part in parts])
        moved = [(places_of(part.places, places), part) for part in parts]
        return cls(
            places,
            np.concatenate([new[part.starts] for new, part in moved]),
            np.concatenate([new[part.ends] for new, part in moved]),
            np.concatenate([part.lengths for part in parts]),
            columns=parts[0].columns,
            is_directed=all(part.is_directed for part in parts),
        )

    def two_way(self) -> Self:
        """Each link in both directions. Of several between two places, the shortest counts."""
        is_loop = self.starts == self.ends
        return self._replace(
            starts=np.append(self.starts, self.ends[~is_loop]),
            ends=np.append(self.ends, self.starts[~is_loop]),
            lengths=np.append(self.lengths, self.lengths[~is_loop]),
        )

    def listed_both_ways(self) -> int:
        """How many roads are."""
        count = len(self.places)
        links = np.unique((self.starts * count + self.ends)[self.starts != self.ends])
        return len(links) - self.road_count()

    def weights_of(self, places: Sequence[str]) -> Vector | None:
        """A place without a weight is a junction."""
        return np.array([self.weights.get(name, 0.0) for name in places]) if self.weights else None

    def road_count(self) -> int:
        """The two directions of a road count once."""
        low, high = np.sort([self.starts, self.ends], axis=0)
        return len(np.unique((low * len(self.places) + high)[low < high]))

    def shortest_ways(self, points: Indices, sites: Indices) -> Rows:
        """A site that a point cannot reach is not listed."""
        from scipy.sparse import csr_array
        from scipy.sparse.csgraph import dijkstra

        count, by_length = len(self.places), self.lengths.argsort()
        _, firsts = np.unique((self.ends * count + self.starts)[by_length], return_index=True)
        kept = by_length[firsts]  # A sparse matrix would add up the lengths of parallel roads.
        backwards = (self.lengths[kept], (self.ends[kept], self.starts[kept]))
        table: Matrix = dijkstra(csr_array(backwards, (count, count)), indices=sites).T[points]
        is_reached = np.isfinite(table)
        return Rows.from_lengths(is_reached.sum(axis=1), is_reached.nonzero()[1], table[is_reached])


def roads_of_graph(graph: Any, length: str | None, weight: str | None) -> Roads:
    """From networkx. `length` is an attribute of the links, and `weight` one of the nodes."""
    from monode_mpi.data.shapes.covers import as_number, link_columns, node_weights

    names = {name_key(str(name)): name for name in link_columns(graph)}
    usual = (names[key] for key in (*DISTANCE_NAMES["rating"], "weight") if key in names)
    length = length or next(usual, None)
    require(
        length or not names,
        f"cannot tell the length among the links' {abridged(names.values())}; give --rating-column",
    )
    links = list(graph.edges(data=True))
    require(links, "the graph has no links")
    lengths = np.array([as_number(data.get(length)) if length else 1.0 for *_, data in links])
    if (is_wrong := ~(np.isfinite(lengths) & (lengths >= 0))).any():
        start, end, _ = links[is_wrong.argmax()]
        raise InputError(f"the link from {start} to {end} has no {length!r} from 0 up")
    places = merge_items([list(graph)])
    starts, ends = (places_of([link[side] for link in links], places) for side in (0, 1))
    weights = dict(zip(places, node_weights(graph, places, weight), strict=True)) if weight else {}
    return Roads(
        places, starts, ends, lengths, weights, length or "all of length 1", graph.is_directed()
    )
