"""What a set achieves in the user's own units: a mean distance, a count, or a share of variance.

Each site tallies its own rows, with their weights as its file gives them. So a figure depends
neither on how the reward was scaled nor on the rows of a site that was lost.
"""

from abc import ABC, abstractmethod
from typing import Any, ClassVar, NamedTuple

import numpy as np

from monode_mpi.core.vectors import Vector
from monode_mpi.solvers.answer import SetValue


class Wording(NamedTuple):
    # Of the figure in a summary's `answer`, which also has greedy_KEY and KEY_bound.
    key: str
    # What is said of the set, of the bound, and of greedy's set.
    verb: str
    limit: str
    greedy_verb: str
    # If so, less is better, and the reward itself would say little.
    is_cost: bool = False
    # If the reward is a share of the rows, what the set does to them.
    share_verb: str | None = None
    # Of what the set would lose without an item.
    gain_label: str = "gain"
    gain_caption: str = "An item's gain is what the set would lose without it."

    @property
    def bound_key(self) -> str:
        return "upper_bound" if self.key == "objective" else f"{self.key}_bound"


REWARD = Wording("objective", "is worth", "no set can be worth more than", "is worth")


class UnitFigures(NamedTuple):
    # Further keys for `answer` in the summary.
    answer: dict[str, float | None]
    # What the set would lose without each item, if these units say that better than the reward.
    gains: Vector | None = None
    warnings: tuple[str, ...] = ()


class Units(ABC):
    wording: ClassVar[Wording]

    @abstractmethod
    def tally(self, chosen: Vector, greedy: Vector) -> Any:
        """Sums over this site's rows, for the answer and for greedy's set."""

    @abstractmethod
    def figures(self, tallies: list[Any], set_value: SetValue, weighs_rows: bool) -> UnitFigures:
        """From the tallies of all sites. Without `weighs_rows`, each site counts alike."""

    def site_scores(self, chosen: Vector, is_held_out: bool) -> dict[str, float]:
        """Further keys for this site's entry in the table of sites."""
        return {}

    def held_out_costs(self, chosen: Vector) -> Vector | None:
        """Of each held-out row, if the reward does not measure a set in these units."""
        return None


def site_shares(weights: list[float], weighs_rows: bool) -> Vector:
    """What each site's weighted sum counts in the mean. A site without weight has no mean."""
    own = np.array(weights)
    divisors = np.full(len(own), own.sum()) if weighs_rows else own * np.count_nonzero(own)
    return np.asarray(np.divide(1, divisors, out=np.zeros(len(own)), where=own > 0))
