"""The items to recommend, kept up to date by online local search.

Each site keeps its users' ratings. Whenever enough have come, the sites look for a few swaps that
improve the served set on all ratings so far, by the sums that the finish uses too.
"""

import hashlib
from collections.abc import Iterable, Mapping
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from monode_mpi.constraints.budgets import Budgets
from monode_mpi.core.archive import csv_text, inert
from monode_mpi.core.vectors import Mask, Vector
from monode_mpi.core.words import one_line
from monode_mpi.data.dataset import merge_items, packed_ids, unpacked_ids
from monode_mpi.data.files.spellings import read_ids
from monode_mpi.data.files.table import Expected, Table
from monode_mpi.data.rows import DenseRows, Rows
from monode_mpi.data.shapes.rating_columns import expected_ratings, find_roles
from monode_mpi.data.shapes.ratings import checked_ratings
from monode_mpi.data.shapes.titles import read_titles
from monode_mpi.network.neighbours import Network
from monode_mpi.problems.sets.facility_location import FacilityLocation
from monode_mpi.problems.sets.item_budgets import listed_ids
from monode_mpi.problems.sets.pooled_items import named_columns
from monode_mpi.results import RECOMMENDATIONS
from monode_mpi.settings.declarations import DEFAULT_CARDINALITY, Settings
from monode_mpi.solvers.answer import SetValue
from monode_mpi.solvers.best_set import finished_set, improved_set
from monode_mpi.solvers.marginal_gains import FacilityGains
from monode_mpi.solvers.pooling import Sites
from monode_mpi.streaming.learner import Learner
from monode_mpi.streaming.site_record import SiteRecord
from monode_mpi.streaming.window import Batch, Window
from monode_mpi.streaming.withdrawals import WITHDRAWN, Withdrawals

LEARNERS_FACTS = ("objective", "users", "served")
# With a window, the catalogue is made anew once it has doubled and grown by this many more.
SPARE_ITEMS = 10_000


