"""A holder of rows: the root with a single data set, or each agent with its own."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, Generic, NamedTuple, TypeVar

import numpy as np

from monode_mpi.core.errors import require
from monode_mpi.core.tree import Tree
from monode_mpi.core.vectors import Matrix, Vector
from monode_mpi.core.words import abridged, who
from monode_mpi.data.dataset import Dataset, Reading
from monode_mpi.data.sites.splits import hold_out
from monode_mpi.settings.declarations import DOWNLOADS, Settings
from monode_mpi.settings.site_files import own_paths

if TYPE_CHECKING:
    from monode_mpi.data.files.locating import Source
    from monode_mpi.data.files.table import Expected
    from monode_mpi.data.sites.preparation import Agreed
    from monode_mpi.data.sites.scales import Scales
    from monode_mpi.problems.sets.assignments import Demand
T = TypeVar("T")
Shared = TypeVar("Shared", covariant=True)


class Loaded(NamedTuple, Generic[Shared]):
    """What a source gives. Its `content` is what synthetic rows are called."""

    training: Dataset
    held_out: Dataset
    unit: str
    content: str
    # What all agents have in common beside the ids, such as how the features were prepared.
    shared: Shared


class Conventions(NamedTuple):
    """Choices that have changed between releases. A resumed run keeps those that it began with."""

    has_finish: bool = True
    # Whether items that are out of the budget's reach are kept from the learner.
    pins_items: bool = True
    # Whether a problem may ask for more than the usual batch.
    has_larger_batches: bool = True
    reads_link_chances: bool = True
    # Whether all sites have the same categories, without rare ones and with spellings merged.
    pools_categories: bool = True
    # Whether baskets, coordinates and roads are told from other files without --layout.
    tells_layouts: bool = True
    # A further step for the standardized features of a model, which also gets the raw rows.
    transform: Callable[[Site, Dataset, Loaded[Agreed]], Loaded[Agreed]] | None = None


CURRENT = Conventions()


def _no_checksum() -> str:
    return ""


@dataclass
class Site:
    """Readers are imported where they are used, so ranks that read no file start sooner."""

    settings: Settings
    # A path or an object, or None for synthetic rows.
    data: Any
    rank: int = 0
    # Of all sites, if there are several.
    team: Tree | None = None
    conventions: Conventions = CURRENT
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    # The flags that apply to these rows. A source adds and removes some, by what it finds.
    flags: set[str] = field(default_factory=set)
    # The files that were opened.
    sources: list[Source] = field(default_factory=list)
    # Waits until it is known.
    checksum: Callable[[], str] = _no_checksum
    _file_checksum: Callable[[], str] = _no_checksum
    reading: Reading | None = None
    # If each point is to be told its site; and what the data says of each item.
    demand: Demand | None = None
    item_facts: dict[str, list[Any]] = field(default_factory=dict)

    def each(self, task: Callable[[], T]) -> T:
        """If it fails at one site, it fails at all."""
        return self.team.on_each(task) if self.team else task()

    @property
    def tree(self) -> Tree:
        return self.team or Tree()

    def with_mean_weights(self, parts: Sequence[Dataset]) -> list[Dataset]:
        """The rows to learn from and those held out, each with its mean weight over all sites."""
        if parts[0].weights is None:
            return list(parts)

        def report() -> Matrix:
            return np.array([(part.row_weights.sum(), len(part.rows)) for part in parts])

        def decide(reports: list[Matrix]) -> Vector:
            sums, rows = np.sum(reports, axis=0).T
            require(sums[0] > 0, f"every weight in the column {self.settings.weight_column} is 0")
            return np.where(sums > 0, sums / np.maximum(rows, 1), 1.0)

        means = self.tree.agree(report, decide).tolist()
        return [replace(part, mean_weight=mean) for part, mean in zip(parts, means, strict=True)]

    def compare_scales(self, own: Callable[[], Scales], may_shift: bool) -> None:
        """Warns on the root of any site that has a column in other units."""

        from monode_mpi.data.sites.scales import odd_columns

        reports = self.team.gather((own(), self.own_file)) if self.team else []
        if reports:
            scales, files = zip(*reports, strict=True)
            for rank, phrases in sorted(odd_columns(scales, may_shift).items()):
                self.warnings.append(
                    f"{who(rank, files[rank])} may use other units: there, the column "
                    f"{abridged(phrases, 4)}"
                )

    @property
    def own_file(self) -> str | None:
        return self.data if self.team and isinstance(self.data, str) else None

    @property
    def source(self) -> Source | None:
        return self.sources[0] if self.sources else None

    def open(self, expected: Expected, may_be_graph: bool = False, has_ids: bool = True) -> Any:
        return self.joined(self.open_each(expected, (), may_be_graph), expected, has_ids)

    def open_each(
        self, expected: Expected, usual_files: Sequence[str], may_be_graph: bool
    ) -> list[Any]:
        from monode_mpi.data.files.formats import open_data

        if isinstance(self.data, str):
            self._locate(usual_files)
        return [
            open_data(data, expected, self.notes, self.settings.encoding, may_be_graph)
            for data in self.sources or [self.data]
        ]

    def joined(self, parts: list[Any], expected: Expected, has_ids: bool = True) -> Any:
        """With `has_ids`, --missing spares the columns that are read as text."""
        from monode_mpi.data.files.missing_codes import without_codes

        opened = parts[0]
        if len(parts) > 1:
            from monode_mpi.data.files.joining import joined

            opened = joined(parts, self.data, self.notes)
        codes = [] if expected.is_graph else self.settings.missing_codes
        return without_codes(opened, codes, spares_ids=has_ids)

    def _locate(self, usual_files: Sequence[str]) -> None:
        from concurrent.futures import ThreadPoolExecutor

        from monode_mpi.data.files.locating import checksum, locate

        paths = [Path(path).expanduser() for path in own_paths(self.data)]
        if self.data in DOWNLOADS and not paths[0].exists():
            from monode_mpi.data.files.download import cached_archive

            require(usual_files, f"{self.data} holds ratings, for --problem recommend or facility")
            paths = [cached_archive(self.data, self.notes)]
        self.sources = [locate(path, usual_files) for path in paths]
        # At once, since a core is idle until the parsing begins.
        self._file_checksum = ThreadPoolExecutor(1).submit(checksum, *self.sources).result

    def stored_bytes(self) -> int:
        if not self.sources:
            return 0
        from monode_mpi.data.files.locating import stored_size

        return sum(map(stored_size, self.sources))

    def hold_out(self, whole: Dataset) -> tuple[Dataset, Dataset]:
        settings = self.settings
        self.record_as_read(whole)
        return hold_out(whole, settings.holdout, settings.split == "time", settings.seed, self.rank)

    def record_as_read(self, whole: Dataset) -> None:
        """The first call counts, so that the checksum does not depend on other sites' items."""
        if self.checksum is not _no_checksum:
            return
        self.reading = whole.reading
        if self.source:
            self.checksum = self._file_checksum
        else:
            # Another numpy may draw other numbers from a seed, and a resumed run must notice.
            digest = whole.rows.digest(stride=16 if self.data is None else 1)
            self.checksum = lambda: digest
