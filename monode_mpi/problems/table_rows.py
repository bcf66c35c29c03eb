"""The kinds of rows that come from a table of features."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from typing import Literal, NamedTuple

import numpy as np

from monode_mpi.core.errors import require
from monode_mpi.core.vectors import Matrix
from monode_mpi.core.words import abridged
from monode_mpi.data import synthetic
from monode_mpi.data.dataset import Dataset, Feature, Named, Reading
from monode_mpi.data.files.table import Column
from monode_mpi.data.rows import DenseRows
from monode_mpi.data.shapes.examples import Examples, Wanted, expected_examples, read_examples
from monode_mpi.data.sites.encoding import encode_examples
from monode_mpi.data.sites.far_cells import (
    KEEPING,
    agreed_far,
    code_notes,
    refuse_far_label,
    spike_note,
    spikes_in,
    without_far,
)
from monode_mpi.data.sites.far_values import Far
from monode_mpi.data.sites.moments import Moments
from monode_mpi.data.sites.preparation import Agreed
from monode_mpi.data.sites.scales import SAMPLE, Scales
from monode_mpi.data.sites.schema import decide_schema
from monode_mpi.problems.site import Loaded, Site
from monode_mpi.settings.declarations import Settings


class Recipe(NamedTuple):
    label: Literal["number", "class"] | None
    # Takes the seed, and the number of features or None.
    make_up: Callable[[int, int | None], Dataset]
    # If so, it leaves out ids, by default it standardizes, and with a label it adds an intercept.
    tidies: bool = False
    keeps_scale: bool = False


class _Encoded(NamedTuple):
    training: Dataset
    held_out: Dataset
    features: list[Feature]
    # Left out of the features.
    id_columns: list[str]
    far: Mapping[str, Far] = {}


def examples(site: Site) -> Loaded[Agreed]:
    """Features as they are, with a number for a label."""
    return prepared(site, Recipe("number", partial(synthetic.synthetic_examples, binary=False)))


def signed_examples(site: Site) -> Loaded[Agreed]:
    """Features as they are, with +1 for the higher of two classes and -1 for the lower."""
    loaded = prepared(site, Recipe("class", partial(synthetic.synthetic_examples, binary=True)))
    names = loaded.training.label_names or []
    complaint = (
        f"logistic regression needs exactly two labels, but the data has {abridged(names)}; "
        "name the right column with --label-column, or use --problem classify"
    )
    site.each(lambda: require(len(names) == 2, complaint))
    return changed(loaded, lambda part: part.with_labels(2 * part.rows.labels - 1))


def classes(site: Site) -> Loaded[Agreed]:
    """Tidied features, with the classes numbered from 0."""
    make_up = partial(synthetic.synthetic_clusters, clusters=4)
    return prepared(site, Recipe("class", make_up, tidies=True))


def targets(site: Site) -> Loaded[Agreed]:
    """Tidied features, with a number for a label."""
    make_up = partial(synthetic.synthetic_examples, binary=False)
    loaded = prepared(site, Recipe("number", make_up, tidies=True))
    deviation = loaded.shared.preparation.label_deviation
    site.each(lambda: require(deviation, "the label is the same in every row; see --label-column"))
    return loaded


def prepared(site: Site, recipe: Recipe) -> Loaded[Agreed]:
    settings = site.settings
    training, held_out, features, id_columns, far = _encoded(site, recipe)
    standardizes = recipe.tidies and not recipe.keeps_scale
    if settings.scale:
        standardizes = settings.scale == "standard"
    adds_intercept = recipe.tidies and recipe.label is not None

    def decide(moments: list[Moments]) -> Agreed:
        is_dense = isinstance(training.rows, DenseRows)
        agreed = Agreed.of(moments, features, is_dense, standardizes, adds_intercept, site.notes)
        complaint = "; ".join(["the data has no features to learn from", *site.notes])
        require(len(agreed.preparation.ids), complaint)
        done = {"standardized the features": standardizes, "added an intercept": adds_intercept}
        if any(done.values()):
            site.notes.append(" and ".join(filter(done.get, done)))
        return agreed._replace(id_columns=id_columns, missing=settings.missing_codes, far=far)

    agreed = site.tree.agree(lambda: Moments.of(training), decide)
    names, cells = _columns_of_numbers(training, features, recipe.label == "number")
    site.compare_scales(lambda: Scales.of(names, cells), may_shift=True)
    loaded = Loaded(training, held_out, "rows", "examples", agreed)
    loaded = changed(loaded, agreed.preparation.apply)
    if site.conventions.transform and adds_intercept and standardizes:
        return site.conventions.transform(site, training, loaded)
    return loaded


def _columns_of_numbers(
    dataset: Dataset, features: list[Feature], is_label_a_number: bool
) -> tuple[list[str], Matrix]:
    """Their names, and a sample of their rows. Those of a sparse file are mostly zeros."""
    numbers = {feature.name for feature in features if feature.categories is None}
    is_matrix = not features and isinstance(dataset.rows, DenseRows)
    ids = dataset.ids if numbers or is_matrix else ()
    places = [at for at, name in enumerate(ids) if is_matrix or name in numbers]
    rows = dataset.rows.take(np.arange(len(dataset.rows))[:: 1 + len(dataset.rows) // SAMPLE])
    cells = rows.within(np.array(places, dtype=np.intp), len(dataset.ids)).dense(len(places))
    names = [str(ids[at]) for at in places]
    if is_label_a_number:
        return [*names, dataset.label_name or "of labels"], np.c_[cells, rows.labels]
    return names, cells


def _encoded(site: Site, recipe: Recipe) -> _Encoded:
    settings = site.settings
    if site.data is None:
        whole = recipe.make_up(settings.seed, settings.dimension)
        if recipe.label is None:
            whole = whole.with_labels(np.arange(1.0, 1 + len(whole.rows)))
        training, held_out = site.hold_out(whole)
        return _Encoded(training, held_out, features=[], id_columns=[])
    wanted = wanted_columns(settings, recipe.label, recipe.tidies)._replace(
        pools_categories=site.conventions.pools_categories
    )
    expected = expected_examples(wanted.label_column)
    read: list[Examples] = [
        site.each(lambda: read_examples(site.open(expected, has_ids=False), wanted))
    ]
    schema = decide_schema(read[0], wanted, site.tree, site.notes)
    site.warnings += schema.warnings
    label = read[0].label
    # Popping lets go of the columns before the rows are copied again.
    whole, features = site.each(
        lambda: encode_examples(read.pop(), schema, site.rank, not wanted.pools_categories)
    )
    whole = replace(whole, reading=_reading(whole, features, wanted))
    site.record_as_read(whole)
    far = {}
    if not settings.keeps_far_values:
        far = agreed_far(whole, features, recipe.label == "number", site.tree)
    if far:
        site.each(lambda: _tell_of_far(site, whole, label, far))
    training, held_out = site.with_mean_weights(site.hold_out(without_far(whole, far)))
    return _Encoded(training, held_out, features, schema.id_columns, far)


def _tell_of_far(site: Site, whole: Dataset, label: Column, far: Mapping[str, Far]) -> None:
    refuse_far_label(label, whole.rows.labels, far)
    site.notes += code_notes(far)
    lines, file = label.lines, label.file
    if spikes := spikes_in(whole, far):
        cells = [f"{cell} on line {file.line_name(lines[row])}" for row, cell in spikes]
        file.note(f"{spike_note(cells)}; {KEEPING}")


def wanted_columns(
    settings: Settings, label: Literal["number", "class"] | None, tidies: bool
) -> Wanted:
    return Wanted(
        label,
        settings.label_column if label else None,
        _names(settings.drop_columns),
        _names(settings.category_columns),
        _names(settings.keep_columns) if tidies else [],
        drops_ids=tidies,
        weight_column=settings.weight_column if label else None,
    )


def _reading(whole: Dataset, features: list[Feature], wanted: Wanted) -> Reading:
    names = [feature.name for feature in features]
    relation = "of " + Named("feature", abridged(names, 4)).counted(len(names or whole.ids))
    if wanted.label:
        relation += f" and a label ({whole.label_name or 'the first on each line'})"
    return Reading(Named("row"), relation)


def changed(loaded: Loaded[Agreed], change: Callable[[Dataset], Dataset]) -> Loaded[Agreed]:
    return loaded._replace(training=change(loaded.training), held_out=change(loaded.held_out))


def _names(listed: str | None) -> list[str]:
    return [name.strip() for name in (listed or "").split(",") if name.strip()]
