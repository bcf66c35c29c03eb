"""The interface of all tasks. By itself, it is that of a problem whose answer is a point."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple

import numpy as np

from monode_mpi.constraints.budgets import budgets_of
from monode_mpi.constraints.constraint import CheckedSet
from monode_mpi.core.tree import Tree
from monode_mpi.core.vectors import Sparse, Vector, checked_gradient
from monode_mpi.problems.functions import Stream
from monode_mpi.problems.points import Points
from monode_mpi.problems.problem import Problem
from monode_mpi.solvers.answer import Answer, SetValue
from monode_mpi.solvers.frank_wolfe import certified_minimum
from monode_mpi.solvers.pooling import Sites

if TYPE_CHECKING:  # Only a rank that chooses a set loads it.
    from monode_mpi.solvers.pooled_reward import ValuedSet

# A site is odd if its gradients are this many times larger or smaller than the others'.
FAR_GRADIENTS, PROBED_STEPS = 30.0, 10
STEPS_ALONE = 200


class Finish(NamedTuple):
    # Who chooses how the agents mix wants to be warned if that fails, however good the answer is.
    warns_of_learner: bool
    # For a model: None leaves the penalty to cross-validation, and only a given set binds.
    penalty: float | None = None
    is_bound: bool = False


class SiteData(NamedTuple):
    """What one agent holds."""

    rank: int
    file: str | None = None
    rows: int | None = None
    is_own_file: bool = False
    # The mean weight of its rows, over that of all sites' rows.
    weight: float = 1.0
    held_out_weight: float = 1.0
    # The same of each held-out row.
    held_out_weights: Vector = np.empty(0)


class Comparison(NamedTuple):
    """An answer beside what a central method would choose."""

    # Further points to value on every step's functions, by name.
    points: Mapping[str, Vector] = {}
    set_value: SetValue | None = None
    is_monotone: bool = True
    # The items that are best each on its own, on all rows.
    popular: "ValuedSet | None" = None


class Figures(NamedTuple):
    """What the result says of an answer."""

    # Keys of the summary, and of its `holdout`; and the content of model.json.
    summary: Mapping[str, Any] = {}
    held_out: Mapping[str, Any] = {}
    model: dict[str, Any] | None = None
    # These hold whatever the learner did. A poor score may be explained by a fault of the learner.
    warnings: Sequence[str] = ()
    score_warnings: Sequence[str] = ()
    advice: Sequence[str] = ()


@dataclass
class Task:
    problem: Problem
    stream: Stream
    horizon: int
    finish: Finish | None
    site_data: SiteData
    # Whether each row counts alike, or each site.
    weighs_rows: bool
    # For each item, what --items says of it.
    item_facts: Mapping[str, list[Any]]

    # Whether the learner's answer is the mean of its points, and not the last one.
    averages_points: ClassVar[bool] = False

    # Finding the answer. All agents call this together.

    def answer(self, decision: Vector, seed: int, sites: Callable[[], Sites]) -> Answer | None:
        """None if the decision itself is the answer. Asking for the `sites` costs a sum."""
        return None

    def pooled_by(self, tree: Tree) -> Sites:
        return Sites.counted(tree, self.stream.rows, self.weighs_rows, self.site_data.weight)

    # Evaluating it.

    def compare(self, answer: Answer, tree: Tree, is_global: bool, has_holdout: bool) -> Comparison:
        """All agents call this together, with the observer's tree."""
        return Comparison()

    def greedy(self, steps: range, tree: Tree) -> Vector | None:
        """The set that greedy chooses for these steps' functions, if the answer is a set."""
        return None

    def tally(self, x: Vector, comparison: Comparison) -> Any:
        """This site's part of what `figures` needs. Those of all sites are joined by `+`."""
        return 0

    def figures(
        self, answer: Answer | None, decision: Vector, comparison: Comparison, tally: Any
    ) -> Figures:
        budgets = budgets_of(self.problem.constraint)
        return Figures({"has_costs": bool(budgets and not budgets.has_equal_costs)})

    # Evaluating it at one site.

    def site_scores(self, x: Vector, is_held_out: bool) -> dict[str, Any]:
        stream, points = self.stream, Points.of([Sparse.of(x)], len(x))
        values = stream.held_out(points) if is_held_out else stream.own(self.horizon, points)
        weight = self.site_data.held_out_weight if is_held_out else self.site_data.weight
        if not (len(values) and weight and np.isfinite(values).all()):
            return {"objective": None}
        return {"objective": float(values.mean()) / weight}

    def held_out_scores(self, x: Vector) -> Vector:
        """For each held-out row, times its weight. More is better."""
        values = self.stream.held_out(Points.of([Sparse.of(x)], len(x)))[:, 0]
        return values if self.problem.goal == "maximize" else -values

    def alone(self) -> Vector | None:
        """What this site would have found from its own rows."""
        average = self.stream.average(range(self.horizon))
        if average is None or self.problem.goal == "maximize":
            return None

        def evaluate(x: Vector) -> tuple[float, Vector]:
            return average.value(x), average.gradient(x)

        return certified_minimum(evaluate, CheckedSet(self.problem.constraint), STEPS_ALONE).point

    def site_profile(self, x: Vector, is_global: bool) -> Any:
        """What `odd_sites` needs of this site: here, the length of its first gradients."""
        stream = self.stream
        if stream.is_monotone or not (is_global and stream.is_replayable):
            return np.nan  # Ratings have a check of their own.
        centre = CheckedSet(self.problem.constraint).centre(self.problem.goal)
        functions = map(stream.function, range(min(self.horizon, PROBED_STEPS)))
        lengths = [
            np.linalg.norm(checked_gradient(function, centre.copy()))
            for function in functions
            if hasattr(function, "gradient")
        ]
        return float(np.mean(lengths)) if lengths else np.nan

    def odd_sites(self, profiles: list[Any]) -> dict[int, str]:
        """By place among the profiles, what is wrong with a site."""
        if len(profiles) <= 2:
            return {}
        odd = {}
        for place in {int(np.argmax(profiles)), int(np.argmin(profiles))}:
            own, others = profiles[place], np.delete(profiles, place)
            if own > FAR_GRADIENTS * others.max() > 0 or 0 < FAR_GRADIENTS * own < others.min():
                odd[place] = (
                    f"its gradients have a length of {own:.3g}, and the others' of "
                    f"{np.median(others):.3g}; its data may be in other units"
                )
        return odd
