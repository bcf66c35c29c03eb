"""Decentralized dual averaging (Duchi, Agarwal and Wainwright, 2012), with a step that adapts."""

import math
from collections.abc import Mapping
from typing import Any, ClassVar

import numpy as np

from monode_mpi.algorithms.consensus.compressors import Compress, compressor_of, setting_of
from monode_mpi.algorithms.consensus.running_sums import NOWHERE, Layout, Slack, Standing
from monode_mpi.algorithms.consensus.shared_sums import ConsensusNetwork, Mixing, TermKind
from monode_mpi.algorithms.consensus.staleness import slack_of_losses, slack_of_rewards
from monode_mpi.algorithms.consensus_agent import ConsensusAgent
from monode_mpi.algorithms.gradients import squared_length
from monode_mpi.algorithms.schedules import boosting_scale, retention
from monode_mpi.constraints import Cardinality, Constraint
from monode_mpi.constraints.budgets import nearest_k_items
from monode_mpi.core.errors import InputError
from monode_mpi.core.randomness import Purpose, generator
from monode_mpi.core.vectors import Entries, Goal, Sparse, Vector, dense, read_only

# Keeps z / lambda small enough for a projection to be accurate.
LEAST_REGULARIZATION = 1e-7
# The most by which the first step favours one item over an equal one.
TIE_BREAKING = 0.05
# After fewer, more steps still pay even if the run ended well.
FEW_STEPS = 50