class LiveSet(Learner):
    """A row holds the keys of its user and its item, and its label is the rating."""

    file_name, step_share = RECOMMENDATIONS, 0.25

    def __init__(
        self, settings: Settings, network: Network, window: Window, record: SiteRecord
    ) -> None:
        super().__init__(settings, network, window, record)
        files = [Path(str(settings.out), WITHDRAWN), *map(Path, filter(None, [settings.exclude]))]
        self._withdrawals = Withdrawals([file.expanduser() for file in files], settings.encoding)
        self._titles = read_titles(Path(record.file).expanduser(), record.notes, settings.encoding)
        # By key, the id of each item of this site, and how many rows had come when it last did.
        self._names: dict[float, tuple[str, int]] = {}
        self._rows_parsed = 0
        # The catalogue of all sites.
        self._places: dict[str, int] = {}
        self._places_at_first = 0
        # The served items, each with what the set would lose without it.
        self._served: dict[str, float] = {}
        self._withdrawn: set[str] = set()
        self._times_taken_back = 0

    @property
    def expected(self) -> Expected:
        return expected_ratings(named_columns(self.settings))

    @property
    def has_news(self) -> bool:
        return self._has_lost_rows or not self._withdrawals.ids() <= self._withdrawn

    @property
    def _has_lost_rows(self) -> bool:
        return self.window.times_taken_back > self._times_taken_back

    def batch(self, table: Table, is_whole: bool = True) -> Batch:
        settings = self.settings
        places = find_roles(table, named_columns(settings)).places
        ids = [places["user"], places["item"]]
        columns = table.reader(ids, ids, None)
        users, items = read_ids(columns[0], "the user"), read_ids(columns[1], "the item")
        ratings = np.ones(len(users.codes))
        if "rating" in places:
            (column,) = table.reader([places["rating"]], (), None)
            ratings = checked_ratings(column, settings.negative_ratings)
        weights, item_keys = self._row_weights(table, len(ratings)), _keys(items.ids)
        keys = np.column_stack((_keys(users.ids)[users.codes], item_keys[items.codes]))
        self._rows_parsed += len(ratings)
        for key, name in zip(item_keys.tolist(), items.ids, strict=True):
            self._names[key] = name, self._rows_parsed
        titles = {role: table.title(place) for role, place in places.items()}
        rated = f"ratings ({titles.get('rating', 'all 1')})"
        table.file.note(f"read as {rated} by users ({titles['user']}) of items ({titles['item']})")
        return Batch(DenseRows(keys, ratings), weights)

    def score(self, sums: Vector) -> dict[str, float | None]:
        weight, hits = sums
        return {"hit_rate": hits / weight if weight else None}

    def answer_text(self) -> str | None:
        if not self.facts:
            return None
        rows = (
            (
                one_line(name),
                self._titles.get(name, f"item {name}"),
                1.0,
                gain,
                self.facts["objective"],
            )
            for name, gain in self._served.items()
        )
        return csv_text(("id", "title", "weight", "gain", "set_value"), rows)

    def state(self) -> dict[str, Any]:
        return {"served": list(self._served.items()), "withdrawn": sorted(self._withdrawn)}

    def restore(self, state: Mapping[str, Any]) -> None:
        self._served, self._withdrawn = dict(state["served"]), set(state["withdrawn"])
        self._places = {}

    def share_news(self) -> None:
        news = self._withdrawals.ids() - self._withdrawn, self._has_lost_rows
        self._times_taken_back = self.window.times_taken_back
        for ids, is_stale in self.tree.share(news):
            self._withdrawn |= ids
            if is_stale:  # Half of an id may have been taken for an item.
                self._places = {}

    def step(self, batch: Batch | None) -> None:
        if self.facts:
            self.facts = {key: self.facts[key] for key in LEARNERS_FACTS} | {"source": "learner"}
        if batch:
            is_served = np.isin(batch.rows.dense(2)[:, 1], _keys(self._served))
            self._add_to_score(batch.weights, 1, is_served & (batch.rows.labels > 0))

    def improve(self) -> bool:
        empty, sites = self._pooled()
        budgets = self._budgets()
        start = self._start(budgets)
        chosen = improved_set(empty, budgets, sites, start) if sites.rows else start
        self._serve(SetValue.of(empty.moved_to(chosen), chosen, sites), sites, "learner")
        return bool((chosen != start).any())

    def finish(self) -> None:
        empty, sites = self._pooled()
        budgets = self._budgets()
        found = finished_set(empty, None, budgets, sites, self._start(budgets)).set_value
        assert found
        self._serve(found, sites, "finish")
        self.facts |= {"greedy_objective": found.greedy_objective, "upper_bound": found.upper_bound}

    def _serve(self, found: SetValue, sites: Sites, source: str) -> None:
        ids, items = list(self._places), np.flatnonzero(found.chosen)
        items = items[np.argsort(-found.gains[items], kind="stable")]
        self._served = {ids[item]: float(found.gains[item]) for item in items.tolist()}
        self.facts = {"source": source, "objective": found.objective, "users": sites.rows}
        self.facts |= {"served": list(self._served)}
        self.warnings = (
            [] if found.objective else ["no item that may be served has a rating above 0"]
        )

    def _marked(self, ids: Iterable[str]) -> Mask:
        marks = np.zeros(len(self._places), dtype=bool)
        marks[[self._places[name] for name in ids if name in self._places]] = True
        return marks

    def _budgets(self) -> Budgets:
        settings, count = self.settings, len(self._places)
        out = {*self._withdrawn, *listed_ids(settings.exclude)}
        if not out <= self._places.keys():  # They may be spelled as the answer shows them.
            out |= {name for name in self._places if inert(one_line(name)) in out}
        is_out = self._marked(out)
        is_in = self._marked(listed_ids(settings.include)) & ~is_out
        room = (settings.cardinality or DEFAULT_CARDINALITY) - is_in.sum()
        budgets = Budgets.of(np.zeros(count, np.intp), np.ones(count), [room])
        return budgets._replace(required=is_in.astype(float), is_free=~(is_in | is_out))

    def _start(self, budgets: Budgets) -> Vector:
        """The served set, as far as it is still allowed."""
        places = (self._places[name] for name in self._served if name in self._places)
        start = budgets.required.copy()
        start[[at for at in places if budgets.is_free[at]][: int(budgets.limits[0])]] = 1
        return start

    def _pooled(self) -> tuple[FacilityGains, Sites]:
        """The empty set on this site's users, over the items of all sites."""
        batch = self.window.whole() or Batch(DenseRows(np.zeros((0, 2)), np.zeros(0)), np.zeros(0))
        (user_keys, users), (item_keys, items) = map(
            partial(np.unique, return_inverse=True), batch.rows.dense(2).T
        )
        names = [self._names[key][0] for key in item_keys.tolist()]
        self._extend_catalogue(names)
        columns = np.array([self._places[name] for name in names], dtype=np.intp)[items]
        order = np.lexsort((-batch.rows.labels, users))
        # Of a user's ratings of one item, the highest comes first and counts.
        _, firsts = np.unique((users * len(names) + items)[order], return_index=True)
        kept = order[np.sort(firsts)]
        lengths = np.bincount(users[kept], minlength=len(user_keys))
        ratings = batch.rows.labels[kept]
        if self.settings.negative_ratings == "shift":
            ratings = ratings - min(self.tree.share(float(ratings.min(initial=0))))
        rows = Rows.from_lengths(lengths, columns[kept], ratings.clip(0))
        weights = np.zeros(len(rows))
        weights[users] = batch.weights  # A user's latest line counts.
        shares = weights / max(1, len(rows))
        empty = FacilityGains.of_empty_set(FacilityLocation(), rows, shares, len(self._places))
        return empty, Sites.counted(self.tree, len(rows), weight=float(shares.sum()))

    def _extend_catalogue(self, own: list[str]) -> None:
        if self.window.most and len(self._places) > 2 * self._places_at_first + SPARE_ITEMS:
            self._places, dropped = {}, self.window.dropped
            self._names = {key: own for key, own in self._names.items() if own[1] > dropped}
        is_first = not self._places
        new = merge_items([[name for name in own if name not in self._places]])
        if is_first:
            new = merge_items([new, listed_ids(self.settings.include)])

        def merged(reports: list[Any]) -> Any:
            return packed_ids(merge_items([unpacked_ids(ids) for ids in reports]))

        for name in unpacked_ids(self.tree.agree(lambda: packed_ids(new), merged)):
            self._places[str(name)] = len(self._places)
        if is_first:
            self._places_at_first = len(self._places)


def _keys(ids: Iterable[str]) -> Vector:
    """Hashes of 53 bits, so that no table of all users ever seen is needed."""
    digests = (
        hashlib.blake2b(name.encode(errors="replace"), digest_size=8).digest() for name in ids
    )
    return (np.frombuffer(b"".join(digests), np.uint64) >> 11).astype(np.float64)
