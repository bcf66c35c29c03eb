"""The kinds of rows that a problem may need: how each is read, made up and agreed on.

Readers are imported where they are used, so ranks that read no file start sooner.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from monode_mpi.core.errors import require
from monode_mpi.core.randomness import Purpose, generator
from monode_mpi.data.dataset import Dataset, merge_items
from monode_mpi.settings.fields import DOWNLOADS, Case, Settings

if TYPE_CHECKING:
    from monode_mpi.data.formats import Opened


class Source(ABC):
    """With a file per agent, `facts` is all that leaves an agent."""

    unit, content = "rows", "examples"
    usual_files: tuple[str, ...] = ()

    def __init__(self, settings: Settings, rank: int) -> None:
        self.settings, self.rank = settings, rank
        self.notes: list[str] = []
        self.cases: set[Case] = set()

    def load(self, data: object) -> tuple[Dataset, str]:
        """The rows of a path or an object, and their checksum."""
        if not isinstance(data, str):
            return (dataset := self.read_object(data)), dataset.rows.digest()

        from monode_mpi.data.files import checksum

        file = self.locate(data)
        return self.read(self.open(file)), checksum(file)

    def locate(self, where: str) -> Any:
        from monode_mpi.data.files import locate

        path = Path(where).expanduser()
        if where in DOWNLOADS and not path.exists():
            from monode_mpi.data.download import cached_archive

            require(self.content == "ratings", f"{where} holds ratings, for --problem facility")
            path = cached_archive(where, self.notes)
        self.cases.add(Case.TEXT_FILE)
        return locate(path, self.usual_files)

    def open(self, data: object) -> Opened:
        from monode_mpi.data.formats import open_data

        return open_data(data, self.notes, self.settings.encoding)

    def read_object(self, data: object) -> Dataset:
        return self.read(self.open(data))

    @abstractmethod
    def read(self, opened: Opened) -> Dataset: ...

    @abstractmethod
    def synthetic(self) -> Dataset: ...

    def facts(self, training: Dataset) -> Any:
        return training.ids

    def agree(self, facts: Sequence[Any]) -> Any:
        """What all agents must have in common, from the facts of every file."""
        return merge_items(facts) if len(facts) > 1 else facts[0]

    def conform(self, dataset: Dataset, common: Any) -> Dataset:
        return dataset.with_catalogue(common)


class Ratings(Source):
    unit, content = "users", "ratings"
    usual_files = ("ratings.csv", "ratings.dat", "u.data")

    def load(self, data: object) -> tuple[Dataset, str]:
        from monode_mpi.data.titles import read_titles

        ratings, checksum = super().load(data)
        if isinstance(data, str):
            titles = read_titles(self.locate(data), self.notes, self.settings.encoding)
            ratings = replace(ratings, titles=titles)
        return ratings, checksum

    def read(self, opened: Opened) -> Dataset:
        from monode_mpi.data.ratings import read_ratings

        settings, with_time = self.settings, self.settings.split == "time"
        require(settings.layout != "graph", "--layout graph is for --problem coverage")
        self.cases |= {Case.RATINGS, Case.PAIRS, *[Case.TIMES] * with_time}
        roles = ("user", "item", "rating", "time")
        named = {role: getattr(settings, f"{role}_column") for role in roles}
        return read_ratings(opened, named, with_time, settings.layout, settings.negative_ratings)

    def synthetic(self) -> Dataset:
        from monode_mpi.data.synthetic import MOVIES, synthetic_ratings

        return synthetic_ratings(self.settings.seed, self.settings.dimension or MOVIES)

    def facts(self, training: Dataset) -> Any:
        return training.ids, float(training.rows.values.min(initial=0))

    def agree(self, facts: Sequence[Any]) -> Any:
        catalogues, lowest = zip(*facts, strict=True)
        if shift := -min(lowest):
            self.notes.append(f"every rating is raised by {shift:g}, so that the lowest is 0")
        return super().agree(catalogues), shift

    def conform(self, dataset: Dataset, common: Any) -> Dataset:
        ids, shift = common
        if self.settings.negative_ratings == "shift":
            shifted = (dataset.rows.values + shift).clip(
                min=0
            )  # A held-out one may be lower still.
            dataset = replace(dataset, rows=replace(dataset.rows, values=shifted))
        return dataset.with_catalogue(ids)


class Covers(Source):
    """A row is an element, and lists the sets that cover it. In a graph, both are nodes."""

    unit, content = "elements", "graph"

    def read(self, opened: Opened) -> Dataset:
        from monode_mpi.data.covers import read_pairs
        from monode_mpi.data.graphs import read_graph

        settings = self.settings
        self.cases.add(Case.PAIRS)
        if pairs := read_pairs(opened, settings.layout, settings.user_column, settings.item_column):
            return pairs
        self.cases.add(Case.GRAPH_FILE)
        return self.of_graph(read_graph(opened, settings.directed))

    def read_object(self, data: object) -> Dataset:
        return self.of_graph(data) if hasattr(data, "adj") else super().read_object(data)

    def synthetic(self) -> Dataset:
        from monode_mpi.data.covers import synthetic_graph

        return self.of_graph(synthetic_graph(self.settings.seed, self.settings.dimension))

    def of_graph(self, graph: Any) -> Dataset:
        from monode_mpi.data.covers import neighbourhoods

        self.unit = "nodes"
        return neighbourhoods(graph)


class Cascades(Covers):
    """A row lists the nodes from which one random cascade would reach one random node."""

    def read(self, opened: Opened) -> Dataset:
        from monode_mpi.data.graphs import read_graph

        self.cases.add(Case.GRAPH_FILE)
        return self.of_graph(read_graph(opened, self.settings.directed))

    def of_graph(self, graph: Any) -> Dataset:
        from monode_mpi.data.covers import reverse_reachable_sets

        self.unit = "sampled cascades"
        self.cases.add(Case.CASCADES)
        rng = generator(self.settings.seed, Purpose.CASCADES, self.rank)
        return reverse_reachable_sets(graph, self.settings.cascades, rng)
