"""Algorithm 2 of the paper: Algorithm 1 with gradients estimated from the values played."""

import math
from typing import Any, Literal

import numpy as np

from monode_mpi.algorithms.agent import Mixer
from monode_mpi.algorithms.frank_wolfe_mixing import MixingName
from monode_mpi.algorithms.monode import BlockAgent
from monode_mpi.algorithms.oracles import OracleChoice
from monode_mpi.algorithms.schedules import floor_power
from monode_mpi.constraints import Constraint
from monode_mpi.core.errors import InputError, require, require_choice, require_whole
from monode_mpi.core.randomness import Purpose, generator
from monode_mpi.core.vectors import Vector, read_only

# The value at x_s climbs from nothing as s grows, so each band of s has its own baseline.
BASELINE_BANDS = 16
MANY_COORDINATES = 200


class BanditFrankWolfe(BlockAgent):
    """Maximizes monotone DR-submodular rewards over a down-closed set, from values alone.

    K of a block's L steps, at random times, explore: they play x_s + delta u for a random unit
    vector u, and take h_s = (d / delta) (f(x_s + delta u) - baseline) u for the gradient. The
    others play the block's decision. Every x_s lies in the shrunken set (1 - alpha) K + delta, so
    that exploring stays feasible; the rounds work in K itself and `_shrink` maps their points.

    Args:
        estimator: "baseline" subtracts the mean of earlier values, which keeps the estimate of the
            gradient unbiased and cuts its variance; "plain" is the paper's.
        exploit: "full" plays the block's decision without shrinking it, since only exploring
            needs the margin; "shrunken" is the paper's.
        block_size: The steps that keep one decision; by default floor(horizon^(7/9)).

    The other arguments are those of `MonodeFrankWolfe`. `observe` takes an object with a method
    `value(x)`, or simply the reward that the decision earned.
    """

    saved = ("_direction", "_explored_total", "_explorations")
    goals = ("maximize",)
    takes_gradients = False

    def __init__(
        self,
        network: Mixer,
        constraint: Constraint,
        horizon: int,
        *,
        estimator: Literal["baseline", "plain"] = "baseline",
        exploit: Literal["full", "shrunken"] = "full",
        block_size: int | None = None,
        mixing: MixingName | None = None,
        monotone: bool = True,
        oracle: OracleChoice = "ftpl",
        perturbation: float | None = None,
        forgetting: float = 0.0,
        seed: int = 0,
    ) -> None:
        require_whole("the horizon", horizon)
        require_choice("the estimator", estimator, ("baseline", "plain"))
        require_choice("exploit", exploit, ("full", "shrunken"))
        if block_size is not None:
            require_whole("the bandit's block size", block_size, least=2)
            require(
                block_size <= horizon, f"the block size {block_size} is above the horizon {horizon}"
            )
        radius = getattr(constraint, "inner_radius", None)
        if not radius:
            raise InputError(
                "the bandit algorithm needs a down-closed set with room to explore in every "
                f"coordinate, and this {type(constraint).__name__} is not one (no inner_radius)"
            )
        super().__init__(
            network, constraint, horizon, seed=seed, forgetting=forgetting,
            estimator=estimator, exploit=exploit, block_size=block_size,
            mixing=mixing, monotone=monotone, oracle=oracle, perturbation=perturbation,
        )  # fmt: skip
        self.block_size = block_size or max(2, floor_power(horizon, 7, 9))
        # The proof needs L >= 2K, which the theorem's exponents give only from T = 512 on.
        self.exploration_steps = min(floor_power(horizon, 2, 3), self.block_size // 2)
        self.delta = radius / (math.sqrt(self.dimension) + 2) * horizon ** (-1 / 9)
        self.alpha = (math.sqrt(self.dimension) + 1) / radius * self.delta
        self._uses_baseline = estimator == "baseline"
        self._exploits_shrunken = exploit == "shrunken"
        self._direction = np.zeros(self.dimension)
        self._explored_total, self._explorations = np.zeros((2, BASELINE_BANDS))
        self._initialize()

    def choose(self) -> Vector:
        if self._block_is_over():
            self._begin_block(self.block_size, self.exploration_steps)  # lines 4-6 and 15-22
            if self._exploits_shrunken:
                self._decision = self._shrink(self._decision)
        if (s := self._slot()) is None:
            return read_only(self._decision)  # line 12
        own = generator(self.seed, Purpose.EXPLORATION, self.network.rank, self.step)
        self._direction = own.standard_normal(self.dimension)
        self._direction /= np.linalg.norm(self._direction)
        probe: Vector = self._shrink(self._iterates[s]) + self.delta * self._direction  # line 10
        return probe

    def learn(self, function: Any) -> None:
        reward = self.value(function, self._played)
        if (s := self._slot()) is not None:
            band = s * BASELINE_BANDS // self.exploration_steps
            baseline = self._explored_total[band] / max(1, self._explorations[band])
            slope = self.dimension / self.delta * (reward - baseline * self._uses_baseline)
            self._gradients[s] = -slope * self._direction  # line 17, as a cost
            self._explored_total[band] += reward
            self._explorations[band] += 1

    def stored_vectors(self) -> float:
        return (3.5 + 3 * self._is_relayed) * self.exploration_steps

    def resolved_options(self) -> dict[str, object]:
        return super().resolved_options() | {"block_size": self.block_size}

    def cautions(self) -> list[str]:
        cautions = list(super().cautions())
        if self.dimension > MANY_COORDINATES:
            cautions.append(
                f"expect little learning: the bandit's variance grows quickly with the dimension, "
                f"which is {self.dimension:,}; it suits tens of items"
            )
        return cautions

    def remedy(self, ended_well: bool) -> str | None:
        is_matroid = hasattr(self.constraint.given, "parts")
        return "try --algorithm set-bandit" if is_matroid else "try a longer --horizon"

    def _rho(self, k: int, rounds: int) -> float:
        return float(2 / (k + 2) ** (2 / 3))

    def _shrink(self, x: Vector) -> Vector:
        shrunken: Vector = (1 - self.alpha) * x + self.delta
        return shrunken
