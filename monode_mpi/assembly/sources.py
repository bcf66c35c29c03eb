"""The kinds of rows that a problem may need: how each is read, made up and agreed on.

Readers are imported where they are used, so ranks that read no file start sooner.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from monode_mpi.data.dataset import Dataset, merge_features, merge_items
from monode_mpi.errors import require
from monode_mpi.settings.fields import DOWNLOADS, Case, Settings

if TYPE_CHECKING:
    from monode_mpi.data.files import Source as File


class Source(ABC):
    """With a file per agent, `facts` is all that leaves an agent."""

    unit, content = "rows", "examples"
    usual_files: tuple[str, ...] = ()

    def __init__(self, settings: Settings) -> None:
        self.settings = settings
        self.notes: list[str] = []
        self.cases: set[Case] = set()

    @abstractmethod
    def read(self, file: File) -> Dataset: ...

    @abstractmethod
    def synthetic(self) -> Dataset: ...

    def locate(self, where: str) -> File:
        from monode_mpi.data.files import locate

        path = Path(where).expanduser()
        if where in DOWNLOADS and not path.exists():
            from monode_mpi.data.download import cached_archive

            require(self.content == "ratings", f"{where} holds ratings, for --problem facility")
            path = cached_archive(where, self.notes)
        return locate(path, self.usual_files)

    def facts(self, training: Dataset) -> Any:
        return training.ids

    def agree(self, facts: Sequence[Any]) -> Any:
        """What all agents must have in common, from the facts of every file."""
        return merge_features(facts)

    def conform(self, dataset: Dataset, common: Any) -> Dataset:
        return dataset.with_catalogue(common)


class Ratings(Source):
    unit, content = "users", "ratings"
    usual_files = ("ratings.csv", "ratings.dat", "u.data")

    def read(self, file: File) -> Dataset:
        from monode_mpi.data.ratings import read_ratings
        from monode_mpi.data.text import TextFile
        from monode_mpi.data.titles import read_titles

        settings, with_time = self.settings, self.settings.split == "time"
        self.cases |= {Case.RATINGS, *[Case.TIMES] * with_time}
        roles = ("user", "item", "rating", "time")
        named = {role: getattr(settings, f"{role}_column") for role in roles}
        ratings = read_ratings(TextFile(file, self.notes, settings.encoding), named, with_time)
        return replace(ratings, titles=read_titles(file, self.notes, settings.encoding))

    def synthetic(self) -> Dataset:
        from monode_mpi.data.synthetic import MOVIES, synthetic_ratings

        return synthetic_ratings(self.settings.seed, self.settings.dimension or MOVIES)

    def agree(self, facts: Sequence[Any]) -> Any:
        return merge_items(facts) if len(facts) > 1 else facts[0]


class Examples(Source):
    has_classes = False

    def read(self, file: File) -> Dataset:
        from monode_mpi.data.examples import read_examples
        from monode_mpi.data.text import TextFile

        self.cases.add(Case.LABELS)
        text = TextFile(file, self.notes, self.settings.encoding)
        return read_examples(text, self.settings.label_column, self.has_classes)

    def synthetic(self) -> Dataset:
        from monode_mpi.data.synthetic import FEATURES, synthetic_examples

        features = self.settings.dimension or FEATURES
        return synthetic_examples(self.settings.seed, self.has_classes, features)


class SignedExamples(Examples):
    has_classes = True

    def facts(self, training: Dataset) -> Any:
        return training.ids, training.classes()

    def agree(self, facts: Sequence[Any]) -> Any:
        catalogues, classes = zip(*facts, strict=True)
        return merge_features(catalogues), [label for labels in classes for label in labels]

    def conform(self, dataset: Dataset, common: Any) -> Dataset:
        return dataset.with_catalogue(common[0]).with_signs(common[1])


SOURCES: dict[str, type[Source]] = {
    "ratings": Ratings,
    "examples": Examples,
    "signed examples": SignedExamples,
}
