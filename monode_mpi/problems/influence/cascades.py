"""For influence: random cascades, walked back from the nodes that they reach."""

from dataclasses import replace
from typing import Any

import numpy as np

from monode_mpi.core.errors import InputError, require
from monode_mpi.core.vectors import Indices, Vector, distinct
from monode_mpi.core.words import abridged
from monode_mpi.data.dataset import Dataset
from monode_mpi.data.files.table import name_key
from monode_mpi.data.rows import Rows
from monode_mpi.data.shapes.covers import as_number, link_columns, sources_of

CHANCE_NAMES = ("probability", "prob", "p", "chance", "proba", "actprob", "influence")
# These hold chances only if all their values could be such. A third column may have no name.
MAYBE_CHANCES = ("weight", "weights", "value", "3")
NO_CHANCES = "none"
AT_ONCE, PILOTS = 2000, 20
# Likely links make cascades large. The nodes that they reach, at once and by default in all.
NODES_AT_ONCE, MOST_NODES = 10**6, 10**7


def chance_column(graph: Any, chosen: str | None) -> str | None:
    """The attribute of the links that holds their chances, if any does."""
    names = link_columns(graph)
    if chosen == NO_CHANCES:
        return None
    by_key = {name_key(str(name)): name for name in names}
    if chosen:
        lack = f"the links have no column {chosen!r}"
        if names:
            lack += f", only {abridged(names)}"
        require(name_key(chosen) in by_key, lack)
        return by_key[name_key(chosen)]
    for key in filter(by_key.__contains__, CHANCE_NAMES + MAYBE_CHANCES):
        values = np.array([as_number(value) for *_, value in graph.edges(data=by_key[key])])
        if key in CHANCE_NAMES or (((values >= 0) & (values <= 1)).all() and (values % 1).any()):
            return by_key[key]
    return None


def reverse_reachable_sets(
    graph: Any, samples: int | None, rng: np.random.Generator, column: str | None = None
) -> Dataset:
    """A set of nodes is expected to reach the share of the graph that it hits of these rows.

    In this independent cascade, a link passes with the chance in its `column`. Without one, a link
    into v passes with chance 1 / in-degree(v).
    """
    names, sources = sources_of(graph, column)
    count, at_once = len(names), AT_ONCE
    usual = min(max(50_000, 20 * count), 1_000_000)
    if column is None:
        sources = replace(sources, values=1 / sources.lengths.repeat(sources.lengths))
    else:
        _require_chances(names, sources, column)
    likeliest = np.zeros(count)
    np.maximum.at(likeliest, sources.row_of_entry(), sources.values)
    if column is not None:
        size = _walk_back(sources, likeliest, rng.integers(count, size=PILOTS), rng).lengths.mean()
        at_once = int(np.clip(NODES_AT_ONCE / size, 1, AT_ONCE))
        usual = int(np.clip(MOST_NODES / size, 1000, usual))
    samples = samples or usual
    batches = np.arange(at_once, samples, at_once)
    sizes = np.diff(batches, prepend=0, append=samples)
    rows = [_walk_back(sources, likeliest, rng.integers(count, size=size), rng) for size in sizes]
    # The fresh sample ends at all nodes equally often, which makes its figures less noisy.
    targets = rng.permutation(count)[rng.permutation(samples) % count]
    fresh = [_walk_back(sources, likeliest, some, rng) for some in np.split(targets, batches)]
    return Dataset(Rows.joined(rows), names, fresh=Rows.joined(fresh))


def _require_chances(names: list[str], sources: Rows, column: str) -> None:
    is_wrong = ~((sources.values >= 0) & (sources.values <= 1))
    if is_wrong.any():
        at = int(is_wrong.argmax())
        source, target = names[sources.columns[at]], names[sources.row_of_entry()[at]]
        found = "no number" if np.isnan(sources.values[at]) else f"{sources.values[at]:g}"
        raise InputError(
            f"the link from {source} to {target} has {found} in the column {column}, where a "
            f"chance from 0 to 1 belongs; --probability-column names another, or {NO_CHANCES}"
        )


def _walk_back(
    sources: Rows, likeliest: Vector, targets: Indices, rng: np.random.Generator
) -> Rows:
    """All samples advance together. A sample and a node are one number: sample * count + node.

    It skips from one link that passes to the next without trying each, as if all links into a node
    had the chance of its `likeliest`. Those with a lower chance are then thinned out.
    """
    count, samples = len(sources), len(targets)
    reached = newest = np.arange(samples) * count + targets
    rates = np.where(likeliest > 0, likeliest, 1.0).clip(1e-12)
    while len(newest):
        sample, node = np.divmod(newest, count)
        found, place = [], np.full(len(node), -1)
        while len(node):
            place = place + rng.geometric(rates[node])
            sample, node, place = (a[place < sources.lengths[node]] for a in (sample, node, place))
            links = sources.starts[node] + place
            passes = sources.values[links] >= rates[node]
            odds = sources.values[links][~passes] / rates[node][~passes]
            passes[~passes] = rng.random(len(odds)) < odds
            found.append((sample * count + sources.columns[links])[passes])
        newest = np.setdiff1d(distinct(np.concatenate(found)), reached, assume_unique=True)
        reached = np.append(reached, newest)
    return Rows.of_pairs(np.sort(reached), samples, count)
