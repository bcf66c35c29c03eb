"""The kinds of rows that come from a table of features."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any, Literal, NamedTuple

import numpy as np

from monode_mpi.assembly.sources import Source
from monode_mpi.core.errors import require
from monode_mpi.core.randomness import Purpose, generator
from monode_mpi.core.vectors import Matrix
from monode_mpi.core.words import abridged, counted
from monode_mpi.data import synthetic
from monode_mpi.data.dataset import Dataset, class_order
from monode_mpi.data.preparation import Moments, Preparation, Recipe, prepare
from monode_mpi.data.whitening import Products, whitening
from monode_mpi.settings.fields import Case

if TYPE_CHECKING:
    from monode_mpi.data.formats import Opened

MOST_CLASSES = 1000
CANDIDATES, MOST_CANDIDATE_BYTES = 2000, 2**29


class Agreed(NamedTuple):
    """What all agents have in common."""

    preparation: Preparation
    # From the coordinates of a model's decision to the weights of its features, if they differ.
    basis: Matrix | None
    more: Any


class Examples(Source):
    """Features as they are, with a number for a label."""

    label: Literal["number", "class"] | None = "number"
    # If so, by default it standardizes, and it leaves out ids.
    tidies = False
    # Above 0, it decorrelates the features this warily: see `whitening`.
    caution = 0.0

    def read(self, opened: Opened) -> Dataset:
        from monode_mpi.data.features import Wanted, read_features

        self.cases |= {Case.TABLE, *[Case.LABELS] * bool(self.label)}
        dropped = _names(self.settings.drop_columns)
        return read_features(opened, Wanted(self.label, self.settings.label_column, dropped))

    def synthetic(self) -> Dataset:
        features = self.settings.dimension or synthetic.FEATURES
        return synthetic.synthetic_examples(self.settings.seed, self.label == "class", features)

    def facts(self, training: Dataset) -> Any:
        moments, products = Moments.of(training), None
        in_round_ball = self.settings.set in (None, {"kind": "l2"})
        if self.caution and in_round_ball and self.settings.scale != "none":
            products = Products.of(training.rows, moments, is_private=self.settings.is_sharded)
        return moments, products, self.more_facts(training)

    def more_facts(self, training: Dataset) -> Any:
        return None

    def agree(self, facts: Sequence[Any]) -> Any:
        moments, products, more = zip(*facts, strict=True)
        standardizes = (self.settings.scale or "standard" * self.tidies) == "standard"
        kept, has_intercept = _names(self.settings.keep_columns), self.tidies and bool(self.label)
        preparation, notes = prepare(
            moments, Recipe(standardizes, self.tidies, kept, has_intercept)
        )
        basis = whitening(products, preparation, self.caution)
        done = ["standardized the features"] * standardizes + ["added an intercept"] * has_intercept
        self.notes += notes + [" and ".join(done)] * bool(done)
        self.cases |= {Case.FEATURES, *[Case.TIDY] * self.tidies}
        return Agreed(preparation, basis, self.agree_on_more(preparation, more))

    def agree_on_more(self, preparation: Preparation, more: Sequence[Any]) -> Any:
        return None

    def conform(self, dataset: Dataset, common: Any) -> Dataset:
        preparation: Preparation = common.preparation
        return replace(preparation.apply(dataset), common=common)


class Targets(Examples):
    """Tidied features, with the label standardized too."""

    tidies, caution = True, 0.1

    def agree_on_more(self, preparation: Preparation, more: Sequence[Any]) -> Any:
        require(
            preparation.label_deviation, "the label is the same in every row; see --label-column"
        )

    def conform(self, dataset: Dataset, common: Any) -> Dataset:
        prepared, preparation = super().conform(dataset, common), common.preparation
        labels = (prepared.rows.labels - preparation.label_mean) / preparation.label_deviation
        return replace(prepared, rows=replace(prepared.rows, labels=labels))


class Classes(Examples):
    """Tidied features, with the classes numbered from 0."""

    # A classifier has no penalty but its ball, and overfits sooner.
    label, tidies, caution = "class", True, 50.0

    def synthetic(self) -> Dataset:
        return synthetic.synthetic_clusters(self.settings.seed, 4, self.settings.dimension)

    def more_facts(self, training: Dataset) -> Any:
        classes = training.label_names or []
        require(
            len(classes) <= min(MOST_CLASSES, max(20, len(training.rows) // 2)),
            f"the label has {len(classes):,} different values in {len(training.rows):,} rows; "
            "name the right column with --label-column, or use --problem regress",
        )
        return classes

    def agree_on_more(self, preparation: Preparation, more: Sequence[Any]) -> Any:
        spellings = {class_order(name): name for names in reversed(more) for name in names}
        classes = [spellings[key] for key in sorted(spellings)]
        require(len(classes) > 1, f"every row has the label {classes[0]}; see --label-column")
        return classes

    def conform(self, dataset: Dataset, common: Any) -> Dataset:
        return super().conform(dataset, common).with_classes(common.more)


class Signs(Classes):
    """Features as they are, with +1 for the higher of two classes and -1 for the lower."""

    tidies, caution = False, 0.0
    synthetic = Examples.synthetic

    def agree_on_more(self, preparation: Preparation, more: Sequence[Any]) -> Any:
        classes = super().agree_on_more(preparation, more)
        require(
            len(classes) == 2,
            f"logistic regression needs exactly two labels, but the data has {abridged(classes)}; "
            "name the right column with --label-column, or use --problem classify",
        )
        return classes

    def conform(self, dataset: Dataset, common: Any) -> Dataset:
        numbered = super().conform(dataset, common)
        return replace(numbered, rows=replace(numbered.rows, labels=2 * numbered.rows.labels - 1))


class Unlabelled(Examples):
    """Tidied rows, and in `common` the candidates to represent them: the only rows that travel."""

    content, label, tidies = "table", None, True

    def read(self, opened: Opened) -> Dataset:
        return _numbered(super().read(opened))

    def synthetic(self) -> Dataset:
        return _numbered(
            synthetic.synthetic_clusters(self.settings.seed, 30, self.settings.dimension)
        )

    def more_facts(self, training: Dataset) -> Any:
        wanted, is_shard = self.settings.candidates, self.settings.is_sharded
        require(
            wanted or not is_shard,
            "the candidates for a summary are shared among all agents, so with a file per agent "
            "you must name them: --candidates FILE, or --candidates N to share N rows of each",
        )
        if wanted and not wanted.isdecimal():
            return None
        order = generator(self.settings.seed, Purpose.CANDIDATES, self.rank).permutation(
            len(training.rows)
        )
        return training.take(np.sort(order[: int(wanted or CANDIDATES)]))

    def agree_on_more(self, preparation: Preparation, more: Sequence[Any]) -> Any:
        from monode_mpi.data.features import read_like

        self.cases.add(Case.SUMMARY)
        origin = "rows of the data"
        if more[0] is None:
            origin = f"rows of {self.settings.candidates}"
            opened = self.open(self.locate(str(self.settings.candidates)))
            more = [_numbered(read_like(opened, preparation.columns, preparation.ids))]
        names = [
            f"{rank}:" * (len(more) > 1) + str(int(number))
            for rank, some in enumerate(more)
            for number in some.rows.labels
        ]
        width = len(preparation.ids)
        require(
            0 < 8 * width * len(names) <= MOST_CANDIDATE_BYTES,
            f"{counted(len(names), 'candidate')} of {width:,} features will not do",
        )
        self.notes.append(f"the candidates are {len(names):,} {origin}, and all agents see them")
        points = np.vstack([preparation.apply(some).rows.dense(width) for some in more])
        return names, points, (preparation.means - preparation.centres) / preparation.scales

    def conform(self, dataset: Dataset, common: Any) -> Dataset:
        prepared = super().conform(dataset, common)
        rows = replace(prepared.rows, labels=np.zeros(len(prepared.rows)))
        return replace(prepared, rows=rows, common=common.more)


def _numbered(dataset: Dataset) -> Dataset:
    """Each row carries its number in the file, in the place of a label."""
    return replace(
        dataset, rows=replace(dataset.rows, labels=np.arange(len(dataset.rows), dtype=float) + 1)
    )


def _names(listed: str | None) -> list[str]:
    return [name.strip() for name in (listed or "").split(",") if name.strip()]