class DualAveraging(ConsensusAgent):
    """One gradient, and at most one vector per neighbour, for each step. It needs no tuning.

        z <- mean over agents of sum_t g_t    g is the reward's gradient, or minus the loss's
        x <- project(x0 + z / lambda)         x0 is the set's centre, and D its diameter

    For losses, lambda = 4 sqrt(E) / D, where E sums the squared gradient norms.

    For rewards, lambda = G / (2 D^2), or half that with gossip. G sums what each move from x to x'
    gained over staying: max(0, <z, x' - x> - lambda (|x' - x0|^2 - |x - x0|^2) / 2). So the agent
    follows the leader while the leader is steady, and slows down when it is not.

    Equal items would share their weight for ever, where one of them should have it. So for rewards
    z_j is scaled by 1 + u_j / sqrt(t), with a small random u that all agents share.

    E or G travels with z as one more number. On a set without a projection, a Frank-Wolfe step
    with exact line search takes its place.

    Args:
        boosted: For rewards, take the gradient at a random multiple of x, with the textbook
            lambda = sqrt(2 E) / D. That has the 1 - 1/e guarantee, but earns less in practice.
        mixing: How the sums spread. "relay" passes them along a tree, and is the default on a
            fixed graph of two-way links. "gossip" averages with all neighbours.
        compress: "auto" relays an entry only when a neighbour's copy is too far out of date. A
            number is the most entries in a message; ten times the cardinality is a good start.
        forgetting: The share of the past that is dropped at each step.

    The other arguments are those of `Agent`.
    """

    saved = ("_x", "_support", "_tie_breaking")
    stored_as: ClassVar[Mapping[str, str]] = {"_tie_breaking": "tilt"}
    is_finished_by_default = True

    def __init__(
        self,
        network: ConsensusNetwork,
        constraint: Constraint,
        horizon: int | None = None,
        *,
        goal: Goal = "maximize",
        boosted: bool = False,
        mixing: Mixing | None = None,
        compress: Compress = None,
        forgetting: float = 0.0,
        seed: int = 0,
    ) -> None:
        compressor = compressor_of(compress)
        super().__init__(
            network, constraint, horizon, goal=goal, seed=seed,
            boosted=boosted, compress=setting_of(compress), forgetting=forgetting,
        )  # fmt: skip
        self._is_boosted = boosted and goal == "maximize"
        self._follows_gains = not boosted and goal == "maximize"
        self._k = constraint.k if type(constraint) is Cardinality else None
        # Compressed, a step over a cardinality set looks only at the largest entries of z.
        self._is_sparse = bool(compressor and self._k and self._follows_gains)
        kept = retention(forgetting)
        number_kept = kept if self._follows_gains else kept**2
        slack = self._slack if compress == "auto" else None
        layout = Layout(self.dimension, kept, number_kept, compressor, self._is_sparse, slack)
        self._share_sums(layout, TermKind(own_mean_stands_alone=goal == "maximize"), mixing)
        if self._is_sparse and compressor and self._k and compressor.entries <= self._k:
            raise InputError(f"--compress must be above the cardinality, {self._k}")
        self._tie_breaking = TIE_BREAKING if goal == "maximize" else 0.0
        self._adapt_to_set()
        self._play(self.choose())

    def choose(self) -> Vector | Sparse:
        if self._is_sparse:
            return Sparse(self._support, self._x[self._support])
        return read_only(self._x.copy())

    def learn(self, function: Any) -> None:
        self._add_feedback(function, self._x, None)
        self._mix_and_decide()

    def _adapt_to_set(self) -> None:
        self._centre = 0.0 if self._is_sparse else self.constraint.centre(self.goal)
        self._diameter = self.constraint.diameter() or 1.0
        self._x, self._support = np.zeros(self.dimension) + self._centre, NOWHERE
        perturbed = self.dimension if self.goal == "maximize" else 0
        self._tie_breaking_noise = generator(self.seed, Purpose.TIE_BREAKING).random(perturbed)

    def _add_feedback(self, function: Any, x: Vector, chances: Vector | None) -> None:
        if self._is_boosted:
            x = x * boosting_scale(self.seed, self.network.rank, self.gradient_evaluations)
        cost = self._sums.on_offer(self._gradient_to_keep(function, x, may_lend=self._is_sparse))
        self._sums.add(cost, 0.0 if self._follows_gains else squared_length(cost))

    def _decide_from(self, view: Entries, is_step: bool) -> None:
        where, z, total = view
        if len(self._sums.withdrawn):  # Others may not have heard yet.
            z[self.catalogue.is_withdrawn[where]] = 0
        if self._tie_breaking:
            z *= 1 + self._tie_breaking / math.sqrt(self.step + 1) * self._tie_breaking_noise[where]
        least = LEAST_REGULARIZATION * float(np.abs(z).max(initial=0)) / self._diameter
        if not (regularization := max(self._regularization(total), least)):
            return
        x = self._x[where]
        moved = self._toward(self._centre + z / regularization, x)
        if self._follows_gains and is_step:
            midway = (moved + x) / 2 - self._centre
            self._sums.consensus.add_number(
                max(0.0, float((z - regularization * midway) @ (moved - x)))
            )
        self._x[where] = moved
        if not isinstance(where, slice):
            self._support = where[moved > 0]

    def cautions(self) -> list[str]:
        if self.settings["boosted"] and not self._is_boosted:
            return ["--boosted has no effect on losses"]
        if self._is_boosted and not self.constraint.has_projection:
            return ["the guarantee of --boosted needs a projection, which this set lacks"]
        return []

    def remedy(self, ended_well: bool) -> str | None:
        if self._is_boosted:
            return "try it without --boosted"
        if self.mixing == "gossip" and self.network.is_plain:
            return "try --mixing relay"
        return None if ended_well and self.step >= FEW_STEPS else "try a longer --horizon"

    def _slack(self, standing: Standing) -> Slack:
        if self.goal == "maximize":
            return slack_of_rewards(standing, self.constraint)
        return slack_of_losses(standing)

    def _regularization(self, total: float) -> float:
        """lambda, from the network's G or E."""
        if self._follows_gains:
            # Relayed agents all move alike and hear of it late, so they overshoot sooner.
            step_scale = 2 if self.mixing == "relay" else 4
            return total / (step_scale * self._diameter**2)
        return (math.sqrt(2) if self._is_boosted else 4) * math.sqrt(total) / self._diameter

    def _toward(self, target: Vector, x: Vector) -> Vector:
        if self._k:
            return dense(*nearest_k_items(target, self._k), len(target))
        if self.constraint.has_projection:
            return self.constraint.project(target).copy()
        way = self.constraint.minimize_linear(x - target) - x
        length = float(way @ way)
        return x + np.clip((target - x) @ way / length, 0, 1) * way if length else x
