"""What a problem is. Ours and a user's alike are a factory from a `Context` to a `Problem`."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, Generic, NamedTuple, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from monode_mpi.constraints import Constraint
from monode_mpi.core.errors import require_choice
from monode_mpi.core.vectors import Goal
from monode_mpi.data.dataset import Dataset
from monode_mpi.problems.batches import Model, RowStream
from monode_mpi.problems.declaration import SHARED_ROWS, About, RowKind

if TYPE_CHECKING:
    from monode_mpi.data.sites.preparation import Agreed
    from monode_mpi.problems.models.linear import LinearModel
    from monode_mpi.problems.sets.units import Units

Factory = TypeVar("Factory", bound=Callable[..., object])
Shared = TypeVar("Shared", covariant=True)


class Predictor(NamedTuple):
    """What a problem whose answer is a model has beside its functions."""

    model: "LinearModel"
    dataset: Dataset
    held_out: Dataset
    agreed: "Agreed"


@dataclass(frozen=True)
class Problem:
    """One agent's functions, with the set and the goal. A factory returns one on each rank.

    Args:
        functions: This agent's functions in order. A generator is advanced only after the
            step's decision has been made.
        constraint: The set of decisions, the same on every rank.
        goal: "maximize" monotone DR-submodular rewards, or "minimize" losses.
        horizon: The default for --horizon; by default the length of `functions`, if it has one.
        ids: A name for each coordinate; by default, its number from 0.
        titles: Longer names, by id.
        cautions: What a user should know before trusting the result.
        remedy: What to try if a run ends worse than not learning.
        item_name: The word before the id of an item without a title.
        predictor: For a problem whose answer is a model, as that of `classify` is.
        units: For a built-in problem, what a set achieves as a distance or a count.
        warnings: Why the answer may be of little use, whatever the learner does.
        start: For a loss, the point of the set at which to begin; by default, the one nearest the
            origin. All agents get that of rank 0.
        convex: Declares the losses convex. Only then is the offline baseline called an optimum.
        monotone: False declares a reward that may fall as a coordinate grows. It must still be
            DR-submodular and not negative. Monode, the bandit and DMFW then take the measured step,
            and regret has the factor 1/e.
    """

    functions: Iterable[Any]
    constraint: Constraint
    goal: Goal
    horizon: int | None = None
    ids: Sequence[object] | None = None
    titles: Mapping[str, str] = field(default_factory=dict)
    cautions: Sequence[str] = ()
    remedy: str = "there may be too few steps, or the goal or the gradient's sign may be wrong"
    item_name: str = "item"
    predictor: Predictor | None = None
    units: "Units | None" = None
    warnings: Sequence[str] = ()
    start: ArrayLike | None = None
    convex: bool = False
    monotone: bool = True


@dataclass(frozen=True)
class Context:
    """What a factory is given."""

    rank: int
    agents: int
    seed: int
    # This agent's own; seed another generator with `seed` for what all agents share.
    rng: np.random.Generator
    # --data, with {rank} filled in.
    data: Any
    options: dict[str, Any]
    # The set that the user chose, or else this kind: make_set("l1", dimension, goal).
    make_set: Callable[..., Constraint]


@dataclass(frozen=True)
class RowContext(Context, Generic[Shared]):
    """What a factory is given if it `needs` rows."""

    # This agent's own rows, with the names of their columns; after a drift, as they then are.
    dataset: Dataset
    held_out: Dataset
    # What the source of those rows has had all agents agree on.
    shared: Shared
    # Those rows a few at a time, as functions of the given model.
    stream: Callable[[Model], RowStream]


@dataclass(frozen=True)
class Needs:
    """Put `@Needs(...)` above a factory."""

    # The kind of rows to load for it: its own, or the name of one in `SHARED_ROWS`.
    rows: RowKind | str | None = None
    algorithm: str = "monode"
    batch_size: int = 50
    # What to call the data of a problem that makes its own.
    synthetic: str | None = None
    about: About = field(default_factory=About)

    @property
    def row_kind(self) -> RowKind | None:
        if not isinstance(self.rows, str):
            return self.rows
        require_choice("the kind of rows", self.rows, tuple(SHARED_ROWS))
        return SHARED_ROWS[self.rows]

    def __call__(self, factory: Factory) -> Factory:
        vars(factory)["needs"] = self
        return factory
