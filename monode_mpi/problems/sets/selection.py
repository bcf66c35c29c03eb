"""The task of choosing a set of items within a budget."""

from collections.abc import Callable
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from monode_mpi.constraints.budgets import Budgets, budgets_of
from monode_mpi.constraints.rounding import round_to_set
from monode_mpi.core.randomness import Purpose, generator
from monode_mpi.core.tree import Tree
from monode_mpi.core.vectors import Vector, dense
from monode_mpi.core.words import one_line
from monode_mpi.problems.sets import popularity
from monode_mpi.problems.sets.units import REWARD
from monode_mpi.problems.significance import gain_from, paired_sums
from monode_mpi.problems.task import Comparison, Figures, Task
from monode_mpi.solvers.answer import Answer, SetValue
from monode_mpi.solvers.greedy import GreedySet, pooled_greedy
from monode_mpi.solvers.marginal_gains import MarginalGains
from monode_mpi.solvers.pooled_reward import ValuedSet
from monode_mpi.solvers.pooling import Sites


class _Tally(NamedTuple):
    rank: int
    in_units: Any
    held_out: Vector | None


class Selection(Task):
    @property
    def _budgets(self) -> Budgets:
        budgets = budgets_of(self.problem.constraint)
        assert budgets is not None
        return budgets

    @cached_property
    def _empty_set(self) -> MarginalGains | None:
        """On all of this site's rows. Its gains cost a pass over them."""
        return self.stream.pooled(self.horizon, self.problem.constraint.dimension)

    def answer(self, decision: Vector, seed: int, sites: Callable[[], Sites]) -> Answer:
        stream, count = self.stream, len(decision)
        items = round_to_set(decision, self.problem.constraint, generator(seed, Purpose.ROUNDING))
        rounded = Answer(dense(items, np.ones(len(items)), count), False, items)
        if not self.finish and self._budgets.has_equal_costs and stream.is_monotone:
            return rounded
        from monode_mpi.solvers.best_set import finished_set, repaired_rounding

        pooled, empty = sites(), self._empty_set
        if pooled.total(np.array([empty is None], dtype=int)).item() or empty is None:
            return rounded
        learned = pooled.firsts(rounded.x)
        if self.finish:
            answer = finished_set(empty, stream.fresh(count), self._budgets, pooled, learned)
            if self.problem.monotone or not answer.set_value:
                return answer
            return answer._replace(set_value=answer.set_value._replace(upper_bound=None, gap=None))
        return repaired_rounding(empty, self._budgets, pooled, learned, pooled.firsts(decision))

    def compare(self, answer: Answer, tree: Tree, is_global: bool, has_holdout: bool) -> Comparison:
        """Without a finish, greedy chooses by the mean of all steps' functions."""
        comparison = Comparison({"recommendations": answer.x}, answer.set_value)
        found = self._greedy(range(self.horizon), tree) if is_global else None
        if found is not None:
            points = {**comparison.points, "greedy": found.chosen}
            comparison = Comparison(points, answer.set_value, found.is_monotone)
        elif not (has_holdout and answer.set_value):
            return comparison
        if self._empty_set is None:
            return comparison
        sites = self.pooled_by(tree)
        valuing = self.stream.fresh(len(answer.x)) or self._empty_set
        if found is not None and answer.set_value is None:
            set_value = SetValue.of(valuing.moved_to(answer.x), found.chosen, sites)
            comparison = comparison._replace(set_value=set_value)
        if self.stream.has_drift:  # No one set suits all steps.
            return comparison
        popular = popularity.most_popular(self._empty_set, self._budgets, sites)
        worth = sites.mean(np.array([valuing.value_of(popular)])).item()
        return comparison._replace(popular=ValuedSet(popular, worth))

    def greedy(self, steps: range, tree: Tree) -> Vector | None:
        found = self._greedy(steps, tree)
        return None if found is None else found.chosen

    def tally(self, x: Vector, comparison: Comparison) -> list[_Tally]:
        units, set_value = self.problem.units, comparison.set_value
        if set_value is None:
            return []
        in_units = units.tally(set_value.chosen, set_value.greedy) if units else None
        held_out = self._held_out_sums(set_value, comparison.popular)
        if in_units is None and held_out is None:
            return []
        return [_Tally(self.site_data.rank, in_units, held_out)]

    def figures(
        self, answer: Answer | None, decision: Vector, comparison: Comparison, tally: Any
    ) -> Figures:
        assert answer and answer.items is not None
        summary = dict(super().figures(answer, decision, comparison, tally).summary)
        units, set_value, gains = self.problem.units, comparison.set_value, None
        tallies: list[_Tally] = sorted(tally, key=lambda own: own.rank)
        warnings = self._below_popularity(answer, comparison)
        on_held_out = self._held_out_figures(tallies, answer.is_finished)
        warnings = warnings or list(on_held_out.warnings)
        if set_value:
            gains = set_value.gains
            summary["answer"] = {
                "objective": set_value.objective,
                "greedy_objective": set_value.greedy_objective,
                "popularity_objective": comparison.popular.value if comparison.popular else None,
                "upper_bound": set_value.upper_bound,
            }
        if set_value and units:
            by_site = [own.in_units for own in tallies]
            in_units = units.figures(by_site, set_value, self.weighs_rows)
            summary["answer"] |= in_units.answer
            warnings += in_units.warnings
            if in_units.gains is not None:
                gains = in_units.gains
        if answer.set_value:  # After a finish, that is on all rows and not by step.
            summary["recommendations_objective"] = answer.set_value.objective
        items = [self._described(j, decision, gains) for j in answer.items.tolist()]
        summary["recommendations"] = items or None
        return on_held_out._replace(summary=summary, warnings=warnings)

    def site_scores(self, x: Vector, is_held_out: bool) -> dict[str, Any]:
        scores = super().site_scores(x, is_held_out)
        if self.problem.units and scores["objective"] is not None:
            scores |= self.problem.units.site_scores(x, is_held_out)
        return scores

    def held_out_scores(self, x: Vector) -> Vector:
        costs = self.problem.units.held_out_costs(x) if self.problem.units else None
        if costs is None:
            return super().held_out_scores(x)
        return -costs * self.site_data.held_out_weights

    def alone(self) -> Vector | None:
        if self._empty_set is None:
            return None
        return pooled_greedy(self._empty_set, self._budgets, Sites.alone(self.stream.rows)).chosen

    def _greedy(self, steps: range, tree: Tree) -> GreedySet | None:
        played = self.stream.played(steps, self.problem.constraint.dimension)
        sites = Sites.counted(tree, 1, by_rows=False, weight=played is not None)
        if sites.size < sites.rows or played is None:
            return None
        return pooled_greedy(played, self._budgets, sites)

    def _below_popularity(self, answer: Answer, comparison: Comparison) -> list[str]:
        set_value, popular = comparison.set_value, comparison.popular
        if set_value is None or popular is None:
            return []
        missed = [self._name(item) for item in np.flatnonzero(popular.chosen > answer.x).tolist()]
        return popularity.on_all_rows(
            set_value.objective, popular.value, missed, answer.is_finished
        )

    def _held_out_sums(self, set_value: SetValue, popular: ValuedSet | None) -> Vector | None:
        """The rows' weight, the three sets' total scores, and the sums of a paired test."""
        if popular is None or not self.stream.held_out_rows:
            return None
        sets = (set_value.chosen, set_value.greedy, popular.chosen)
        scores = [self.held_out_scores(x) for x in sets]
        weights = self.site_data.held_out_weights
        paired = paired_sums(scores[0], scores[-1], weights)
        return np.array([weights.sum(), *np.sum(scores, axis=1), *paired])

    def _held_out_figures(self, tallies: list[_Tally], is_finished: bool) -> Figures:
        sums = [own.held_out for own in tallies if own.held_out is not None]
        if not sums:
            return Figures()
        weight, chosen, greedy, popular, *paired = np.sum(sums, axis=0).tolist()
        if not weight:
            return Figures()
        wording = self.problem.units.wording if self.problem.units else REWARD
        key, sign = (wording.key, -1) if wording.is_cost else (REWARD.key, 1)
        totals = {key: chosen, f"greedy_{key}": greedy, f"popularity_{key}": popular}
        means = {name: sign * total / weight + 0.0 for name, total in totals.items()}
        gain = gain_from(np.array(paired))
        remarks = popularity.on_held_out_rows(chosen, popular, gain, is_finished)
        return Figures(held_out={"answer": means}, warnings=remarks.warnings, advice=remarks.advice)

    def _name(self, item: int) -> str:
        return one_line((self.problem.ids or ())[item])

    def _described(self, item: int, decision: Vector, gains: Vector | None) -> dict[str, Any]:
        name = self._name(item)
        return {
            "id": name,
            "title": self.problem.titles.get(name),
            "weight": decision[item],
            "gain": None if gains is None else gains[item],
            **{fact: by_item[item] for fact, by_item in self.item_facts.items()},
        }
